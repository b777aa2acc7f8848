"""How kernels are compiled: cached on disk, without the GIL, without fast-math.

`kernel` marks what Python calls; `step`, `inline` and `compact` mark what kernels call. These three
cannot allocate or return arrays, and in exchange pass arrays and tuples of arrays without counting
references, which is otherwise the main cost of splitting a kernel into small functions.
"""

from __future__ import annotations

import functools
import hashlib
import logging
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils, event
from numba.extending import intrinsic, register_jitable

from epiloom.support.linking import deferring

Function = TypeVar("Function", bound=Callable[..., Any])

_SOURCES = Path(__file__).parents[2]
_IMPORT = re.compile(rb"^from (epiloom[\w.]*) import", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It may allocate."""
    # Numba only notices changes to the function's own file; the name makes it notice the imported ones.
    function.__qualname__ += f"_{_fingerprint(function.__module__)}"
    options = {"cache": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(**options)(function))


def step(function: Function) -> Function:
    """Compile a function that kernels call. Called from Python, it runs as Python."""
    return _register(function)


def inline(function: Function) -> Function:
    """A `step` that is always inlined: for hot paths, and for those that take large tuples."""
    return _register(function, "alwaysinline")


def compact(function: Function) -> Function:
    """A `step` whose loops are neither unrolled nor vectorised, which makes it far quicker to compile."""
    return _register(function, "noinline", "optsize", "noimplicitfloat")


def _register(function: Function, *attributes: str) -> Function:
    options = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
    return cast(Function, register_jitable(**options, pipeline_class=deferring(*attributes))(function))


@functools.cache
def _source(module: str) -> bytes:
    path = _SOURCES.joinpath(*module.split(".")).with_suffix(".py")
    return path.read_bytes() if module.startswith("epiloom.") and path.is_file() else b""


@functools.cache
def _fingerprint(module: str) -> str:
    """A digest of the modules that `module` imports from at any depth, and of the bounds-check setting."""
    found = [module]
    for name in found:
        found += sorted({match.decode() for match in _IMPORT.findall(_source(name))} - set(found))
    digest = hashlib.sha256(b"checked" if numba.config.BOUNDSCHECK else b"")
    for name in found:
        digest.update(_source(name))
    return digest.hexdigest()[:8]


@intrinsic
def prefetch(_typing: Any, array: Any, index: Any) -> Any:
    """Ask the processor to start loading ``array[index]`` of a flat array. Any index is safe."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        offset = context.cast(builder, arguments[1], signature.args[1], numba.intp)
        address = builder.bitcast(builder.gep(data, [offset]), cgutils.voidptr_t)
        word = ir.IntType(32)
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        hint = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(hint, [address, word(0), word(3), word(1)])

    return numba.void(array, index), emit


@intrinsic
def raised(_typing: Any, flag: Any) -> Any:
    """Whether another thread has set the one-byte array `flag`; read afresh at every call."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        return cgutils.is_not_null(builder, builder.load_atomic(data, "monotonic", 1))

    return numba.boolean(flag), emit


class _Announcer(event.Listener):
    """Says once why the first run is slow. Loading from the cache raises no such event."""

    said = False

    def on_start(self, happening: Any) -> None:
        if not self.said and happening.data["dispatcher"].py_func.__module__.startswith("epiloom."):
            self.said = True
            logging.getLogger("epiloom").warning("Compiling for this machine; later runs start at once.")

    def on_end(self, happening: Any) -> None:
        """Numba requires this half of the listener."""


event.register("numba:compile", _Announcer())
