"""Structures that Python fills and kernels take by pointer.

Numba passes a tuple field by field, so a kernel of many small functions over many arrays compiles and runs
slowly. A `Struct` is one pointer whatever it holds. Its annotations fix its Numba type, so there is a single
signature. Kernels may assign to its numbers and write into its arrays; only Python replaces an array, a
struct or a list of structs. In a kernel, lists and arrays have ``len`` and whole indices
from 0, and no slices.
"""

from __future__ import annotations

import operator
import typing
from typing import Any, ClassVar

import numba
import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.np.arrayobj import populate_array

_WORD = ir.IntType(64)
_NUMBERS = {int: types.int64, float: types.float64, bool: types.boolean, np.uint64: types.uint64}


class _StructType(types.Type):
    def __init__(self, name: str, fields: dict[str, tuple[Any, int]]) -> None:
        self.fields = fields  # the type of each, and the word at which it starts
        super().__init__(name)


class _ListType(types.Type):
    def __init__(self, item: _StructType) -> None:
        self.item = item
        super().__init__(f"{item.name}s")


class _ArrayType(types.Array):
    """An array in a struct. Its indices do not count from the end, which spares every access a test."""

    def __init__(self, dtype: Any, dimensions: int) -> None:
        super().__init__(dtype, dimensions, "C", name=f"plain({dtype}, {dimensions}d)")


class Struct:
    """Annotate fields as int, float, bool, ``np.uint64``, ``Annotated[Array, dtype, dimensions]``, another
    struct or a list of them. Those not given start as 0 or empty."""

    _numba_type_: ClassVar[_StructType]
    _dtypes: ClassVar[dict[str, Any]]
    _length: ClassVar[int]

    def __init_subclass__(cls) -> None:
        fields, cls._dtypes, cls._length = {}, {}, 0
        for name, hint in typing.get_type_hints(cls, include_extras=True).items():
            if name.startswith("_"):
                continue
            if typing.get_origin(hint) is typing.Annotated:
                cls._dtypes[name], dimensions = hint.__metadata__
                kind = _ArrayType(numba.from_dtype(np.dtype(cls._dtypes[name])), dimensions)
            elif typing.get_origin(hint) is list:
                kind, dimensions = _ListType(typing.get_args(hint)[0]._numba_type_), 1
            else:
                kind, dimensions = _NUMBERS.get(hint) or hint._numba_type_, 0
            fields[name] = (kind, cls._length)
            cls._length += 1 + dimensions
        cls._numba_type_ = _StructType(f"epiloom.{cls.__name__}", fields)

    def __init__(self, **fields: Any) -> None:
        image = np.zeros(self._length, dtype=np.uint64)
        self.__dict__.update(_image=image, _reals=image.view(np.float64), _wholes=image.view(np.int64))
        self.__dict__["_address"] = _address(image)
        for name, value in fields.items():
            setattr(self, name, value)

    def _numbers(self, kind: Any) -> Any:
        return self.__dict__[{"float64": "_reals", "uint64": "_image"}.get(kind.name, "_wholes")]

    def _assign(self, name: str, value: Any) -> None:
        kind, word = self._numba_type_.fields[name]
        if isinstance(kind, types.Array):
            value = np.ascontiguousarray(value, dtype=self._dtypes[name])
            self._image[word : word + 1 + kind.ndim] = (_address(value), *value.shape)
        elif isinstance(kind, _ListType):
            table = self.__dict__[f"_{name}"] = np.array([item._address for item in value], dtype=np.uint64)
            self._image[word : word + 2] = (_address(table), len(table))
        elif isinstance(kind, _StructType):
            self._image[word] = value._address
        else:
            self._numbers(kind)[word] = value
            return
        self.__dict__[name] = value  # which also keeps alive what the image points to

    def _number(self, name: str) -> Any:
        kind, word = self._numba_type_.fields.get(name, (None, 0))
        if kind not in _NUMBERS.values():
            raise AttributeError(name)
        return self._numbers(kind)[word].item()

    if not typing.TYPE_CHECKING:  # so that mypy still knows a misspelt field
        __setattr__, __getattr__ = _assign, _number

    _image: Any
    _address: int


def _address(array: Any) -> int:
    return int(array.ctypes.data)


extending.register_model(_StructType)(extending.models.OpaqueModel)
extending.register_model(_ArrayType)(extending.models.ArrayModel)
extending.register_model(_ListType)(extending.models.OpaqueModel)


@extending.unbox(_StructType)
def _unbox(_kind: Any, struct: Any, unboxing: Any) -> Any:
    address = unboxing.pyapi.object_getattr_string(struct, "_address")
    pointer = unboxing.pyapi.long_as_voidptr(address)
    unboxing.pyapi.decref(address)
    return extending.NativeValue(pointer)


