"""Network files as people have them. The format is told from the content, not from the file's name."""

from __future__ import annotations

import re
from typing import Literal, TypeAlias, get_args

import pandas as pd

from epiloom.errors import file_error, unknown
from epiloom.readers import network_tables
from epiloom.readers.archives import is_workbook
from epiloom.readers.network_gml import read_gml
from epiloom.readers.network_pajek import read_pajek
from epiloom.readers.network_records import NetworkFile
from epiloom.readers.network_xml import read_xml
from epiloom.readers.table import Column, Table
from epiloom.readers.tables import TableOptions
from epiloom.readers.text import FilePath, as_utf8, read_bytes

__all__ = ["NetworkFile", "NetworkFormat", "read_network"]

NetworkFormat: TypeAlias = Literal["edges", "matrix", "gexf", "graphml", "gml", "pajek", "matrix_market"]

_SIGNATURES = {
    "matrix_market": re.compile(rb"\A\s*%+MatrixMarket", re.I),
    "graphml": re.compile(rb"\A\s*<(\?xml|!|(\w+:)?(gexf|graphml))"),  # one parser reads GEXF too
    "pajek": re.compile(rb"(?im)^[ \t]*\*(vertices|network)\b"),
    "gml": re.compile(rb"(?m)^[ \t]*graph\s*\["),
}
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']((?!utf)[\w.-]+)""", re.I)
_TABLE_KEYS = ("filter", "sheet", "separator", "decimal", "header", "date_format")
_DICTIONARY = re.compile(rb"(?m)^([^{\n]*) \{(?:[^\n]*?'weight': (?:np\.\w+\()?([^,})\n]+))?[^\n]*")


def read_network(
    path: FilePath | pd.DataFrame,
    *,
    source: Column | None = None,
    target: Column | None = None,
    weight: Column | bool | None = None,
    format: str | None = None,
    options: TableOptions | None = None,
) -> NetworkFile:
    """Read a network. `weight` names a column or attribute; by default the file's own weights are used."""
    options = options or TableOptions()
    if format is not None and format not in get_args(NetworkFormat):
        raise unknown("network format", format, get_args(NetworkFormat), ("format",))
    if isinstance(path, pd.DataFrame):
        return _from_table(options.table(path), source, target, weight, format)
    data = read_bytes(path, member=options.member)
    if not is_workbook(data):
        declared = _DECLARED_ENCODING.match(data)
        data = as_utf8(data, path, options.encoding or (declared[1].decode() if declared else None))
        format = format or next(
            (name for name, mark in _SIGNATURES.items() if mark.search(data[: 2**14])), None
        )
        options = options.model_copy(update={"encoding": None})
    if format in (None, "edges", "matrix") or is_workbook(data):
        if re.match(rb"(#.*\n)*\S+ \S+ \{('.*)?\}(\n|$)", data[: 2**14]):
            data = _DICTIONARY.sub(rb"\1 \2", data)  # NetworkX ends each row with a dictionary
        table = options.parse(data, path, expected=(source, target, weight), assume_header=False)
        return _from_table(table, source, target, weight, format)
    given = {"source": source, "target": target} | {key: getattr(options, key) for key in _TABLE_KEYS}
    if useless := [key for key, value in given.items() if value not in (None, {})]:
        raise file_error(path, f"`{useless[0]}` is for tables, and this file is not one. Remove the key.")
    return _from_graph_format(data, path, weight, format)


def _from_graph_format(
    data: bytes, path: FilePath, weight: Column | bool | None, format: str | None
) -> NetworkFile:
    if format == "matrix_market":
        return network_tables.matrix_market(data, path, _uses_entries(weight, path))
    if format == "gml":
        return read_gml(data.decode(), path).network(weight)
    if format == "pajek":
        network = read_pajek(data.decode(), path).network(weight)
        return (
            network_tables.undirected_if_symmetric(network)
            if re.search(rb"(?im)^\*matrix", data)
            else network
        )
    return read_xml(data, path).network(weight)


def _uses_entries(weight: Column | bool | None, path: FilePath) -> bool:
    if not isinstance(weight, bool | None) and weight != "weight":
        raise file_error(
            path, "the entries of a matrix are its weights. Remove `weight`, or set it to false."
        )
    return weight is not False


def _from_table(
    table: Table,
    source: Column | None,
    target: Column | None,
    weight: Column | bool | None,
    format: str | None,
) -> NetworkFile:
    named = source is not None or target is not None
    if format == "matrix" and named:
        raise table.error(None, "a matrix has no `source` or `target` column. Remove those keys.")
    if format == "matrix" or (format is None and not named and network_tables.is_matrix(table)):
        return network_tables.adjacency(table, _uses_entries(weight, table.name))
    return network_tables.edge_list(table, source, target, weight)
