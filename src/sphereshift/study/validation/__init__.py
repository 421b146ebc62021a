"""The validation study: level, power and coverage of the calibrated test."""
