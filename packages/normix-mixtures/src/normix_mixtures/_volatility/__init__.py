"""Models whose volatilities and correlations move: their filters, fits, paths and backtests.

Arrays here have time, or the paths of a simulation, on their last axis, so that NumPy's loops are
long.
"""
