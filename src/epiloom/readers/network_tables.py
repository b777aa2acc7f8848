"""Networks that are tables: edge lists, adjacency matrices and Matrix Market files."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from epiloom.errors import file_error, shown
from epiloom.readers.layout import folded
from epiloom.readers.network_records import NetworkFile
from epiloom.readers.table import Column, Table
from epiloom.readers.tables import TableOptions
from epiloom.readers.text import FilePath
from epiloom.support.arrays import Floats
from epiloom.support.limits import check_limit, check_memory
from epiloom.support.notices import notice

_SOURCES = ("source", "from", "src", "orig", "origin", "origine", "i", "u", "node1", "node 1", "id1", "ego")
_TARGETS = (
    "target",
    "to",
    "dst",
    "dest",
    "destination",
    "cible",
    "j",
    "v",
    "node2",
    "node 2",
    "id2",
    "alter",
)
_WHOLE_WITH_POINT = re.compile(r"\d{1,15}\.0+|\d\.\d{18}e\+0\d")  # as pandas and NumPy save numbered people
_BANNER = re.compile(
    rb"\s*%+MatrixMarket\s+matrix\s+(coordinate|array)\s+(real|double|integer|pattern)\s+(general|symmetric)",
    re.I,
)


def edge_list(
    table: Table, source: Column | None, target: Column | None, weight: Column | bool | None
) -> NetworkFile:
    """A row for each link."""
    if len(table.columns) < 2:
        raise table.error(
            0, "a link needs two labels, and this row has one. Add the other, or set `separator`."
        )
    if table.header and len(table.header) == 2 and not table.header[0]:
        raise table.error(None, "its first cell is empty. Fill in that label, or name the column.")
    if table.guessed_header:
        notice(
            f"{table.name}: the first row was read as a link. If it names the columns, set `header = true`."
        )
    ends = _ends(table, source, target, None if isinstance(weight, bool) else weight)
    codes, labels = table.coded(*ends)
    if all(map(_WHOLE_WITH_POINT.fullmatch, labels)):
        whole = [str(int(float(label))) for label in labels]
        labels = whole if len(set(whole)) == len(labels) else labels
    weights = None
    if not isinstance(weight, bool | None):
        weights = table.numbers(weight, low=0)
    elif weight is not False and (named := table.find("weight", "poids", "w")):
        weights = table.numbers(named, low=0)
    elif weight is not False and table.header is None and len(table.columns) > 2 and 3 not in ends:
        weights = _third_column(table, set(ends) == {1, 2})
    return NetworkFile(labels, codes[:, 0], codes[:, 1], weights)


def _third_column(table: Table, follows_ends: bool) -> Floats | None:
    if not follows_ends or not table.mostly_numeric(3):
        return None
    if len(table.columns) > 3:
        notice(f"{table.name}: the links were read without weights. To use a column, set `weight = 3`.")
        return None
    return np.nan_to_num(table.numbers(3, missing=True, low=0), nan=1.0)


def _ends(
    table: Table, source: Column | None, target: Column | None, weight: Column | None
) -> tuple[int, int]:
    """The positions from 1 of the two ends: as asked, as the header says, or else the first that are free."""
    if source is None and target is None and _is_timed(table):
        notice(
            f"{table.name}: column 1 was read as a time, and columns 2 and 3 as people. If not, set `source`."
        )
        return 2, 3
    named = [source or table.find(*_SOURCES), target or table.find(*_TARGETS)]
    taken = [None if column is None else table.position(column) + 1 for column in (*named, weight)]
    positions = range(1, len(table.columns) + 1)
    if table.header and not table.header[0] and len(positions) > 2:
        positions = positions[1:]  # the row numbers that pandas and R write
    free = (position for position in positions if position not in taken)
    first, second = (position or next(free, 0) for position in taken[:2])
    if first == second or not (first and second):
        raise table.error(None, "`source` and `target` need a column each, apart from `weight`. Name them.")
    return first, second


def _is_timed(table: Table) -> bool:
    """Whether this is a list of contacts as SocioPatterns publishes them: time, person, person."""
    if table.header is not None or len(table.columns) < 3 or len(table) < 50:
        return False
    head = table.head(5000)
    if not head.is_numeric(1) or (np.diff(head.numbers(1, missing=True)) < 0).any():
        return False
    times, first, second = (set(head.text(column)) for column in (1, 2, 3))
    return len(times & first) < 0.1 * len(first) and len(first & second) > 0.3 * len(first | second)


def is_matrix(table: Table) -> bool:
    """Whether a table is an adjacency matrix. The smallest could be edge lists too: symmetry decides."""
    size, width = len(table), len(table.columns)
    if table.header is not None and width > 2 and size < 2 * width:
        # Columns headed by the rows' own labels are meant as a matrix, even if it is not square.
        shared = set(map(folded, [*table.text(1), *table.text(width)])) & set(map(folded, table.header))
        if len(shared) > max(1, size / 2):
            return True
    if width != size or size < 2 or (table.find(*_SOURCES) and table.find(*_TARGETS)):
        return False
    if not all(map(table.is_numeric, range(1, width + 1))):
        return False
    values = np.nan_to_num(table.matrix(missing=True))
    hollow, symmetric = not values.diagonal().any(), np.array_equal(values, values.T)
    return size > 5 or (hollow and (symmetric or size > 3 or values.max() <= 1)) or (symmetric and size > 3)


def adjacency(table: Table, weighted: bool) -> NetworkFile:
    """A row for each source and a column for each target. An empty cell is no link."""
    values = np.nan_to_num(table.matrix(missing=True, low=0))
    if values.shape[0] != values.shape[1]:
        shape = f"{values.shape[0]} rows and {values.shape[1]} columns"
        raise table.error(None, f"an adjacency matrix must be square, and this has {shape}. Correct it.")
    rows, columns = table.row_labels, table.column_labels
    labels = rows or columns or [str(node) for node in range(len(values))]
    if len(set(labels)) < len(labels):
        twice = next(label for label in labels if labels.count(label) > 1)
        raise table.error(None, f"the label {shown(twice)} is used twice. Give each person their own.")
    if rows and columns:
        spelled = {folded(label): index for index, label in enumerate(columns)}
        place = {label: spelled[folded(label)] for label in rows if folded(label) in spelled}
        place |= {label: index for index, label in enumerate(columns)}
        for row, label in enumerate(rows):
            if label not in place:
                raise table.error(row, f"no column is called {shown(label)}. Label rows and columns alike.")
        values = values[:, [place[label] for label in rows]]
    return _from_matrix(values, labels, weighted)


def _from_matrix(values: Floats, labels: list[str], weighted: bool) -> NetworkFile:
    directed = not np.array_equal(values, values.T)
    source, target = np.nonzero(values if directed else np.triu(values))
    weights = values[source, target]
    return NetworkFile(
        labels, source, target, weights if weighted and (weights != 1).any() else None, directed
    )


def matrix_market(text: bytes, path: FilePath, weighted: bool) -> NetworkFile:
    """A square Matrix Market file. People are "1", "2", ... as the file counts them."""
    banner = _BANNER.match(text)
    sizes = re.search(rb"(?m)^[ \t]*[^%\s].*$", text)
    if banner is None or sizes is None:
        example = "%%MatrixMarket matrix coordinate real general"
        raise file_error(
            path, f'it must start like "{example}" (or pattern, symmetric), then give its size.', 1
        )
    layout, field, symmetry = (word.lower().decode() for word in banner.groups())
    line = text.count(b"\n", 0, sizes.start()) + 1
    size, entries = _sizes(sizes[0].split(), layout, symmetry, path, line)
    labels = [str(node) for node in range(1, size + 1)]
    if not entries:
        return NetworkFile(labels, np.zeros(0, np.int64), np.zeros(0, np.int64), None, False)
    body = b"\n" * (line - 1) + text[sizes.end() :]  # so that errors give the file's own lines
    table = TableOptions(separator=" ", header=False, decimal=".").parse(body, path)
    if len(table) != entries:
        raise file_error(path, f"{entries} entries are announced and {len(table)} follow. Correct it.", line)
    if layout == "array":
        values = np.zeros((size, size))
        values[np.triu_indices(size) if symmetry == "symmetric" else np.nonzero(values == 0)] = table.numbers(
            1, low=0
        )
        return _from_matrix(
            np.maximum(values, values.T) if symmetry == "symmetric" else values.T, labels, weighted
        )
    ends = np.column_stack([table.numbers(1), table.numbers(2)])
    if (wrong := ((ends < 1) | (ends > size) | (ends % 1 != 0)).any(axis=1)).any():
        raise table.error(
            int(np.argmax(wrong)), f"rows and columns count from 1 to {size}. Correct this entry."
        )
    source, target = ends.astype(np.int64).T - 1
    network = NetworkFile(labels, source, target, None, symmetry == "general")
    if field != "pattern":
        weights = table.numbers(3, low=0 if weighted else None)
        kept = weights != 0
        network = replace(
            network, source=source[kept], target=target[kept], weight=weights[kept] if weighted else None
        )
    return undirected_if_symmetric(network)


def _sizes(words: list[bytes], layout: str, symmetry: str, path: FilePath, line: int) -> tuple[int, int]:
    if len(words) != (2 if layout == "array" else 3) or not all(
        word.isdigit() and len(word) < 19 for word in words
    ):
        raise file_error(
            path, "this line must give the numbers of rows, columns and entries. Correct it.", line
        )
    size, columns, *entries = map(int, words)
    if size != columns or not size:
        raise file_error(
            path, f"a network's matrix is square, and this is {size} by {columns}. Correct it.", line
        )
    check_limit("people in a network", size, f"Check line {line} of {path}.")
    check_memory(70 * size, "The list of people", f"Check line {line} of {path}.")
    return size, entries[0] if entries else size * (size + 1) // 2 if symmetry == "symmetric" else size * size


def undirected_if_symmetric(network: NetworkFile) -> NetworkFile:
    """One triangle of a matrix that was stored whole, if the other triangle mirrors it."""
    if not network.directed:
        return network
    source, target, weight = network.source, network.target, network.weight
    forward, backward = np.lexsort((target, source)), np.lexsort((source, target))
    mirrored = np.array_equal(source[forward], target[backward]) and np.array_equal(
        target[forward], source[backward]
    )
    if not mirrored or (weight is not None and not np.array_equal(weight[forward], weight[backward])):
        return network
    kept = source <= target
    return replace(
        network,
        source=source[kept],
        target=target[kept],
        weight=None if weight is None else weight[kept],
        directed=False,
        edge_attributes={},
    )
