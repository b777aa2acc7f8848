"""Where the boxes and arrows of a model's diagram go. The template draws them."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from epiloom.expressions.parser import IDENTIFIER
from epiloom.model.spec import TransitionSpec
from epiloom.report.mathml import spelt
from epiloom.support.figures import compartment_colours

_HEIGHT, _ROW, _GAP, _STUB = 40, 104, 86, 28
_LONGEST_LABEL = 12
Point = tuple[float, float]


@dataclass(frozen=True)
class Box:
    name: str
    x: float  # of the centre
    y: float
    width: float
    colour: str
    height: float = _HEIGHT

    def edge_towards(self, point: Point) -> Point:
        """Where the line from the centre to `point` leaves the box, with a little air."""
        across, down = point[0] - self.x, point[1] - self.y
        reach = max(abs(across) / (self.width / 2 + 3), abs(down) / (self.height / 2 + 3))
        return self.x + across / reach, self.y + down / reach


@dataclass(frozen=True)
class Arrow:
    start: Point
    bend: Point
    end: Point
    label: str
    label_at: Point
    by_contact: bool


@dataclass(frozen=True)
class Diagram:
    boxes: list[Box]
    arrows: list[Arrow]
    view: tuple[float, float, float, float]


def diagram(compartments: Sequence[str], transitions: Sequence[TransitionSpec]) -> Diagram:
    """Compartments from left to right in the order in which people reach them."""
    boxes = _boxes(compartments, transitions)
    seen: Counter[tuple[str | None, str | None]] = Counter()
    arrows = []
    for transition in transitions:
        ends = (transition.source, transition.to)
        arrows.append(_arrow(transition, boxes, seen[ends]))
        seen[ends] += 1
    points = [point for arrow in arrows for point in (arrow.start, arrow.end, arrow.label_at)]
    points += [
        (box.x + side * box.width / 2, box.y + side * _HEIGHT / 2)
        for box in boxes.values()
        for side in (-1, 1)
    ]
    xs, ys = zip(*points, strict=True)
    view = (min(xs) - 36, min(ys) - 18, max(xs) - min(xs) + 72, max(ys) - min(ys) + 36)
    return Diagram(list(boxes.values()), arrows, view)


def _boxes(compartments: Sequence[str], transitions: Sequence[TransitionSpec]) -> dict[str, Box]:
    # Only transitions that go forward in the declared order count, which breaks every cycle.
    column: dict[str, int] = {}
    for name in compartments:
        before = [column[each.source] for each in transitions if each.to == name and each.source in column]
        column[name] = 1 + max(before, default=-1)
    width = max(56, 24 + 10 * max(map(len, compartments)))
    colours, heights, rows = compartment_colours(compartments), Counter(column.values()), Counter[int]()
    boxes = {}
    for name, place in column.items():
        y = (rows[place] - (heights[place] - 1) / 2) * _ROW
        boxes[name] = Box(name, place * (width + _GAP), y, width, colours[name])
        rows[place] += 1
    return boxes


def _arrow(transition: TransitionSpec, boxes: dict[str, Box], repeat: int) -> Arrow:
    label, by_contact = _label(transition), bool(transition.by)
    if transition.source is None or transition.to is None:
        box = boxes[transition.source or transition.to or ""]
        side = -1 if transition.source is None else 1
        x = box.x + (16 * repeat if repeat % 2 else -8 * repeat)
        near, far = (x, box.y + side * (_HEIGHT / 2 + 3)), (x, box.y + side * (_HEIGHT / 2 + _STUB))
        start, end = (far, near) if side < 0 else (near, far)
        return Arrow(start, (x, (near[1] + far[1]) / 2), end, label, (x, far[1] + side * 10), by_contact)
    source, target = boxes[transition.source], boxes[transition.to]
    across, down = target.x - source.x, target.y - source.y
    length = math.hypot(across, down) or 1
    # An arrow that would cross a box, or lie on another arrow, swings to its right.
    straight = 0 < across <= source.width + _GAP
    swing = 44 * repeat + (0 if straight else 50 + 0.17 * length)
    normal, middle = (-down / length, across / length), (source.x + across / 2, source.y + down / 2)

    def aside(distance: float) -> Point:
        return middle[0] + normal[0] * distance, middle[1] + normal[1] * distance

    bend = aside(swing or 1e-3)
    label_at = aside(swing / 2 + 22 if swing else -13)
    return Arrow(source.edge_towards(bend), bend, target.edge_towards(bend), label, label_at, by_contact)


def _label(transition: TransitionSpec) -> str:
    """The rate, if it is short; the table under the diagram has them all."""
    rate = transition.rate if transition.rate is not None else transition.flow
    if rate is None:
        return ""
    text = IDENTIFIER.sub(lambda name: "".join(spelt(name[0])), str(rate)).replace(" ", "")
    text = text.replace("**", "^").replace("*", "·")
    return text if len(text) <= _LONGEST_LABEL else ""
