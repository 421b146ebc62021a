"""A stand-in for the HSW++ ensemble: a dry, flat planet with a volcanic eruption."""
