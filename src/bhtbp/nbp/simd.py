"""A vector of eight float32 for numba kernels, with + − × ÷ and a few lane operations.

numba does not vectorise short loops or shuffles by itself. These are LLVM's generic vectors, which
it lowers to whatever the processor has. The functions can be called only from compiled code.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

LANES = 8
Vector = Any  # exists only in compiled code

_INT = ir.IntType(32)
_LLVM_VECTOR = ir.VectorType(ir.FloatType(), LANES)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="float32x8")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _LLVM_VECTOR)


_VECTOR = _VectorType()


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), _LLVM_VECTOR.as_pointer())


def _shuffled(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INT, LANES), lanes))


def _swapped(builder: Any, vector: Any, distance: int) -> Any:
    return _shuffled(builder, vector, [lane ^ distance for lane in range(LANES)])


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _arithmetic(instruction: str) -> Callable[..., Any]:
    # "contract" allows fused multiply-adds, and nothing else that changes a result.
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=("contract",))


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """array[index : index + 8] of a contiguous float32 array, unchecked."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=4)

    return (_VECTOR(array, types.intp), generate) if array.dtype == types.float32 else None


@intrinsic
def store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    """array[index : index + 8] = vector, unchecked."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args), align=4)

    signature = types.void(array, types.intp, _VECTOR)
    return (signature, generate) if array.dtype == types.float32 else None


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Hint that array[index] will soon be read."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = builder.bitcast(_address(context, builder, signature, args), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INT, _INT, _INT])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(hint, [address, _INT(0), _INT(3), _INT(1)])

    return types.void(array, types.intp), generate


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    """`value` in every lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.insert_element(ir.Constant(_LLVM_VECTOR, None), args[0], _INT(0))
        return _shuffled(builder, first, [0] * LANES)

    return _VECTOR(types.float32), generate


def _lanewise(combine: Callable[..., Any]) -> Any:
    def definition(typing: Any, a: Any, b: Any) -> Any:
        return _VECTOR(_VECTOR, _VECTOR), lambda _, builder, __, args: combine(builder, *args)

    return intrinsic(definition)


def _across_lanes(combine: Callable[..., Any]) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = args[0]
        for distance in (4, 2, 1):
            vector = combine(builder, vector, _swapped(builder, vector, distance))
        return builder.extract_element(vector, _INT(0))

    return intrinsic(lambda typing, vector: (types.float32(_VECTOR), generate))


def _swap(distance: int) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _swapped(builder, args[0], distance)

    return intrinsic(lambda typing, vector: (_VECTOR(_VECTOR), generate))


def _define_operator(symbols: tuple[Any, ...], instruction: str) -> None:
    apply = _lanewise(_arithmetic(instruction))
    for symbol in symbols:
        overload(symbol, jit_options={"forceinline": True})(
            lambda a, b: (lambda a, b: apply(a, b)) if a == b == _VECTOR else None
        )


maximum = _lanewise(_larger)
lane_max = _across_lanes(_larger)
lane_sum = _across_lanes(_arithmetic("fadd"))
swap1, swap2, swap4 = _swap(1), _swap(2), _swap(4)  # exchange the lanes that lie so far apart

_define_operator((operator.add, operator.iadd), "fadd")
_define_operator((operator.sub,), "fsub")
_define_operator((operator.mul,), "fmul")
_define_operator((operator.truediv,), "fdiv")
