"""Kernels for long text files: find the cells, give equal cells one code, and read plain numbers."""

from __future__ import annotations

from typing import Any

import numpy as np

from epiloom.support.arrays import Array
from epiloom.support.jit import inline, kernel, prefetch

_NEWLINE, _SPACE, _TAB, _QUOTE = 10, 32, 9, 34
_AHEAD = 32
_MIX = np.uint64(0x9E3779B97F4A7C15)


@inline
def _skip_blanks(text: Array, at: int, separator: int) -> int:
    while text[at] == _SPACE or (text[at] == _TAB and separator != _TAB):
        at += 1
    return at


@inline
def _bare_end(text: Array, at: int, separator: int) -> int:
    if separator == _SPACE:
        while text[at] > _SPACE:
            at += 1
    else:
        while text[at] != separator and text[at] >= _SPACE:
            at += 1
    return at


@inline
def _scan_row(text: Array, at: int, separator: int, spans: Array, row: int) -> int:
    """Note the start and end of each cell. Returns where the line ends, or -1 if the row is not plain."""
    width = spans.shape[1]
    for column in range(width):
        start = _skip_blanks(text, at, separator)
        if text[start] == _QUOTE:
            start += 1
            end = start
            while text[end] != _QUOTE and text[end] != _NEWLINE:
                end += 1
            if text[end] == _NEWLINE:
                return -1
            at = end + 1
        else:
            at = end = _bare_end(text, start, separator)
        while end > start and text[end - 1] == _SPACE:
            end -= 1
        spans[row, column, 0], spans[row, column, 1] = start, end
        if text[at] != _NEWLINE:
            if text[at] != separator and not (separator == _SPACE and text[at] == _TAB):
                return -1
            at += 1
    at = _skip_blanks(text, at, separator)
    return at if text[at] == _NEWLINE else -1


@kernel
def scan(text: Array, at: int, line: int, separator: int, spans: Array, lines: Array) -> int:
    """Fill `spans` and `lines` from `at` to the end of `text`, which is a line end.

    Returns the number of rows, or -1 on meeting what only the general reader can judge.
    """
    row, width = 0, spans.shape[1]
    while at < len(text):
        first = text[_skip_blanks(text, at, separator)]
        if first == 35 and text[at + 1] == _SPACE:  # "# "
            while text[at] != _NEWLINE:
                at += 1
        elif first in (35, 37, 47, 96):  # # % / ` may start a comment
            return -1
        else:
            at = _scan_row(text, at, separator, spans, row)
            if at < 0:
                return -1
            length = 0
            for column in range(width):
                length += spans[row, column, 1] - spans[row, column, 0]
            lines[row] = line
            row += length > 0
        at += 1
        line += 1
    return row


@inline
def _key(text: Array, start: Any, end: Any) -> np.uint64:
    """Up to 7 bytes are their own key; longer cells get a hash with the top bit set."""
    key = np.uint64(1)
    if end - start < 8:
        for at in range(start, end):
            key = (key << np.uint64(8)) | np.uint64(text[at])
        return key
    for at in range(start, end):
        key = ((key >> np.uint64(29)) ^ key ^ np.uint64(text[at])) * _MIX
    return key | np.uint64(1 << 63)


@inline
def _same(text: Array, spans: Array, one: int, other: int) -> bool:
    start, other_start = np.int64(spans[one, 0]), np.int64(spans[other, 0])
    length = np.int64(spans[one, 1]) - start
    if length != np.int64(spans[other, 1]) - other_start:
        return False
    offset = 0
    while offset < length and text[start + offset] == text[other_start + offset]:
        offset += 1
    return offset == length


@inline
def _slot(text: Array, spans: Array, cell: int, key: np.uint64, table: Array, firsts: Array) -> int:
    """The row of `table` (key, code) that holds this cell's text, or the empty row where it belongs."""
    mask = len(table) - 1
    slot = np.int64((key * _MIX) >> np.uint64(32)) & mask
    while table[slot, 0] != 0:
        if table[slot, 0] == key and (np.int64(key) > 0 or _same(text, spans, cell, firsts[table[slot, 1]])):
            break
        slot = (slot + 1) & mask
    return int(slot)


@kernel
def intern(
    text: Array, spans: Array, table: Array, codes: Array, firsts: Array, done: int, count: int
) -> tuple[int, int]:
    """Code the cells from `done` on, until the empty `table`, a power of 2 long, is half full.

    `firsts` holds the first cell of each of the `count` codes so far. Returns the new `done` and `count`.
    """
    for code in range(count):
        key = _key(text, np.int64(spans[firsts[code], 0]), np.int64(spans[firsts[code], 1]))
        slot = _slot(text, spans, firsts[code], key, table, firsts)
        table[slot, 0], table[slot, 1] = key, code
    keys = np.empty(_AHEAD, np.uint64)
    flat = table.reshape(-1)
    while done < len(spans) and 2 * (count + _AHEAD) <= len(table):
        block = min(_AHEAD, len(spans) - done)
        for index in range(block):
            keys[index] = _key(text, np.int64(spans[done + index, 0]), np.int64(spans[done + index, 1]))
            prefetch(flat, 2 * (np.int64((keys[index] * _MIX) >> np.uint64(32)) & (len(table) - 1)))
        for index in range(block):
            slot = _slot(text, spans, done, keys[index], table, firsts)
            if table[slot, 0] == 0:
                table[slot, 0], table[slot, 1], firsts[count] = keys[index], count, done
                count += 1
            codes[done] = table[slot, 1]
            done += 1
    return done, count


@kernel
def join(text: Array, spans: Array, joined: Array) -> None:
    """Copy the cells to `joined`, each followed by a line end."""
    out = 0
    for cell in range(len(spans)):
        for at in range(spans[cell, 0], spans[cell, 1]):
            joined[out] = text[at]
            out += 1
        joined[out] = _NEWLINE
        out += 1


@inline
def _decimal(text: Array, at: Any, end: Any, powers: Array) -> float:
    """Digits with at most one point and an exponent; NaN for anything else."""
    whole, digits, scale, point = 0, 0, 0, False
    while at < end and (48 <= text[at] <= 57 or (text[at] == 46 and not point)):
        if text[at] == 46:
            point = True
        elif whole < 10**17:
            whole, digits, scale = 10 * whole + text[at] - 48, digits + 1, scale - point
        else:
            scale += not point
        at += 1
    if end - at == 4 and text[at] | 32 == 101 and (text[at + 1] == 43 or text[at + 1] == 45):
        tens, units = np.int64(text[at + 2]) - 48, np.int64(text[at + 3]) - 48
        if 0 <= tens <= 9 and 0 <= units <= 9:
            scale, at = scale + int((44 - np.int64(text[at + 1])) * (10 * tens + units)), end
    if at < end or digits == 0 or abs(scale) >= len(powers):
        return np.nan
    return whole * powers[scale] if scale >= 0 else whole / powers[-scale]


@kernel
def decimals(text: Array, spans: Array, powers: Array, values: Array) -> None:
    """The value of each cell that is a plain number, given the `powers` of 10; NaN for the others."""
    for cell in range(len(spans)):
        start, end = np.int64(spans[cell, 0]), np.int64(spans[cell, 1])
        negative = text[start] == 45
        values[cell] = _decimal(text, start + negative, end, powers) * (-1.0 if negative else 1.0)
