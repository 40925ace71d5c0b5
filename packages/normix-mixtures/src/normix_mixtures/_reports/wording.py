"""What a model's numbers measure, in words."""

from .._tables.files.origin import Origin

_KINDS = {"log": "log returns", "simple": "simple returns", "difference": "differences"}


def _facts(origin: Origin | None) -> list[str]:
    if origin is None:
        return []
    kind = [_KINDS.get(origin.kind, origin.kind)] if origin.kind else []
    return kind + ([f"{origin.start} to {origin.end}"] if origin.start else [])


def horizon(origin: Origin | None, periods: int = 1) -> str:
    """The time that a figure covers, as an adjective: "one-day", or "10-day"."""
    period = (origin and origin.period) or "period"
    count, _, unit = period.rpartition(" ")
    total = periods * int(count or 1)
    return f"{'one' if total == 1 else total}-{unit.removesuffix('s')}"


def describe_loss(origin: Origin | None, periods: int = 1) -> str:
    """As in "one-day loss, log returns, 1991-07-01 to 1998-08-14"."""
    return ", ".join([f"{horizon(origin, periods)} loss", *_facts(origin)])


def describe_rows(origin: Origin | None) -> str:
    """As in "one-day rows, log returns, 1991-07-01 to 1998-08-14"; or "" if nothing is known."""
    period = [f"{horizon(origin)} rows"] if origin and origin.period else []
    return ", ".join([*period, *_facts(origin)])
