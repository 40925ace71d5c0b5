"""Information criteria. Less is better. Their arguments may be traced."""


def aic(n_params: int, log_likelihood: float) -> float:
    """Akaike's criterion."""
    return 2 * n_params - 2 * log_likelihood


def bic(n_params: int, log_likelihood: float, log_rows: float) -> float:
    """Schwarz's criterion."""
    return n_params * log_rows - 2 * log_likelihood
