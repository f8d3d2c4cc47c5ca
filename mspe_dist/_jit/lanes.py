"""A vector of `WIDTH` doubles as a Numba type: one row of data in each lane.

Numba's own vectoriser gives up on calls to libm and reorders sums as it likes. With this type the
kernel's arithmetic is vector arithmetic by construction, in a fixed order, and LLVM maps it to
whatever registers the processor has. Numbers mix with lanes as they do with NumPy arrays.
"""

import contextlib
import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from .arrays import address, intrinsic


def _has_wide_registers() -> bool:
    with contextlib.suppress(RuntimeError):  # LLVM cannot list the features on every platform.
        return bool(binding.get_host_cpu_features().get("avx512f"))
    return False


WIDTH = 16
# Narrow lanes are for a loop with many running sums, which must all stay in registers.
NARROW = WIDTH if _has_wide_registers() else WIDTH // 2
Lanes = Any

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_FUSABLE = ("contract",)


class _LanesType(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(name=f"Lanes{width}")


_LANES, _NARROW_LANES = _LanesType(WIDTH), _LanesType(NARROW)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, ir.VectorType(ir.DoubleType(), numba_type.width))


def _shuffle(builder: Any, vector: Any, order: Sequence[int]) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), list(order))
    return builder.shuffle_vector(vector, vector, mask)


def _broadcast(builder: Any, value: Any) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    first = builder.insert_element(ir.Constant(_DOUBLES, None), value, ir.IntType(32)(0))
    return _shuffle(builder, first, [0] * WIDTH)


def _elementwise(result: Any, emit: Callable[..., Any]) -> tuple[Any, Callable[..., Any]]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit(builder, *(_broadcast(builder, value) for value in arguments))

    return result, generate


def _define_operator(function: Any, instruction: str) -> None:
    operands = [(_LANES, _LANES), (_LANES, types.float64), (types.float64, _LANES)]
    results = dict.fromkeys(operands, _LANES) | {(_NARROW_LANES, _NARROW_LANES): _NARROW_LANES}

    @type_callable(function)
    def infer(context: Any) -> Any:
        return lambda a, b: results.get((a, b))

    def emit(builder: Any, a: Any, b: Any) -> Any:
        return getattr(builder, instruction)(a, b, flags=_FUSABLE)

    for pair in results:
        lower_builtin(function, *pair)(_elementwise(None, emit)[1])


for _name, _instruction in [("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")]:
    _define_operator(getattr(operator, _name), _instruction)
    _define_operator(getattr(operator, "i" + _name), _instruction)


def _address(context: Any, builder: Any, arguments: Any, width: int = WIDTH) -> Any:
    pointer = address(context, builder, arguments[0], arguments[1:3], width)
    return builder.bitcast(pointer, ir.VectorType(ir.DoubleType(), width).as_pointer())


def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_address(context, builder, arguments, signature.return_type.width), align=8)


@intrinsic
def load(typing: Any, array: Any, row: Any, column: Any) -> Any:
    """array[row, column : column + WIDTH]."""
    return _LANES(array, types.intp, types.intp), _load


@intrinsic
def load_narrow(typing: Any, array: Any, row: Any, column: Any) -> Any:
    """array[row, column : column + NARROW]. Narrow lanes mix only with each other."""
    return _NARROW_LANES(array, types.intp, types.intp), _load


@intrinsic
def narrow_zeros(typing: Any) -> Any:
    """0 in each of the narrow lanes."""
    zeros = ir.Constant(ir.VectorType(ir.DoubleType(), NARROW), None)
    return _elementwise(_NARROW_LANES(), lambda builder: zeros)


@intrinsic
def store(typing: Any, array: Any, row: Any, column: Any, value: Any) -> Any:
    """array[row, column : column + WIDTH] = value."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value = _broadcast(builder, arguments[3])
        builder.store(value, _address(context, builder, arguments), align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, types.intp, value), generate


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    """One number in every lane."""
    return _elementwise(_LANES(types.float64), lambda builder, lanes: lanes)


@intrinsic
def total(typing: Any, lanes: Any) -> Any:
    """The sum of the lanes, pairwise."""

    def emit(builder: Any, vector: Any) -> Any:
        while (half := vector.type.count // 2) > 0:
            low = _shuffle(builder, vector, range(half))
            vector = builder.fadd(low, _shuffle(builder, vector, range(half, 2 * half)))
        return builder.extract_element(vector, ir.IntType(32)(0))

    return _elementwise(types.float64(lanes), emit)


@intrinsic
def sqrt(typing: Any, lanes: Any) -> Any:
    """The square root in each lane."""

    def emit(builder: Any, vector: Any) -> Any:
        prototype, name = ir.FunctionType(_DOUBLES, [_DOUBLES]), f"llvm.sqrt.v{WIDTH}f64"
        root = cgutils.get_or_insert_function(builder.module, prototype, name)
        return builder.call(root, [vector])

    return _elementwise(_LANES(_LANES), emit)


@intrinsic
def if_less(typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """np.where(a < b, then, otherwise)."""

    def emit(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)

    return _elementwise(_LANES(a, b, then, otherwise), emit)


@intrinsic
def shift_bits(typing: Any, lanes: Any, places: Any) -> Any:
    """Shift each double's bits left by a constant number of places, or right if it is negative."""
    if not isinstance(places, types.IntegerLiteral):
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        shift = builder.shl if places.literal_value > 0 else builder.lshr
        amount = ir.Constant(_INTEGERS, [abs(places.literal_value)] * WIDTH)
        return builder.bitcast(shift(builder.bitcast(arguments[0], _INTEGERS), amount), _DOUBLES)

    return _LANES(_LANES, places), generate


@intrinsic
def or_bits(typing: Any, a: Any, b: Any) -> Any:
    """The bitwise or of doubles."""

    def emit(builder: Any, a: Any, b: Any) -> Any:
        bits = builder.or_(builder.bitcast(a, _INTEGERS), builder.bitcast(b, _INTEGERS))
        return builder.bitcast(bits, _DOUBLES)

    return _elementwise(_LANES(a, b), emit)


@intrinsic
def polynomial(typing: Any, lanes: Any, coefficients: Any) -> Any:
    """Σ coefficients[k] x^k by Estrin's scheme, whose chain of dependent steps is short."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        power = arguments[0]
        terms = [_broadcast(builder, c) for c in cgutils.unpack_tuple(builder, arguments[1])]
        while len(terms) > 1:
            paired = [
                builder.fadd(low, builder.fmul(high, power, flags=_FUSABLE), flags=_FUSABLE)
                for low, high in zip(terms[::2], terms[1::2], strict=False)
            ]
            terms = paired + terms[2 * len(paired) :]
            power = builder.fmul(power, power)
        return terms[0]

    return _LANES(_LANES, coefficients), generate
