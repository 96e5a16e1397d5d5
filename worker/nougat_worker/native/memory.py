"""Typed pointers into a block of memory that Python owns.

A key's state is one block, so compiled code reaches all of it from one address and counts no references. Nothing
here checks bounds: its caller must, as `detection.packing` does for every stored index.
"""

from collections.abc import Callable
from typing import Any, TypeAlias, cast

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic as _intrinsic

Pointer: TypeAlias = Any
Record: TypeAlias = Any

_BYTE_POINTER = ir.IntType(8).as_pointer()


def intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    """Numba's decorator, with a type."""
    return cast(Callable[..., Any], _intrinsic(definition))


def _section_of(element: Any) -> Callable[..., Pointer]:
    def section(_: Any, record: Any, offset: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            start = builder.gep(builder.bitcast(args[0], _BYTE_POINTER), [args[1]])
            return builder.bitcast(start, context.get_value_type(signature.return_type))

        return types.CPointer(element)(record, types.int64), generate

    return intrinsic(section)


# Each takes a record and an offset in bytes from its start.
floats = _section_of(types.float64)
singles = _section_of(types.float32)
integers = _section_of(types.int64)
octets = _section_of(types.uint8)


def record_reader(dtype: np.dtype[np.void]) -> Callable[[int], Record]:
    """A compiled function that sees the memory at an address as a record of `dtype`."""
    record = numba.from_dtype(dtype)

    def record_at(_: Any, address: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.inttoptr(args[0], context.get_value_type(record))

        return record(types.int64), generate

    return intrinsic(record_at)


@intrinsic
def floats_at(_: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], ir.DoubleType().as_pointer())

    return types.CPointer(types.float64)(types.int64), generate


def unaligned(element: Any) -> tuple[Callable[[int], Any], Callable[[int, Any], None]]:
    """Compiled functions that get and put one `element` at any address. A value is converted as it is put."""

    def pointer(context: Any, builder: Any, address: Any) -> Any:
        return builder.inttoptr(address, context.get_data_type(element).as_pointer())

    def get(_: Any, address: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.load(pointer(context, builder, args[0]), align=1)

        return element(types.int64), generate

    def put(_: Any, address: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            converted = context.cast(builder, args[1], value, element)
            builder.store(converted, pointer(context, builder, args[0]), align=1)
            return context.get_dummy_value()

        return types.void(types.int64, value), generate

    return intrinsic(get), intrinsic(put)


@intrinsic
def shifted(_: Any, pointer: Any, elements: Any) -> Any:
    return pointer(pointer, types.int64), lambda context, builder, signature, args: builder.gep(args[0], [args[1]])


@intrinsic
def prefetch(_: Any, address: Any) -> Any:
    """Asks for the cache line at an address. Harmless whatever the address."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        word = ir.IntType(32)
        shape = ir.FunctionType(ir.VoidType(), [_BYTE_POINTER, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(function, [builder.inttoptr(args[0], _BYTE_POINTER), word(0), word(2), word(1)])
        return context.get_dummy_value()

    return types.void(types.int64), generate
