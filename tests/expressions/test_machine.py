import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from epiloom.expressions.intervals import enclose
from epiloom.expressions.machine import TIME, TOTALS, value
from epiloom.expressions.parser import parse
from epiloom.expressions.program import Assembler, Layout
from epiloom.expressions.tree import evaluate
from epiloom.support.jit import kernel

SIGNS = ["+", "-", "*", "/", "**", "<", ">=", "==", "!=", "and", "or"]
TEXTS = st.recursive(
    st.sampled_from(["t", "t", "I", "2", "0.5", "(-3)", "0"]),
    lambda inner: (
        st.builds("({} {} {})".format, inner, st.sampled_from(SIGNS), inner)
        | st.builds("{}({})".format, st.sampled_from(["exp", "log", "sqrt", "sin", "cos", "abs"]), inner)
        | st.builds("{}({}, {})".format, st.sampled_from(["min", "max"]), inner, inner)
        | st.builds("(not {})".format, inner)
    ),
    max_leaves=6,
)


@kernel
def sampled(code, registers, times):
    values = np.empty(len(times))
    for index, time in enumerate(times):
        registers[TIME] = time
        values[index] = value(code, registers, 0)
    return values, enclose(code, registers, np.empty((len(registers), 2)), 0, times[0], times[-1])


def run(text, times):
    assembler = Assembler(Layout(("I",), (), {}, {}))
    assembler.add(parse(text))
    code, registers = assembler.finish()
    registers[TOTALS] = 3
    return sampled(code, registers, times)


@given(TEXTS, st.floats(0, 8), st.floats(0, 8))
def test_the_machine_agrees_with_numpy_and_stays_within_its_bounds(text, start, width):
    times = np.linspace(start, start + width, 41)
    values, (low, high) = run(text, times)
    expected = np.broadcast_to(evaluate(parse(text), {"t": times, "I": 3}), times.shape)
    np.testing.assert_allclose(values, expected, rtol=1e-6, atol=1e-9)
    if np.isfinite(values).all():
        assert low - 1e-9 * abs(low) <= values.min() and values.max() <= high + 1e-9 * abs(high)


def test_bounds_are_tight_on_a_seasonal_rate():
    _, bounds = run("0.2 * (1 + sin(2 * pi * t / 4))", np.array([0.5, 2.0]))
    assert bounds == pytest.approx((0.2, 0.4))
