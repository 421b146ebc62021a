"""Synthetic fields with a known eruption, for trying the workflow without a network."""
