"""What the numbers read from a file mean."""

import dataclasses


@dataclasses.dataclass(frozen=True)
class Origin:
    """Where a table of returns came from. Every field can be written as JSON.

    Attributes:
        kind: "log", "simple" or "difference". `None` if the file held returns, and their kind was
            not stated.
        period: The usual time between rows, such as "day", "week", "month", "quarter", "year",
            "hour" or "5 minutes". `None` if there are no dates, or they are irregular.
        start: The date of the first return, as ISO text. A return has the date on which it ends.
        end: The date of the last return.
        source_columns: For each asset, the file's column that it came from.
        files: The names of the files, without their folders.
    """

    kind: str | None = None
    period: str | None = None
    start: str | None = None
    end: str | None = None
    source_columns: tuple[str, ...] = ()
    files: tuple[str, ...] = ()
