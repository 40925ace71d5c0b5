"""The one error that means that the data, and not the call or the code, stopped a fit."""


class FitError(ValueError):
    """The data cannot give the fit or the figure that was asked for.

    They may be too few, constant, collinear, stale or out of order, or the search may have found no
    sound maximum. A backtest and a report go on after this error, and after no other.
    """
