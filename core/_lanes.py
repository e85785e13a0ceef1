"""Lanes: `LANES` numbers that compiled code treats as one, so that a kernel runs so many simulations side by side.

A kernel reads like scalar code. `+ - * /` and comparisons take lanes, or lanes and a number, and `where` stands for
`if`. Each becomes one LLVM vector instruction, which LLVM fits to any processor. Numba's own vectoriser would not do:
it gives up on a loop over the points of a curve or the nodes of a network, and says nothing when it does.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from forebay.core._compiled import LANES, compiled

Lanes = Any  # for annotations; they exist only within compiled code

_NUMBERS = ir.VectorType(ir.DoubleType(), LANES)
_BITS = ir.VectorType(ir.IntType(64), LANES)
_INDEX = ir.IntType(32)


class _Vector(types.Type):
    """Numba's type for lanes of numbers, or of truth values."""


_lanes = _Vector("lanes")
_mask = _Vector("lane mask")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _NUMBERS if kind == _lanes else ir.VectorType(ir.IntType(1), LANES))


def _keep_loops_rolled(builder: Any) -> None:
    """Loops over lanes' tables go round a few times, so that entering an unrolled one costs more than it saves."""
    builder.function.attributes.add("optsize")


def _as_lanes(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """A number is the same in every lane."""
    _keep_loops_rolled(builder)
    if kind == _lanes:
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(ir.Constant(_NUMBERS, ir.Undefined), number, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_INDEX, LANES), None))


def _on_lanes(instruction: Callable[..., Any]) -> Callable[..., Any]:
    """The code generator of an instruction whose arguments are all lanes, masks or numbers."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(signature.args, values, strict=True)
        operands = [value if kind == _mask else _as_lanes(context, builder, kind, value) for kind, value in pairs]
        return instruction(builder, *operands)

    return generate


def _define_operator(function: Callable[..., Any], result: Any, instruction: Callable[..., Any]) -> None:
    def result_of(left: Any, right: Any) -> Any:
        fits = all(kind == _lanes or isinstance(kind, types.Number) for kind in (left, right))
        return result if fits and _lanes in (left, right) else None

    type_callable(function)(lambda context: result_of)
    for kinds in ((_lanes, _lanes), (_lanes, types.Number), (types.Number, _lanes)):
        lower_builtin(function, *kinds)(_on_lanes(instruction))


def _define_arithmetic(name: str, method: str) -> None:
    for function in (getattr(operator, name), getattr(operator, f"i{name}")):
        _define_operator(function, _lanes, lambda builder, a, b: getattr(builder, method)(a, b, flags=["contract"]))


def _define_comparison(name: str, symbol: str) -> None:
    _define_operator(getattr(operator, name), _mask, lambda builder, a, b: builder.fcmp_ordered(symbol, a, b))


for _name, _method in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_arithmetic(_name, _method)
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">="}.items():
    _define_comparison(_name, _symbol)


@intrinsic
def never_inlined(_: Any) -> Any:
    """Keeps the kernel that calls this apart from its callers, whose registers a rare path would otherwise take."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.function.attributes.add("noinline")
        builder.function.attributes.add("cold")

    return types.void(), generate


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """The same number in every lane."""
    return _lanes(number), _on_lanes(lambda builder, lanes: lanes)


@intrinsic
def where(_: Any, condition: Any, then: Any, otherwise: Any) -> Any:
    """In each lane, one value or the other."""
    return _lanes(condition, then, otherwise), _on_lanes(lambda builder, *operands: builder.select(*operands))


