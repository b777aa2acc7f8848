"""GML: nested lists of keys and values. (NetworkX refuses repeated links, which published files have.)"""

from __future__ import annotations

import html
import re
from collections.abc import Iterator

from epiloom.errors import file_error, shown
from epiloom.readers.delimited import clean
from epiloom.readers.network_records import Record, Records
from epiloom.readers.text import FilePath

_TOKEN = re.compile(r'\n|#[^\n]*|"[^"]*"|[\[\]"]|[^\s\[\]"]+')
_KEY = re.compile(r"[^\W\d][\w.-]*")
_ENDS = {"node": ("id",), "edge": ("source", "target")}


def read_gml(text: str, path: FilePath) -> Records:
    """The nodes and links of the file's graph."""
    records = Records(path, named_by="label")
    lists: list[tuple[str, int]] = []  # the open lists, with the line on which each starts
    found: dict[str, str] = {}
    for line, key, value in _pairs(text, path):
        if value == "[":
            if key == "graph" and not lists and records.nodes:
                raise file_error(path, "a second graph starts here. Save each in its own file.", line)
            if key in _ENDS and len(lists) == 2 and lists[1][0] in _ENDS:
                raise file_error(path, f'this {lists[1][0]} is never closed. Add a "]".', lists[1][1])
            lists.append((key, line))
            found = {} if len(lists) == 2 else found
        elif key == "]":
            if not lists:
                raise file_error(path, 'this "]" closes nothing. Remove it.', line)
            closed, start = lists.pop()
            if len(lists) == 1 and closed in _ENDS:
                _add(records, closed, start, found)
        elif len(lists) == 1 and key == "directed":
            records.directed = _unquoted(value) not in ("0", "false")
        elif len(lists) == 2 or (len(lists) > 2 and lists[2][0] == "graphics" and key in ("x", "y")):
            found.setdefault(key, _unquoted(value))
    if lists:
        raise file_error(path, f'this {lists[-1][0]} is never closed. Add a "]".', lists[-1][1])
    return records


def _unquoted(value: str) -> str:
    return clean(html.unescape(value[1:-1])) if value.startswith('"') else value


def _add(records: Records, kind: str, line: int, found: dict[str, str]) -> None:
    for end in _ENDS[kind]:
        if end not in found:
            raise file_error(records.path, f"this {kind} has no {end}. Add it.", line)
    record = Record(line, tuple(found.pop(end) for end in _ENDS[kind]), found)
    (records.nodes if kind == "node" else records.links).append(record)


def _pairs(text: str, path: FilePath) -> Iterator[tuple[int, str, str]]:
    """Each key with its line and value; the end of a list comes as the key "]"."""
    line, key, key_line = 1, "", 1
    for token in _TOKEN.findall(text):
        if token == '"':
            raise file_error(path, 'a quotation mark (") is never closed. Close or remove it.', line)
        if token[0] in "\n#":
            pass
        elif key and token == "]":
            break
        elif key:
            yield key_line, key, token
            key = ""
        elif token == "]":
            yield line, token, ""
        elif _KEY.fullmatch(token):
            key, key_line = token, line
        else:
            raise file_error(
                path, f"{shown(token)} stands where a key, such as id, is expected. Correct it.", line
            )
        line += token.count("\n")
    if key:
        raise file_error(path, f"the key {shown(key)} has no value. Add it.", key_line)
