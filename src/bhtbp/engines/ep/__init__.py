"""Expectation propagation: a Gaussian site stands in for each unknown's prior."""
