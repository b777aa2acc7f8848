"""Every text that passes through `tr`, found in the source and the templates."""

import ast
from pathlib import Path

import jinja2

import epiloom

PACKAGE = Path(epiloom.__file__).parent


def first_arguments():
    """The file and the first argument of each call; None where that is not a literal."""
    for path in sorted(PACKAGE.rglob("*.py")):
        source = path.read_text(encoding="utf-8")
        for node in ast.walk(ast.parse(source)) if "tr(" in source else ():
            if (
                isinstance(node, ast.Call)
                and getattr(node.func, "id", getattr(node.func, "attr", "")) == "tr"
            ):
                yield path, node.args[0].value if isinstance(node.args[0], ast.Constant) else None
    for path in sorted(PACKAGE.rglob("*.html")):
        for node in jinja2.Environment().parse(path.read_text(encoding="utf-8")).find_all(jinja2.nodes.Call):
            if getattr(node.node, "name", "") == "tr":
                yield path, node.args[0].value if isinstance(node.args[0], jinja2.nodes.Const) else None
