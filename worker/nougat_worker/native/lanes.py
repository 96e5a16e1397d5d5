"""Eight doubles as one value, so that the inner loops are vector code by construction.

The width is fixed whatever the CPU, sums across lanes have one order, and no multiply is fused with an add. So every
CPU gives the same bits, at the speed that its own vector unit allows.
"""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from nougat_worker.native.memory import intrinsic, span

LANES = 8
LN2_HIGH, LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10  # ln 2 in two parts; multiples of the first are exact
VANISHING = 60.0  # exp(-x) is taken as zero past this, which keeps slow denormal numbers out of the sums

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_WORDS = ir.VectorType(ir.IntType(64), LANES)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _define(operation: Callable[..., Any], instruction: str) -> None:
    type_callable(operation)(lambda context: lambda a, b: _lanes if a == b == _lanes else None)
    lower_builtin(operation, _LanesType, _LanesType)(
        lambda context, builder, signature, args: getattr(builder, instruction)(*args)
    )


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


def _all(value: float) -> Any:
    return ir.Constant(_VECTOR, [value] * LANES)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    assert signature.args[0].dtype == types.float64
    first = span(context, builder, signature.args[0], args[0], args[1], args[1].type(LANES))
    return builder.bitcast(first, _VECTOR.as_pointer())


def _permuted(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, LANES), order))


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=8)

    return _lanes(array, types.int64), generate


@intrinsic
def load_single(_: Any, array: Any, index: Any) -> Any:
    """As `load`, from an array in single precision."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        assert signature.args[0].dtype == types.float32
        first = span(context, builder, signature.args[0], args[0], args[1], args[1].type(LANES))
        singles = builder.bitcast(first, ir.VectorType(ir.FloatType(), LANES).as_pointer())
        return builder.fpext(builder.load(singles, align=4), _VECTOR)

    return _lanes(array, types.int64), generate


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature, args), align=8)
        return context.get_dummy_value()

    return types.void(array, types.int64, _lanes), generate


@intrinsic
def repeat(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _permuted(builder, builder.insert_element(_all(0.0), args[0], _INDEX(0)), [0] * LANES)

    return _lanes(types.float64), generate


@intrinsic
def total(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        folded = args[0]
        for distance in (4, 2, 1):
            folded = builder.fadd(folded, _permuted(builder, folded, [lane ^ distance for lane in range(LANES)]))
        return builder.extract_element(folded, _INDEX(0))

    return types.float64(_lanes), generate


def _lesser(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", left, right), left, right)


@intrinsic
def lesser(_: Any, left: Any, right: Any) -> Any:
    """Lane by lane."""
    return _lanes(_lanes, _lanes), lambda context, builder, signature, args: _lesser(builder, *args)


@intrinsic
def least(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        folded = args[0]
        for distance in (4, 2, 1):
            folded = _lesser(builder, folded, _permuted(builder, folded, [lane ^ distance for lane in range(LANES)]))
        return builder.extract_element(folded, _INDEX(0))

    return types.float64(_lanes), generate


@intrinsic
def differs(_: Any, left: Any, right: Any) -> Any:
    """1 in the lanes that are not equal, 0 in the others."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered("==", *args), _all(0.0), _all(1.0))

    return _lanes(_lanes, _lanes), generate


@intrinsic
def first_lanes(_: Any, value: Any, count: Any) -> Any:
    """The value with zero in every lane from `count` on."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        limit = builder.insert_element(ir.Constant(_WORDS, [0] * LANES), args[1], _INDEX(0))
        numbers = ir.Constant(_WORDS, list(range(LANES)))
        kept = builder.icmp_signed("<", numbers, _permuted(builder, limit, [0] * LANES))
        return builder.select(kept, args[0], _all(0.0))

    return _lanes(_lanes, types.int64), generate


def _decays(builder: Any, values: list[Any]) -> list[Any]:
    """Each step is taken for all the values before the next, so that the CPU overlaps their long chains."""

    def each(operation: Callable[..., Any], *operands: Any) -> list[Any]:
        columns = [operand if isinstance(operand, list) else [operand] * len(values) for operand in operands]
        return list(map(operation, *columns))

    add, subtract, multiply = (partial(each, operation) for operation in (builder.fadd, builder.fsub, builder.fmul))
    exponent = subtract(_all(0.0), each(partial(_lesser, builder), values, _all(VANISHING)))
    rounder = _all(1.5 * 2.0**52)  # adding it leaves the nearest whole number in the low bits
    rounded = add(multiply(exponent, _all(1.4426950408889634)), rounder)
    whole = subtract(rounded, rounder)
    rest = add(add(exponent, multiply(whole, _all(-LN2_HIGH))), multiply(whole, _all(-LN2_LOW)))
    # Estrin's scheme: pairs of terms are independent too.
    terms, power = [_all(1 / math.factorial(degree)) for degree in range(12)], rest
    while len(terms) > 1:
        pairs = [terms[at : at + 2] for at in range(0, len(terms), 2)]
        terms = [add(pair[0], multiply(pair[1], power)) if pair[1:] else pair[0] for pair in pairs]
        power = multiply(power, power)

    def scaled(value: Any, polynomial: Any, exponent_bits: Any) -> Any:
        shift = builder.shl(builder.bitcast(exponent_bits, _WORDS), ir.Constant(_WORDS, [52] * LANES))
        product = builder.bitcast(builder.add(builder.bitcast(polynomial, _WORDS), shift), _VECTOR)
        return builder.select(builder.fcmp_ordered("<", value, _all(VANISHING)), product, _all(0.0))

    return each(scaled, values, terms[0], rounded)


@intrinsic
def decay(_: Any, value: Any) -> Any:
    """exp(-x) to 14 digits for x from -700 up, as 2**n times a polynomial of what is left."""
    return _lanes(_lanes), lambda context, builder, signature, args: _decays(builder, list(args))[0]


@intrinsic
def decay_three(_: Any, first: Any, second: Any, third: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.make_tuple(builder, signature.return_type, _decays(builder, list(args)))

    return types.UniTuple(_lanes, 3)(_lanes, _lanes, _lanes), generate
