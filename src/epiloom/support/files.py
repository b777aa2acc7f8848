"""Writing a single file whole or not at all."""

from __future__ import annotations

import uuid
from pathlib import Path

from epiloom.errors import file_error


def check_suffix(path: Path, suffix: str) -> None:
    """Refuse another kind of name, so that a slip cannot replace a study or a data file."""
    if path.suffix.lower() != suffix:
        raise file_error(
            path, f"this would be written as {suffix[1:].upper()}. Give a name that ends in {suffix}."
        )


def write_whole(path: Path, content: bytes, suffix: str) -> Path:
    check_suffix(path, suffix)
    partial = path.with_name(f".epiloom-{uuid.uuid4().hex[:12]}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            partial.write_bytes(content)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise file_error(path, f"cannot write here: {error.strerror}. Choose another place.") from None
    return path


def write_new(path: Path, text: str) -> None:
    """Write a text file where there is none yet."""
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise file_error(path, "it already exists. Move it, or choose another file.") from None
    except OSError as error:
        raise file_error(path, f"cannot write here: {error.strerror}. Choose another place.") from None
