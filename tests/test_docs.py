"""Every snippet of the manual runs: a page's blocks in order, in an empty folder.

A ``toml`` block whose first line is ``# NAME.toml`` is saved under that name, and so is any block after a
line ``<!-- NAME.csv -->``. Other ``toml`` blocks must parse. ``<!-- not run -->`` skips a block.
"""

import contextlib
import re
import shlex
import tomllib
from pathlib import Path

import doc_tables
import matplotlib.pyplot as plt
import pytest

from epiloom.cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
BLOCK = re.compile(r"(?:^<!-- (?P<note>[^\n]*?) -->\n+)?^```(?P<kind>\w*)\n(?P<text>.*?)^```$", re.M | re.S)


def shell(text):
    for line in text.replace("\\\n", " ").splitlines():
        if line.startswith("epiloom "):
            words = shlex.split(line, comments=True)[1:]
            with contextlib.ExitStack() as stack:
                if ">" in words:
                    stack.enter_context(
                        contextlib.redirect_stdout(stack.enter_context(Path(words[-1]).open("w")))
                    )
                    words = words[:-2]
                ending = stack.enter_context(pytest.raises(SystemExit))
                main(words)
            assert ending.value.code == 0, line


@pytest.mark.filterwarnings("ignore:.*non-interactive")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_snippets(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for block in BLOCK.finditer(page.read_text(encoding="utf-8")):
        note, kind, text = block["note"] or "", block["kind"], block["text"]
        if note == "not run":
            continue
        if named := re.fullmatch(r"([\w-]+\.\w+)", note) or re.match(r"# ([\w-]+\.toml)\n", text):
            Path(named[1]).write_text(text, encoding="utf-8")
        if kind == "toml":
            tomllib.loads(text)
        elif kind == "python":
            exec(compile(text, page.name, "exec"), namespace)
        elif kind == "sh":
            shell(text)
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [page.name for page in ROOT.glob("docs/*.md") if f"(docs/{page.name})" not in readme] == []


@pytest.mark.parametrize("name", doc_tables.PAGES)
def test_generated_tables_are_current(name):
    page = (doc_tables.DOCS / name).read_text(encoding="utf-8")
    assert page == doc_tables.current(name), "run: python tests/doc_tables.py"
    assert "| --- |" in page.partition("<!-- tables -->")[2]
