"""CUSUM statistics, their null laws, the calibrated test and multiple testing."""
