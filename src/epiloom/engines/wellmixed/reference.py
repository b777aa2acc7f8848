"""Passing a large named tuple between kernels by its address.

Numba passes a tuple field by field, so a call with forty arrays moves three hundred words and is slow to
compile. A reference is one word, and its fields read like the tuple's own.
"""

from __future__ import annotations

import zlib
from typing import Any

from numba.core import cgutils, types
from numba.core.imputils import impl_ret_borrowed
from numba.core.types.containers import BaseNamedTuple
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model
from numba.np.arrayobj import populate_array


class _Reference(types.Type):
    def __init__(self, pointee: Any) -> None:
        self.pointee = pointee
        super().__init__(f"{pointee.instance_class.__name__}_{zlib.crc32(str(pointee).encode()):x}")

    def field(self, name: str) -> Any:
        """The type of a field. A named tuple inside is read as another reference."""
        kind = self.pointee.types[self.pointee.fields.index(name)]
        return _Reference(kind) if isinstance(kind, BaseNamedTuple) else kind


@register_model(_Reference)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, manager.lookup(kind.pointee).get_value_type().as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, kind: Any, name: str) -> Any:
        return kind.field(name) if name in kind.pointee.fields else None


@lower_getattr_generic(_Reference)
def _read(context: Any, builder: Any, kind: Any, pointer: Any, name: str) -> Any:
    address = cgutils.gep_inbounds(builder, pointer, 0, kind.pointee.fields.index(name))
    if isinstance(kind.field(name), _Reference):
        return address
    return impl_ret_borrowed(context, builder, kind.field(name), builder.load(address))


@intrinsic
def refer(_typing: Any, fields: Any) -> Any:
    """A reference to a named tuple that Python passed to the calling kernel, good until that returns."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once_value(builder, arguments[0])

    return _Reference(fields)(fields), emit


@intrinsic
def as_table(_typing: Any, flat: Any, rows: Any, columns: Any) -> Any:
    """The head of a flat contiguous array seen as rows and columns: `reshape` at no cost, for steps."""
    if flat.layout != "C":
        return None
    table = flat.copy(ndim=2)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source = context.make_array(flat)(context, builder, arguments[0])
        view = context.make_array(table)(context, builder)
        strides = [builder.mul(arguments[2], source.itemsize), source.itemsize]
        populate_array(view, source.data, list(arguments[1:]), strides, source.itemsize, None)
        return view._getvalue()

    return table(flat, types.intp, types.intp), emit
