"""Fixed-width vectors for numba, as LLVM's own vector type, which it maps to whatever the processor has.

Widths and lane patterns are compile-time constants. A pattern is a string of lane numbers, as in "0 0 1 2".
Arrays must be contiguous, and are addressed by their flat index with no bounds check.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

_INT = ir.IntType(32)
_literal_intrinsic = intrinsic(prefer_literal=True)


class Vector(types.Type):
    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(f"Vector({dtype}, {width})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.width))


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any, width: int) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    vector = ir.VectorType(context.get_value_type(array_type.dtype), width)
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


def _load(context: Any, builder: Any, array_type: Any, array: Any, index: Any, width: int) -> Any:
    return builder.load(_address(context, builder, array_type, array, index, width), align=4)


def _permute(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INT, len(lanes)), lanes))


def _lanes(pattern: str) -> list[int]:
    return [int(lane) for lane in pattern.split()]


@_literal_intrinsic
def load(_: Any, array: Any, index: Any, width: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _load(context, builder, array, args[0], args[1], width.literal_value)

    return Vector(array.dtype, width.literal_value)(array, types.intp, width), generate


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, array, args[0], args[1], vector.width), align=4)

    return types.void(array, types.intp, vector), generate


@_literal_intrinsic
def splat(_: Any, value: Any, width: Any) -> Any:
    """A number in every lane, as float32 or int32."""
    dtype = types.float32 if isinstance(value, types.Float) else types.int32

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        empty = ir.Constant(ir.VectorType(args[0].type, 1), ir.Undefined)
        return _permute(builder, builder.insert_element(empty, args[0], _INT(0)), [0] * width.literal_value)

    return Vector(dtype, width.literal_value)(dtype, width), generate


@_literal_intrinsic
def permute(_: Any, vector: Any, pattern: Any) -> Any:
    lanes = _lanes(pattern.literal_value)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _permute(builder, args[0], lanes)

    return Vector(vector.dtype, len(lanes))(vector, pattern), generate


@intrinsic
def add(_: Any, left: Any, right: Any) -> Any:
    return left(left, right), lambda context, builder, signature, args: builder.fadd(*args)


@intrinsic
def subtract(_: Any, left: Any, right: Any) -> Any:
    return left(left, right), lambda context, builder, signature, args: builder.fsub(*args)


@intrinsic
def multiply(_: Any, left: Any, right: Any) -> Any:
    return left(left, right), lambda context, builder, signature, args: builder.fmul(*args)


@intrinsic
def divide(_: Any, left: Any, right: Any) -> Any:
    return left(left, right), lambda context, builder, signature, args: builder.fdiv(*args)


@intrinsic
def largest(_: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value, width = args[0], vector.width
        while width := width // 2:
            low, high = (_permute(builder, value, list(range(at, at + width))) for at in (0, width))
            value = builder.select(builder.fcmp_ordered(">", low, high), low, high)
        return builder.extract_element(value, _INT(0))

    return vector.dtype(vector), generate


@_literal_intrinsic
def relax(_: Any, scores: Any, tags: Any, old_scores: Any, old_tags: Any, weights: Any, index: Any, moves: Any) -> Any:
    """One Viterbi step: the best of `scores` and each move's permuted `old_scores` plus its weights, with its tags.

    `moves` is patterns joined by semicolons. Their weights lie one after another from `index`.
    """
    result = types.Tuple([scores, tags])

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        best, best_tags = args[:2]
        for n, lanes in enumerate(map(_lanes, moves.literal_value.split(";"))):
            at = builder.add(args[5], args[5].type(n * scores.width))
            weight = _load(context, builder, weights, args[4], at, scores.width)
            moved = builder.fadd(_permute(builder, args[2], lanes), weight)
            better = builder.fcmp_ordered(">", moved, best)
            best = builder.select(better, moved, best)
            best_tags = builder.select(better, _permute(builder, args[3], lanes), best_tags)
        return context.make_tuple(builder, result, [best, best_tags])

    return result(scores, tags, old_scores, old_tags, weights, types.intp, moves), generate


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Begin to bring an item into the cache. The index may lie past the end."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        data = context.make_array(array)(context, builder, args[0]).data
        address = builder.bitcast(builder.gep(data, [args[1]]), ir.IntType(8).as_pointer())
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INT, _INT, _INT])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(function, [address, _INT(0), _INT(3), _INT(1)])  # to read, soon, as data

    return types.void(array, index), generate
