"""Compressed files and zip archives, unpacked within limits."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import Any, TypeAlias

from epiloom.errors import StudyError, file_error, shown, suggestion
from epiloom.support.limits import LIMITS, check_memory

FilePath: TypeAlias = str | os.PathLike[str]

_STREAMS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh91AY": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError, ValueError)
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_DEEPEST = 3
_BLOCK = 2**24
_TRUSTED = 2**26
"""Up to this many unpacked bytes, nobody asks how large the whole will be."""
_MOST_GROWTH = 300
"""Real tables shrink 5 to 50 times; only a file that repeats itself shrinks more."""


def is_workbook(data: bytes) -> bool:
    """Whether this is an Excel or OpenDocument workbook, whatever the file is called."""
    if not data.startswith(b"PK"):
        return data.startswith(_OLD_WORKBOOK)
    try:
        names = set(zipfile.ZipFile(io.BytesIO(data)).namelist())
    except _DAMAGE:
        return False
    return bool(names & {"xl/workbook.xml", "xl/workbook.bin"}) or {"mimetype", "content.xml"} <= names


def unpacked(data: bytes, path: FilePath, member: str | None, most: int) -> bytes:
    """What gzip, bzip2, xz or zip hold, up to `most` bytes; anything else comes back as it is."""
    if member is not None and not data.startswith(b"PK"):
        raise file_error(path, f"it is no zip archive, so it has no member {shown(member)}. Remove `member`.")
    most = min(most, LIMITS["bytes in a decompressed file"])
    try:
        for _ in range(_DEEPEST):
            if (inner := _opened(data, path, member, most)) is None:
                break
            data, member = inner, None
    except StudyError:
        raise
    except _DAMAGE as error:
        raise file_error(
            path, f"the compressed file is damaged or locked ({error}). Fetch it again, or unpack it first."
        ) from None
    return data


def _opened(data: bytes, path: FilePath, member: str | None, most: int) -> bytes | None:
    head, source = re.sub(rb"^BZh[1-9]", b"BZh9", data[:8]), io.BytesIO(data)
    for magic, opener in _STREAMS.items():
        if head.startswith(magic):
            blocks, size = [], 0
            with opener(source) as stream:
                while block := stream.read(_BLOCK):
                    blocks.append(block)
                    size += len(block)
                    # At the rate so far; halved, because the rest may shrink less.
                    foreseen = size * len(data) / source.tell() / 2 if size > _TRUSTED else 0
                    _check_size(size, source.tell(), path, most, foreseen)
            return b"".join(blocks)
    if not head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return None
    archive = zipfile.ZipFile(source)
    if is_workbook(data):
        _check_size(sum(entry.file_size for entry in archive.infolist()), len(data), path, most)
        return None
    entry = archive.getinfo(_member(archive, path, member))
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # others unpack without a bound
        raise file_error(path, "the archive is packed in an unusual way. Unpack it first.")
    _check_size(entry.file_size, entry.compress_size, path, most)
    with archive.open(entry) as stream:
        return stream.read(entry.file_size)


def _check_size(size: int, packed: int, path: FilePath, most: int, foreseen: float = 0) -> None:
    if max(size, foreseen) > most:
        raise file_error(path, f"it unpacks to more than the limit of {most:,} bytes. Split it.")
    if size > max(_TRUSTED, _MOST_GROWTH * packed):
        raise file_error(
            path, f"it unpacks to more than {_MOST_GROWTH} times its size. If that is right, unpack it first."
        )
    check_memory(
        3 * max(size, foreseen), f"Unpacking {Path(path).name}", "Keep only the part that is needed."
    )


def _member(archive: zipfile.ZipFile, path: FilePath, member: str | None) -> str:
    names = [
        name
        for name in archive.namelist()
        if not name.endswith("/") and not re.search(r"(^|/)(__MACOSX/|\.[^./])", name)
    ]
    if member is not None:
        found = [name for name in names if member in (name, PurePosixPath(name).name)]
        if not found:
            raise file_error(path, f"the archive has no file {shown(member)}. {suggestion(member, names)}")
        return member if member in found else found[0]
    if len(names) > 1:
        names = [name for name in names if not re.search(r"(?i)read.?me|licen[cs]e", name)] or names
    if len(names) != 1:
        fix = f" Name one with `member`. {suggestion('', names)}" if names else ""
        raise file_error(path, f"the archive holds {len(names)} files, and one is needed.{fix}")
    return names[0]
