"""What the user has said about a file, to settle what the file leaves open."""

import dataclasses


@dataclasses.dataclass(frozen=True)
class ReadOptions:
    """The reading flags of `normix fit`. `None` means that the file decides."""

    prices: bool = False
    columns: tuple[str, ...] | None = None
    weight_column: str | None = None
    missing: str = "raise"
    drop_zeros: bool = False
    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: bool | None = None
    date_format: str | None = None
    order: str | None = None


def listing(items: list[object], most: int = 8) -> str:
    """The first few items, and how many more there are."""
    shown = ", ".join(map(str, items[:most]))
    return shown + (f" and {len(items) - most} more" if len(items) > most else "")