@infer_getattr
class _Fields(AttributeTemplate):
    key = _StructType

    def generic_resolve(self, struct: _StructType, name: str) -> Any:
        return struct.fields[name][0] if name in struct.fields else None


def _slot(builder: Any, pointer: Any, word: Any, held: Any) -> Any:
    words = builder.bitcast(pointer, _WORD.as_pointer())
    return builder.bitcast(builder.gep(words, [word], inbounds=True), held.as_pointer())


def _fixed(builder: Any, pointer: Any, word: Any, held: Any) -> Any:
    """Load a word that no kernel changes, which lets the compiler keep it in a register."""
    loaded = builder.load(_slot(builder, pointer, word, held))
    loaded.set_metadata("invariant.load", builder.module.add_metadata([]))
    return loaded


@extending.lower_getattr_generic(_StructType)
def _read(context: Any, builder: Any, struct: _StructType, pointer: Any, name: str) -> Any:
    kind, word = struct.fields[name]
    if isinstance(kind, _StructType):
        return _fixed(builder, pointer, _WORD(word), cgutils.voidptr_t)
    if isinstance(kind, _ListType):
        return _slot(builder, pointer, _WORD(word), ir.IntType(8))
    if not isinstance(kind, types.Array):
        stored = types.int64 if kind == types.boolean else kind
        number = builder.load(_slot(builder, pointer, _WORD(word), context.get_value_type(stored)))
        return context.cast(builder, number, stored, kind)
    item = context.get_data_type(kind.dtype)
    shape = [_fixed(builder, pointer, _WORD(word + 1 + axis), _WORD) for axis in range(kind.ndim)]
    strides = [_WORD(context.get_abi_sizeof(item))]
    for extent in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], extent))
    array = context.make_array(kind)(context, builder)
    data = _fixed(builder, pointer, _WORD(word), item.as_pointer())
    populate_array(array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None)
    return array._getvalue()


@extending.lower_setattr_generic(_StructType)
def _write(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    kind, word = signature.args[0].fields[name]
    number = context.cast(builder, arguments[1], signature.args[1], kind)
    number = context.cast(builder, number, kind, types.int64 if kind == types.boolean else kind)
    builder.store(number, _slot(builder, arguments[0], _WORD(word), number.type))


@extending.type_callable(len)
def _type_length(_context: Any) -> Any:
    return lambda items: types.int64 if isinstance(items, _ListType) else None


@extending.lower_builtin(len, _ListType)
def _length(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
    return _fixed(builder, arguments[0], _WORD(1), _WORD)


@extending.type_callable(operator.getitem)
def _type_item(_context: Any) -> Any:
    return lambda items, index: items.item if isinstance(items, _ListType) else None


@extending.lower_builtin(operator.getitem, _ListType, types.Integer)
def _item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    index = context.cast(builder, arguments[1], signature.args[1], types.int64)
    if numba.config.BOUNDSCHECK:
        cgutils.do_boundscheck(context, builder, index, _fixed(builder, arguments[0], _WORD(1), _WORD))
    table = _fixed(builder, arguments[0], _WORD(0), cgutils.voidptr_t)
    return _fixed(builder, table, index, cgutils.voidptr_t)


def _element(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind, index = signature.args[:2]
    several = isinstance(index, types.BaseTuple)
    given = (
        zip(cgutils.unpack_tuple(builder, arguments[1]), index, strict=True)
        if several
        else [(arguments[1], index)]
    )
    indices = [context.cast(builder, number, own, types.int64) for number, own in given]
    assert len(indices) == kind.ndim
    array = context.make_array(kind)(context, builder, arguments[0])
    return cgutils.get_item_pointer(
        context, builder, kind, array, indices, boundscheck=context.enable_boundscheck
    )


@extending.lower_builtin(operator.getitem, _ArrayType, types.Integer)
@extending.lower_builtin(operator.getitem, _ArrayType, types.BaseTuple)
def _get_element(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return context.unpack_value(
        builder, signature.args[0].dtype, _element(context, builder, signature, arguments)
    )


@extending.lower_builtin(operator.setitem, _ArrayType, types.Integer, types.Any)
@extending.lower_builtin(operator.setitem, _ArrayType, types.BaseTuple, types.Any)
def _set_element(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    kind, place = signature.args[0].dtype, _element(context, builder, signature, arguments)
    if isinstance(kind, types.Record):  # Numba would copy it byte by byte
        cgutils.raw_memmove(builder, place, arguments[2], _WORD(1), kind.size)
    else:
        context.pack_value(builder, kind, context.cast(builder, arguments[2], signature.args[2], kind), place)
