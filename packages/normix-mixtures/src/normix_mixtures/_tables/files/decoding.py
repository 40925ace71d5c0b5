"""Text in any encoding and with any line ends, as UTF-8 with line feeds."""

import codecs
import io

from .options import ReadOptions

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_HEAD_BYTES = 4096  # in which UTF-16 shows itself by its zero bytes
_STEP_BYTES = 2**20  # decoded at a time, since a string can take four times the bytes


def _transcode(data: bytes, encoding: str, errors: str = "strict") -> bytes:
    b"0".decode(encoding, "ignore")  # refuses codecs that are not for text
    decoder, whole = codecs.getincrementaldecoder(encoding)(errors), io.BytesIO()
    for start in range(0, len(data), _STEP_BYTES):
        stop = start + _STEP_BYTES
        try:
            whole.write(decoder.decode(data[start:stop], stop >= len(data)).encode())
        except UnicodeDecodeError as error:
            error.start += start
            raise
    return whole.getvalue()


def _decode(data: bytes, options: ReadOptions, notes: list[str]) -> bytes:
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    encoding, head = options.encoding or marked, data[:_HEAD_BYTES]
    if head.count(0) > len(head) // 4 and (
        encoding is None or (encoding, marked) == ("utf-16", None)
    ):
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if encoding is None and data.isascii():
        return data
    flag = options.flag("encoding")
    try:
        return _transcode(data, encoding or "utf-8")
    except LookupError:
        raise ValueError(f"{options.flag('encoding', encoding)} is not a known encoding.") from None
    except UnicodeError as error:
        if encoding is not None:
            raise ValueError(
                f"Byte {getattr(error, 'start', 0)} is not valid {encoding}. Name the encoding "
                f"with {flag}."
            ) from None
    notes.append(
        f"The file is not UTF-8, and was read as Windows-1252. If names look wrong, give {flag}."
    )
    return _transcode(data, "cp1252", "backslashreplace")


def as_utf8(data: bytes, options: ReadOptions, notes: list[str]) -> bytes:
    """The text in `data`, with no byte-order mark and with a line feed ending each line."""
    data = _decode(data, options, notes)
    while data.startswith(codecs.BOM_UTF8):
        data = data.removeprefix(codecs.BOM_UTF8)
    data = data.rstrip(b"\x1a")  # how DOS ends a file
    if b"\0" in data:
        raise ValueError("This is not a CSV, TSV, xlsx, Parquet or npy file: it holds binary data.")
    if b"\r" in data:
        alone = data.count(b"\r") > data.count(b"\r\n")
        data = (
            data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            if alone
            else data.translate(None, b"\r")
        )
    return data
