"""The modified Bessel function of the second kind, for any real order, with derivatives."""

from ._functions import kv, kv_ratio, kve, log_kv, log_kve

__all__ = ["kv", "kv_ratio", "kve", "log_kv", "log_kve"]
