"""The files that paths stand for: folders are listed, and archives are unpacked in memory."""

import importlib
import io
import os
import re
import sys
from collections.abc import Iterator, Sequence
from typing import IO, NamedTuple

from .options import quoted

MOST_BYTES = 10**9  # of text, of a workbook or of an unpacked file, which are held in memory
_MAGIC_BYTES = 10  # enough to tell every format apart
_COMPRESSIONS = {rb"\x1f\x8b": "gzip", rb"BZh\d1AY&SY": "bz2", rb"\xfd7zXZ\x00": "lzma"}
_TAR_MARK = slice(257, 262)  # where a tar archive says "ustar"
_MOST_LAYERS = 3  # of packing, as in a zip of gzipped files. An archive can hold itself.
_SUFFIXES = r"(?i)(\.(csv|tsv|tab|txt|dat|prn|xls[xm]?|parquet|pq|npy|zip|tar|tgz|gz|bz2|xz))+$"
_NOT_DATA = r"(?i)(read_?me|licen[cs]e|copying|notes?|metadata)(?![a-z])"


class Source(NamedTuple):
    """One table's file. `content` is its path, or its bytes if it cannot be opened twice."""

    name: str
    content: str | bytes

    @property
    def stem(self) -> str:
        """The name without its suffixes, which names the asset in a file of one."""
        return re.sub(_SUFFIXES, "", self.name) or self.name

    def magic(self) -> bytes:
        """The first bytes, which tell the format."""
        if isinstance(self.content, bytes):
            return self.content[:_MAGIC_BYTES]
        with open(self.content, "rb") as stream:
            return stream.read(_MAGIC_BYTES)

    def open(self) -> IO[bytes]:
        """The content as a stream."""
        if isinstance(self.content, bytes):
            return io.BytesIO(self.content)
        return open(self.content, "rb")

    def read(self) -> bytes:
        """The whole content, unless there is too much of it."""
        content = self.content
        _check_size(len(content) if isinstance(content, bytes) else os.path.getsize(content))
        with self.open() as stream:
            return stream.read()


def _check_size(size: int) -> None:
    if size > MOST_BYTES:
        raise ValueError(
            "Text, xlsx and unpacked files are limited to 1 GB. Parquet and npy files that are "
            "not in an archive have no limit."
        )


def _tables_among(paths: Sequence[str], owner: str, notes: list[str]) -> list[str]:
    """Those members of a folder or an archive whose names say that they hold tables."""
    names = {path: os.path.basename(path) for path in sorted(paths)}
    shown = [path for path, name in names.items() if not name.startswith((".", "~$"))]
    tables = [
        path
        for path in shown
        if re.search(_SUFFIXES, path) and not re.match(_NOT_DATA, names[path])
    ]
    if not tables and len(shown) == 1:
        return shown
    if not tables:
        raise ValueError(f"{owner} holds no CSV, TSV, txt, xlsx, Parquet or npy file.")
    if others := [names[path] for path in shown if path not in tables]:
        notes.append(f"Left out {quoted(others)} in {owner}: not named as tables.")
    return tables


def files_of(paths: Sequence[str], notes: list[str]) -> list[str]:
    """The paths, with each folder replaced by the tables in it and in its subfolders."""
    found = []
    for path in paths:
        if path == "-" or not os.path.isdir(path):
            found.append(path)
            continue
        inside = []
        for folder, subfolders, names in os.walk(path):
            subfolders[:] = [name for name in subfolders if not name.startswith(".")]
            inside += [os.path.join(folder, name) for name in names]
        found += _tables_among(inside, path, notes)
    return found


def _unpack(stream: IO[bytes]) -> bytes:
    whole = io.BytesIO()
    while part := stream.read(2**20):
        _check_size(whole.tell() + len(part))
        whole.write(part)
    return whole.getvalue()


def _members(source: Source, notes: list[str]) -> list[Source] | None:
    """What a compressed file or an archive holds, or `None` for any other file."""
    magic = source.magic()
    for mark, module in _COMPRESSIONS.items():
        if re.match(mark, magic):
            with source.open() as packed, importlib.import_module(module).open(packed) as stream:
                return [Source(source.name, _unpack(stream))]
    contents: dict[str, bytes] = {}
    with source.open() as stream:
        if magic.startswith(b"PK\x03\x04"):
            import zipfile

            with zipfile.ZipFile(stream) as archive:
                if "[Content_Types].xml" in archive.namelist():  # an xlsx workbook
                    return None
                if "content.xml" in archive.namelist():
                    raise ValueError("This is an OpenDocument file. Save it as xlsx or CSV.")
                sizes = {m.filename: m.file_size for m in archive.infolist() if not m.is_dir()}
                names = _tables_among([*sizes], source.name, notes)
                _check_size(sum(sizes[name] for name in names))
                contents = {name: archive.read(name) for name in names}
        elif stream.read(_TAR_MARK.stop)[_TAR_MARK] == b"ustar" and _is_tar(stream):
            import tarfile

            with tarfile.open(fileobj=stream) as tar:
                files = [member.name for member in tar if member.isfile()]
                for name in _tables_among(files, source.name, notes):
                    contents[name] = _unpack(tar.extractfile(name) or io.BytesIO())
        else:
            return None
    return [Source(os.path.basename(name), data) for name, data in contents.items()]


def _is_tar(stream: IO[bytes]) -> bool:
    """Whether the first block is padded with zero bytes, as that of a text file never is."""
    stream.seek(0)
    padded = b"\0" in stream.read(_TAR_MARK.stop)
    stream.seek(0)
    return padded


def _unpacked(source: Source, notes: list[str], layers: int = 0) -> Iterator[Source]:
    try:
        members = _members(source, notes)
    except (ValueError, FileNotFoundError, PermissionError, MemoryError):
        raise
    except Exception as error:  # each library has its own errors for a damaged or locked archive
        raise ValueError(
            f"{source.name} is not a whole xlsx workbook or archive, or has a password: {error}."
        ) from None
    if members is None:
        yield source
    elif layers == _MOST_LAYERS:
        raise ValueError(f"{source.name} is packed too many times over. Unpack it.")
    while members:
        yield from _unpacked(members.pop(0), notes, layers + 1)


def open_sources(paths: Sequence[str], notes: list[str]) -> list[Source]:
    """A source for each table that the paths lead to. "-" is standard input."""
    sources: list[Source] = []
    for path in files_of(paths, notes):
        if path == "-":
            source = Source("standard input", sys.stdin.buffer.read())
        elif os.path.isfile(path):
            source = Source(os.path.basename(path), path)
        else:  # a pipe, or an error that names the path
            with open(path, "rb") as stream:
                source = Source(os.path.basename(path), stream.read())
        sources += _unpacked(source, notes)
    return sources
