"""Where fields come from: downloads, synthetic fields and model runs."""
