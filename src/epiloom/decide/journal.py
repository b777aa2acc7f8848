"""The checkpoint of a long job: its finished batches, appended to a file as they come.

A job is a sequence of requests, each for a table of rows, and is deterministic; so to resume it is to run
it again, taking rows from the journal for as long as it has them.

The file is one line of JSON (format, seed, columns, inputs), then records. A record is four little-endian
64-bit integers (a digest of the request, the first row, the number of rows, the CRC-32 of the rest) and the
rows as little-endian float64. A record cut short by a kill or a full disk fails its check and is dropped.
"""

from __future__ import annotations

import contextlib
import hashlib
import json
import logging
import os
import struct
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from epiloom.errors import StudyError, file_error
from epiloom.support.arrays import Floats

FORMAT = 1
_HEAD = struct.Struct("<4Q")
_log = logging.getLogger("epiloom")  # not notices: a resumed job's manifest is that of an unbroken one


def digest(value: Any) -> int:
    return int.from_bytes(hashlib.sha256(json.dumps(value).encode()).digest()[:8], "little")


class Checkpoint:
    """The folder ``OUT.checkpoint`` beside a job's output, with a journal for each version of the study."""

    def __init__(self, out: str | os.PathLike[str], study: Any) -> None:
        out = Path(out).resolve()
        self.folder = out.parent / f"{out.name}.checkpoint"
        self.path = self.folder / f"{digest(study):016x}.rows"

    def header(self) -> dict[str, Any] | None:
        """That of this study's journal, if one was begun."""
        try:
            with self.path.open("rb") as file:
                line = file.readline()
            header: dict[str, Any] = json.loads(line)
            later = header["format"] > FORMAT
        except (OSError, ValueError, LookupError, TypeError):
            return None
        if later:
            raise file_error(
                self.path, "a later version of epiloom wrote this checkpoint. Upgrade, or remove it."
            )
        return header if line.endswith(b"\n") else None

    def remove(self) -> None:
        self.path.unlink(missing_ok=True)
        with contextlib.suppress(OSError):  # it stays if it holds the work of another version of the study
            self.folder.rmdir()


class Journal:
    def __init__(self, checkpoint: Checkpoint, seed: int, columns: Sequence[str], inputs: Any) -> None:
        self.path, self.width = checkpoint.path, len(columns)
        header = {"format": FORMAT, "seed": seed, "columns": list(columns), "inputs": inputs}
        resumed = checkpoint.header() == header
        if resumed:
            _log.warning("Carrying on from %s.", checkpoint.folder)
        elif any(checkpoint.folder.glob("*.rows")):
            _log.warning("The study has changed since %s was written; none of it is used.", checkpoint.folder)
        try:
            checkpoint.folder.mkdir(parents=True, exist_ok=True)
            self.file = self.path.open("r+b" if resumed else "w+b", buffering=0)
        except OSError as error:
            raise self._unwritable(error) from None
        line = json.dumps(header).encode() + b"\n"
        if resumed:
            self.file.readline()
        else:
            self._write(line)

    def recall(self, request: int, rows: Floats) -> int:
        """Fill the start of `rows` with what the journal holds for `request`; return how many rows."""
        done = 0
        while done < len(rows):
            place = self.file.tell()
            found = self._record(request, done, len(rows) - done)
            if found is None:
                self.file.seek(place)
                self.file.truncate()
                break
            rows[done : done + len(found)] = found
            done += len(found)
        return done

    def append(self, request: int, first: int, rows: Floats) -> None:
        body = rows.astype("<f8").tobytes()
        self._write(_HEAD.pack(request, first, len(rows), zlib.crc32(body)) + body)

    def close(self) -> None:
        self.file.close()

    def _record(self, request: int, first: int, most: int) -> Floats | None:
        head = self.file.read(_HEAD.size)
        if len(head) < _HEAD.size:
            return None
        *place, count, checksum = _HEAD.unpack(head)
        if place != [request, first] or not 0 < count <= most:
            return None
        body = self.file.read(8 * count * self.width)
        whole = len(body) == 8 * count * self.width and zlib.crc32(body) == checksum
        return np.frombuffer(body, "<f8").reshape(count, self.width) if whole else None

    def _write(self, content: bytes) -> None:
        try:
            while content:
                content = content[self.file.write(content) :]
        except OSError as error:
            raise self._unwritable(error) from None

    def _unwritable(self, error: OSError) -> StudyError:
        fix = "Free some room; the same command then carries on where it stopped."
        return file_error(self.path, f"cannot write the checkpoint: {error.strerror}. {fix}")
