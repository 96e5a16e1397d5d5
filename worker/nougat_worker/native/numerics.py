"""Elementary functions, selection and small vector routines, in plain arithmetic so that no C library is involved."""

from typing import Any

from llvmlite import ir
from numba import types

from nougat_worker.native.blocks import Floats
from nougat_worker.native.compiler import compiled, inlined
from nougat_worker.native.lanes import (
    LANES,
    LN2_HIGH,
    LN2_LOW,
    decay,
    first_lanes,
    load,
    repeat,
    store,
    total,
)
from nougat_worker.native.memory import intrinsic


@intrinsic
def _bits_of(_: Any, value: Any) -> Any:
    return types.int64(types.float64), lambda context, builder, _, args: builder.bitcast(args[0], ir.IntType(64))


@intrinsic
def _float_of(_: Any, bits: Any) -> Any:
    return types.float64(types.int64), lambda context, builder, _, args: builder.bitcast(args[0], ir.DoubleType())


@intrinsic
def multiply_add(_: Any, left: Any, right: Any, addend: Any) -> Any:
    """Rounded once, on every CPU."""
    return types.float64(*[types.float64] * 3), lambda context, builder, _, args: builder.fma(*args)


@inlined
def clip(value: float, limit: float) -> float:
    above = value if value > -limit else -limit  # in two steps, each is one instruction and no branch
    return limit if above > limit else above


@inlined
def middle(one: float, other: float, third: float) -> float:
    return max(min(one, other), min(max(one, other), third))


@inlined
def padded(count: int) -> int:
    """The count, rounded up to whole vectors."""
    return (count + LANES - 1) & -LANES


@compiled
def exp(value: float) -> float:
    result: float = total(first_lanes(decay(repeat(-min(value, 709.0))), 1))
    return result


@compiled
def log(value: float) -> float:
    """The natural logarithm of a positive, normal number."""
    exponent: int = (_bits_of(value) - 0x3FE6A09E667F3BCD) >> 52  # leaves a mantissa between sqrt(1/2) and sqrt(2)
    mantissa: float = _float_of(_bits_of(value) - (exponent << 52))
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    square = ratio * ratio
    fourth = square * square
    even = 1.0 + fourth * (1 / 5 + fourth * (1 / 9 + fourth * (1 / 13 + fourth * (1 / 17))))
    odd = 1 / 3 + fourth * (1 / 7 + fourth * (1 / 11 + fourth * (1 / 15 + fourth * (1 / 19))))
    return exponent * LN2_HIGH + (2.0 * ratio * (even + square * odd) + exponent * LN2_LOW)


@compiled
def signed_log(value: float) -> float:
    """sign(x) log(1 + |x|), exact for tiny x too."""
    grown = 1.0 + abs(value)
    if grown == 1.0:
        return value
    size = log(grown) * (abs(value) / (grown - 1.0))
    return size if value > 0.0 else -size


@compiled
def select(values: Floats, count: int, rank: int) -> float:
    """The value of a rank, from 0, in linear time. Leaves smaller values before it and larger ones after."""
    low, high = 0, count
    while high - low > 1:
        a, b, c = values[low], values[(low + high) >> 1], values[high - 1]
        pivot: float = middle(a, b, c)
        below = low
        for at in range(low, high):  # no branch on the data: it would be mispredicted half the time
            value = values[at]
            values[at] = values[below]
            values[below] = value
            below += value < pivot
        if rank < below:
            high = below
        elif below > low:
            low = below
        else:  # the pivot is the smallest: pass over its equals
            for at in range(low, high):
                value = values[at]
                values[at] = values[below]
                values[below] = value
                below += not value > pivot
            if rank < below or below == low:
                return pivot
            low = below
    chosen: float = values[rank]
    return chosen


@compiled
def median(values: Floats, count: int) -> float:
    """Reorders the values."""
    upper = select(values, count, count >> 1)
    if count & 1:
        return upper
    lower: float = values[0]
    for at in range(count >> 1):
        lower = max(lower, values[at])
    return 0.5 * lower + 0.5 * upper


@inlined
def clear(vector: Floats, width: int) -> None:
    for at in range(0, width, LANES):
        store(vector, at, repeat(0.0))


@inlined
def add_multiple(target: Floats, factor: float, source: Floats, width: int) -> None:
    for at in range(0, width, LANES):
        store(target, at, load(target, at) + repeat(factor) * load(source, at))


@inlined
def dot(left: Floats, right: Floats, width: int) -> float:
    partial = repeat(0.0)
    for at in range(0, width, LANES):
        partial = partial + load(left, at) * load(right, at)
    result: float = total(partial)
    return result
