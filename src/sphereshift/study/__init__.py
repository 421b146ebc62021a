"""Simulation designs and the error rates of the tests on them."""
