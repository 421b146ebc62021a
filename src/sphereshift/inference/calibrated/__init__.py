"""The calibrated test: p-values from resampling the periods, and the dating of changes."""
