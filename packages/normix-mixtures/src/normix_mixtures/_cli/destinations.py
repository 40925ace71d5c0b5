"""The check, before a command starts its work, of where it will write."""

import os
from pathlib import Path

_IMAGES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")


def check_image(path: str | None) -> None:
    """Refuse a name for `--plot` that is not a picture's."""
    if path and Path(path).suffix.lower() not in _IMAGES:
        raise ValueError(f"--plot must end in one of {', '.join(_IMAGES)}.")


def check_outputs(outputs: dict[str, str | None], sources: list[str]) -> None:
    """Refuse a path that cannot be written, or that would overwrite the input or another output."""
    taken = [("the input", Path(source)) for source in sources]
    for flag, name in outputs.items():
        if name is None:
            continue
        path = Path(name).resolve()
        if (
            path.is_dir()
            or not path.parent.is_dir()
            or not os.access(path if path.exists() else path.parent, os.W_OK)
        ):
            raise ValueError(
                f"{flag} {name} cannot be written: it must be a file in a folder that "
                "exists and is writable."
            )
        for owner, other in taken:
            if path == other.resolve() or (
                path.exists() and other.exists() and path.samefile(other)
            ):
                raise ValueError(f"{flag} {name} would overwrite {owner}.")
        taken.append((f"the file of {flag}", path))
