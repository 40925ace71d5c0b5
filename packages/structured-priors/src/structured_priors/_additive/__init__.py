"""Additive models: their terms, the quick fit on NumPy, and the predictor for samplers.

Only `predictor` imports JAX. SciPy is imported where it is first needed, since importing it
takes longer than a small fit.
"""
