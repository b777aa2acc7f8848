"""From text to a tree, by precedence climbing."""

from __future__ import annotations

import functools
import math
import re
from typing import NamedTuple

from epiloom.errors import StudyError, shown, suggestion
from epiloom.expressions.tree import CHAINED, CONDITIONS, ZERO, Call, Constant, Expression, Name, node
from epiloom.support.limits import check_limit

RESERVED = ("N", "t", "pi")
IDENTIFIER = re.compile(r"[^\W\d]\w*")
DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}(?![\w.])")
"""A date is read as a name, which binding turns into a time. As a subtraction it would be a silent slip."""

_TOKEN = re.compile(
    rf"\s*(?:(?P<name>{IDENTIFIER.pattern}|{DATE.pattern})"
    r"|(?P<number>(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<sign>\*\*|[<>=!]=|\S))"
)
_ARGUMENTS = {"exp": 1, "log": 1, "sqrt": 1, "sin": 1, "cos": 1, "abs": 1, "lag": 2, "min": 2, "max": 2}
_NOT, _COMPARISON, _NEGATION = 3, 4, 7
_STRENGTH = {"or": 1, "and": 2, "+": 5, "-": 5, "*": 6, "/": 6, "**": 8, "^": 8}
_STRENGTH |= dict.fromkeys(("<", "<=", ">", ">=", "==", "!="), _COMPARISON)
_HINTS = {
    "=": 'To compare, write "==", ">=" or "<=".',
    "%": "Write a share as a fraction: 0.08 for 8 %.",
    ",": "Decimals take a point: 0.5.",
    "&": 'Write "and".',
    "|": 'Write "or".',
}


class _Token(NamedTuple):
    kind: str
    text: str
    column: int


@functools.lru_cache(maxsize=4096)
def parse(text: str) -> Expression:
    """The tree of `text`, exactly as written."""
    check_limit("characters in an expression", len(text), "Name its parts as parameters.")
    parser = _Parser(text)
    tree = parser.expression(0)
    if parser.next.kind != "end":
        raise parser.unexpected("Put an operator such as * before it.")
    return tree


def is_condition(text: str) -> bool:
    """Whether `text` is true or false, rather than a quantity."""
    tree = parse(text)
    return isinstance(tree, Call) and tree.operation in CONDITIONS


def as_expression(value: float | str) -> Expression:
    """The tree of a study's "number or expression"."""
    if isinstance(value, str):
        return parse(value)
    if not -1e308 < value < 1e308:
        raise StudyError(f"{shown(value)} is not a finite number. Give a finite one.")
    return Constant(float(value))


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        found = [(match, str(match.lastgroup)) for match in _TOKEN.finditer(text.rstrip())]
        self.tokens = [_Token(kind, match[kind], match.start(kind)) for match, kind in found]
        self.tokens.append(_Token("end", "", len(text)))
        self.position = self.depth = 0

    @property
    def next(self) -> _Token:
        return self.tokens[self.position]

    def take(self, text: str) -> bool:
        found = self.next.text == text
        self.position += found
        return found

    def unexpected(self, fix: str) -> StudyError:
        token = self.next
        if token.kind == "end":
            return StudyError(f"{shown(self.text)} ends too soon. {fix}")
        place = f"{shown(token.text)} at character {token.column + 1}"
        return StudyError(f"{shown(self.text)} has an unexpected {place}. {_HINTS.get(token.text, fix)}")

    def expression(self, weakest: int) -> Expression:
        """An operand, and the operators after it that bind more strongly than `weakest`."""
        self.depth += 1
        check_limit("levels in an expression", self.depth, "Simplify it.")
        left = self.operand()
        while (strength := _STRENGTH.get(sign := self.next.text, 0)) > weakest:
            if strength == _COMPARISON:
                left = self.comparisons(left)
                continue
            self.position += 1
            if sign in ("**", "^"):
                left = node("**", left, self.expression(_NEGATION - 1))
                continue
            terms = [left, self.expression(strength)]
            while sign in CHAINED and self.take(sign):
                terms.append(self.expression(strength))
            left = node(sign, *terms)
        self.depth -= 1
        return left

    def comparisons(self, left: Expression) -> Call:
        """``a < b < c`` means ``a < b and b < c``."""
        links = []
        while _STRENGTH.get(sign := self.next.text) == _COMPARISON:
            self.position += 1
            right = self.expression(_COMPARISON)
            links.append(
                node(sign.replace(">", "<"), right, left) if ">" in sign else node(sign, left, right)
            )
            left = right
        return links[0] if len(links) == 1 else node("and", *links)

    def operand(self) -> Expression:
        token = self.next
        if self.take("("):
            return self.closed(self.expression(0))
        if self.take("-"):
            return node("-", ZERO, self.expression(_NEGATION))
        if self.take("+"):
            return self.expression(_NEGATION)
        if token.kind not in ("number", "name"):
            raise self.unexpected("A number or a name belongs there.")
        self.position += 1
        if token.kind == "number":
            return as_expression(float(token.text))
        if token.text == "not" and (self.next.kind in ("number", "name") or self.next.text == "("):
            return node("not", self.expression(_NOT))
        if self.take("("):
            return self.function(token.text)
        return Constant(math.pi) if token.text == "pi" else Name(token.text)

    def function(self, name: str) -> Call:
        if name not in _ARGUMENTS:
            hint = suggestion(name, _ARGUMENTS)
            raise StudyError(f"{shown(self.text)} calls {shown(name)}, which is not a function. {hint}")
        arguments = [self.expression(0)]
        while self.take(","):
            arguments.append(self.expression(0))
        wanted = _ARGUMENTS[name]
        if len(arguments) < wanted or (len(arguments) > wanted and name not in CHAINED):
            raise StudyError(f"{shown(self.text)}: {name} takes {wanted} argument(s), not {len(arguments)}.")
        tree = node(name, *arguments)
        self.closed(tree)
        return tree

    def closed(self, inner: Expression) -> Expression:
        if not self.take(")"):
            raise self.unexpected('A ")" is missing.')
        return inner
