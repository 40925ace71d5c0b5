"""Tail probabilities, quantiles and modes of a law with d = 1."""
