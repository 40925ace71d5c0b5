"""JSON documents with a kind, a format version and a checksum."""

import contextlib
import hashlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeAlias

from .atomic import FilePath, replacing

# A JSON object from a file, whose entries the reader must check.
Document: TypeAlias = dict[str, Any]

_VERSION = 1


def _digest(document: Document) -> str:
    body = {key: value for key, value in document.items() if key != "sha256"}
    return hashlib.sha256(
        json.dumps(body, sort_keys=True, separators=(",", ":")).encode()
    ).hexdigest()


def write(path: FilePath, kind: str, body: Document) -> None:
    """Write a document of this kind, with its version and checksum."""
    document = {"format": kind, "version": _VERSION, **body}
    with replacing(path) as file:
        print(
            json.dumps({**document, "sha256": _digest(document)}, indent=1, allow_nan=False),
            file=file,
        )


def read(path: FilePath, kind: str, *others: str) -> Document:
    """A document of one of these kinds, and of a version that this release knows."""
    try:
        document = json.loads(Path(path).read_bytes())
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is damaged, or is not a {kind} file: {error}.") from None
    if not isinstance(document, dict) or document.get("format") not in (kind, *others):
        raise ValueError(f"{path} is not a {kind} file.")
    version = document.get("version")
    if type(version) is not int or version < 1:
        raise ValueError(f"{path} is damaged: its version is {version!r}.")
    if version > _VERSION:
        raise ValueError(
            f"{path} has format version {version}, but this release reads up to {_VERSION}. "
            "Upgrade normix-mixtures."
        )
    if "sha256" in document and document["sha256"] != _digest(document):
        raise ValueError(
            f"{path} is damaged: its checksum does not match. If you edited it on purpose, "
            'delete its "sha256" entry.'
        )
    return document


@contextlib.contextmanager
def checked(path: FilePath) -> Iterator[None]:
    """Report a missing or unusable entry of the document at `path` as damage to that file."""
    try:
        yield
    except KeyError as error:
        raise ValueError(f"{path} is damaged: the entry {error} is missing or unknown.") from None
    except (TypeError, ValueError) as error:
        cause = str(error).removeprefix(f"{path} is damaged: ")  # as a part of it may have said
        raise ValueError(f"{path} is damaged: {cause}") from None