@intrinsic
def smaller(_: Any, one: Any, other: Any) -> Any:
    """The lesser in each lane."""
    return _lanes(one, other), _on_lanes(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", b, a), b, a))


@intrinsic
def larger(_: Any, one: Any, other: Any) -> Any:
    """The greater in each lane."""
    return _lanes(one, other), _on_lanes(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", b, a), b, a))


def _row_address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    _keep_loops_rolled(builder)
    rows = context.make_array(signature.args[0])(context, builder, values[0])
    row = context.cast(builder, values[1], signature.args[1], types.intp)
    start = builder.gep(rows.data, [builder.mul(row, row.type(LANES))])
    return builder.bitcast(start, _NUMBERS.as_pointer())


@intrinsic
def load(_: Any, rows: Any, row: Any) -> Any:
    """A row of an array that `lane_rows` made."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_row_address(context, builder, signature, values), align=8, typ=_NUMBERS)

    return _lanes(rows, row), generate


@intrinsic
def store(_: Any, rows: Any, row: Any, value: Any) -> Any:
    """Writes a row of an array that `lane_rows` made."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = _as_lanes(context, builder, signature.args[2], values[2])
        builder.store(lanes, _row_address(context, builder, signature, values), align=8)

    return types.void(rows, row, value), generate


@intrinsic
def gather(_: Any, numbers: Any, starts: Any, offset: Any) -> Any:
    """In each lane, `numbers[starts[lane] + offset]`. Both arrays are flat and contiguous."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        source, places = (context.make_array(signature.args[n])(context, builder, values[n]).data for n in (0, 1))
        source = builder.gep(source, [context.cast(builder, values[2], signature.args[2], types.intp)])
        lanes = ir.Constant(_NUMBERS, ir.Undefined)
        for lane in range(LANES):
            start = builder.load(cgutils.gep(builder, places, lane))
            lanes = builder.insert_element(lanes, builder.load(builder.gep(source, [start])), _INDEX(lane))
        return lanes

    return _lanes(numbers, starts, offset), generate


@intrinsic
def _times_power_of_two(_: Any, value: Any, shifted_exponent: Any) -> Any:
    """`shifted_exponent` is a whole number plus `_SHIFT`, so that number is in its lowest bits."""

    def instruction(builder: Any, lanes: Any, shifted: Any) -> Any:
        exponent = builder.shl(builder.bitcast(shifted, _BITS), ir.Constant(_BITS, [52] * LANES))
        return builder.bitcast(builder.add(builder.bitcast(lanes, _BITS), exponent), _NUMBERS)

    return _lanes(value, shifted_exponent), _on_lanes(instruction)


_SHIFT = 1.5 * 2.0**52  # adding it rounds to a whole number
_LOG2_E = 1 / math.log(2)
_NEGLIGIBLE = 700.0
# The polynomial that equals 2 ** r at 0 and at ten Chebyshev points from -1/2 to 1/2.
_POWER_OF_TWO = (
    1.0, 0.6931471805599462, 0.24022650695910075, 0.05550410866465167, 0.009618129107618665, 0.0013333558200794592,
    0.00015403530424776529, 1.5252672924850737e-05, 1.3215451633221434e-06, 1.0205905413765595e-07,
    7.070977866508139e-09,
)  # fmt: skip


@compiled(forceinline=True, error_model="numpy", _nrt=False)
def decay(x: Lanes) -> Lanes:
    """exp(-x) for x from 0 up, as exactly as x's own rounding allows. It is 0 beyond 700, where it is under 1e-304."""
    shifted = _SHIFT - x * _LOG2_E
    r = (_SHIFT - shifted) - x * _LOG2_E
    # Even and odd powers apart, since fewer steps then wait for the one before.
    c = _POWER_OF_TWO
    r2 = r * r
    even = c[0] + r2 * (c[2] + r2 * (c[4] + r2 * (c[6] + r2 * (c[8] + r2 * c[10]))))
    odd = c[1] + r2 * (c[3] + r2 * (c[5] + r2 * (c[7] + r2 * c[9])))
    return where(x > _NEGLIGIBLE, 0.0, _times_power_of_two(even + r * odd, shifted))


@compiled(forceinline=True, error_model="numpy", _nrt=False)
def tanh(x: Lanes) -> Lanes:
    """The hyperbolic tangent, to 1e-15."""
    fall = decay(2 * larger(x, 0 - x))
    size = (1 - fall) / (1 + fall)
    return where(x < 0, 0 - size, size)
