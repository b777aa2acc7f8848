"""Compiling a step once, as part of the kernel that calls it.

Left alone, Numba optimises every function together with all that it calls and turns the lot into machine
code, so a kernel made of small functions is compiled over again at every level. Nothing but a kernel ever
calls a step, so here steps stay as plain LLVM code until a kernel links them in.
"""

from __future__ import annotations

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _NoEnvironment:
    """The code generator, but for setting a pointer in machine code that a step does not have."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, name: str, environment: Any) -> None:
        """Steps handle no Python objects."""


class _Deferred(JITCodeLibrary):
    attributes: tuple[str, ...] = ()

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            for attribute in () if function.is_declaration else self.attributes:
                function.attributes.add(attribute)
        super().add_ir_module(module)

    @property
    def codegen(self) -> Any:
        return _NoEnvironment(self._codegen)

    def _optimize_final_module(self) -> None:
        """The kernel's library does it."""

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


def deferring(*attributes: str) -> type:
    """A compiler for steps, which gives them these LLVM attributes. Numba's own option for inlining would
    pass down to the functions that a step calls, and have each compiled once more."""

    class StepCompiler(Compiler):
        def define_pipelines(self) -> Any:
            self.state.library = _Deferred(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
            self.state.library.attributes = attributes
            return super().define_pipelines()

    return StepCompiler
