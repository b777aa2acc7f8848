"""`write_report`."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

from epiloom.errors import StudyError, file_error
from epiloom.report.background import model_section
from epiloom.report.blocks import Document, Section
from epiloom.report.fits import fit_document
from epiloom.report.markup import page
from epiloom.report.optima import optimum_document
from epiloom.report.percolations import percolation_document
from epiloom.report.repeating import repeat_section
from epiloom.report.runs import run_document
from epiloom.report.sweeps import sweep_document
from epiloom.results.result import Result
from epiloom.study.running import open_result
from epiloom.support.files import write_whole
from epiloom.support.folders import Folder, add_file
from epiloom.support.language import language

Source: TypeAlias = Result | str | os.PathLike[str]

_KINDS: dict[str, Callable[[Folder], Document]] = {
    "run": lambda folder: run_document(open_result(folder.path)),
    "fit": fit_document,
    "sweep": sweep_document,
    "optimize": optimum_document,
    "percolation": percolation_document,
}


def write_report(
    source: Source,
    path: str | os.PathLike[str] | None = None,
    *,
    lang: str | None = None,
    also: Sequence[Source] = (),
) -> Path:
    """Write one HTML file that works offline, and return where it is.

    `source` is a result, or a folder written by run, fit, sweep, optimize or percolate; the file is `path`,
    by default ``report.html`` in that folder. `lang` is "en", "fr" or "es". `also` adds the sections of
    other results or folders.
    """
    if path is None and isinstance(source, Result):
        raise StudyError('say where the report goes: write_report(result, "report.html").')
    with language(lang):
        content = report_html(
            source, [also] if isinstance(also, str | os.PathLike | Result) else also
        ).encode()
    if path is None and not isinstance(source, Result):
        return add_file(source, "report.html", content)
    return write_whole(Path(path or ""), content, ".html")


def report_html(source: Source, also: Sequence[Source] = ()) -> str:
    """The report, in the language in use."""
    document, manifest = _document(source)
    sections = list(document.sections)
    for index, other in enumerate(also, start=2):
        extra = _document(other)[0]
        first, *rest = [replace(own, anchor=f"{own.anchor}-{index}") for own in extra.sections]
        sections += [Section(first.anchor, first.title, [extra.finding, *first.blocks]), *rest]
    if "study" in manifest:
        sections += [] if manifest.get("kind") == "percolation" else [model_section(manifest)]
        sections.append(repeat_section(manifest))
    return page(replace(document, sections=sections))


def _document(source: Source) -> tuple[Document, Mapping[str, Any]]:
    if isinstance(source, Result):
        return run_document(source), source.manifest
    if not isinstance(source, str | os.PathLike):
        fix = "Save it with .save(folder), and name that folder."
        raise StudyError(
            f"a report is made from a result or a folder, not from a {type(source).__name__}. {fix}"
        )
    folder = Folder(source)
    if folder.kind not in _KINDS:
        fix = "Name a folder that run, fit, sweep, optimize or percolate wrote."
        raise file_error(source, f'there is no report for a folder of kind "{folder.kind}". {fix}')
    try:
        return _KINDS[folder.kind](folder), folder.manifest
    except KeyError as missing:
        raise file_error(source, f"its files lack {missing}. Write the folder again.") from None
