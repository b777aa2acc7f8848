"""From a file on disk to its text: whatever its encoding and line ends."""

from __future__ import annotations

import codecs
import os
import re
from pathlib import Path

from epiloom.errors import file_error, shown, suggestion
from epiloom.readers.archives import FilePath, unpacked
from epiloom.support.limits import LIMITS, check_limit, check_memory
from epiloom.support.notices import notice

__all__ = ["FilePath", "as_utf8", "read_bytes", "read_text"]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = [
    "cp1252",
    "cp1256",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp850",
    "mac_roman",
    "cp932",
    "gbk",
]
_NO_TEXT = "this is not a text file. Save it as CSV, or name its `encoding`."
_WESTERN = re.compile("[À-ÖØ-öø-ÿŒœ\u00a0°²³«»€£§©®µ·’‘“”–—…•±×ºª¿¡]*")


def read_text(path: FilePath, *, encoding: str | None = None, limit: str = "bytes in a data file") -> str:
    """The text of a file, compressed or not, with ``\\n`` for every line end and no byte-order mark."""
    return as_utf8(read_bytes(path, limit=limit), path, encoding).decode()


def read_bytes(path: FilePath, *, member: str | None = None, limit: str = "bytes in a data file") -> bytes:
    """The content of a file, unpacked from gzip, bzip2, xz or zip; `limit` is a key of `LIMITS`."""
    file = Path(path)
    try:
        if not file.is_file():
            raise file_error(path, "this is a folder. Name a file." if file.is_dir() else _absent(file))
        size = file.stat().st_size
        check_limit(limit, size, f"Split {file.name} or keep only the part that is needed.")
        check_memory(4 * size, f"Reading {file.name}", "Keep only the part that is needed.")
        data = file.read_bytes()
    except OSError as error:
        raise file_error(path, f"it cannot be read: {error.strerror}.") from None
    return unpacked(data, path, member, LIMITS[limit])


def _absent(file: Path) -> str:
    beside = [other.name for other in file.parent.iterdir()] if file.parent.is_dir() else []
    guess = suggestion(file.name, beside)
    return f"there is no such file. {guess if guess.startswith('Did') else 'Check the path.'}"


def as_utf8(data: bytes, path: FilePath, encoding: str | None = None) -> bytes:
    """The same text in UTF-8, with ``\\n`` for every line end and no byte-order mark."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    encoding = marked or encoding or _wide_encoding(data)
    if encoding is None and b"\0" in data and b"\0" in data.rstrip(b"\0"):
        raise file_error(path, _NO_TEXT)
    if encoding is not None or not data.isascii():
        data = _decoded(data, path, encoding).lstrip("\ufeff").encode(errors="replace")
    if b"\0" in data:
        data = data.rstrip(b"\0")
        if b"\0" in data:
            raise file_error(path, _NO_TEXT)
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.removesuffix(b"\x1a")


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 without a mark shows as a zero in every other byte."""
    head = data[:2000]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < len(head) / 40:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decoded(data: bytes, path: FilePath, encoding: str | None) -> str:
    try:
        return data.decode(encoding or "utf-8")
    except LookupError:
        raise file_error(
            path, f'there is no encoding {shown(encoding)}. Try "utf-8", "cp1252" or "cp1256".'
        ) from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        if encoding is not None:
            raise file_error(path, f"this is not {encoding} text. Name its true `encoding`.", line) from None
    return _legacy(data, path, line)


def _legacy(data: bytes, path: FilePath, line: int) -> str:
    """Decode what is not UTF-8. No file says which code page it is in, so the guess is announced."""
    mixed, strays = re.subn(
        "[\udc80-\udcff]",
        lambda stray: bytes([ord(stray[0]) - 0xDC00]).decode("cp1252", "replace"),
        data.decode(errors="surrogateescape"),
    )
    if len(mixed) - len(mixed.encode("ascii", "ignore")) > 1.8 * strays:
        notice(
            f"{os.fspath(path)}, line {line}: some bytes are not UTF-8 like the rest, and were "
            "read as cp1252."
        )
        return mixed
    sample = b"\n".join([row for row in data[: 2**22].split(b"\n") if not row.isascii()][:500])
    runs = re.findall(r"[^\x00-\x7f]+", sample.decode("cp1252", "replace"))
    # A detector needs more text than a few accents give, and those are nearly always Western.
    if all(len(run) < 4 and _WESTERN.fullmatch(run) for run in runs):
        encoding = "cp1252"
    else:
        from charset_normalizer import from_bytes

        best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
        encoding = best.encoding if best else "cp1252"
    text = data.decode(encoding, "replace")
    word = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", sample.decode(encoding, "replace"))
    notice(
        f"{os.fspath(path)} is not UTF-8 and was read as {encoding}. "
        f"If {shown(word[0] if word else '')} looks wrong, name its `encoding`."
    )
    return text
