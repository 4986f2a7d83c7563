"""Machine operations that numba lacks, for use in kernels. LLVM makes them portable."""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic


def _element(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(array.data, [arguments[1]])


def _operation(define: Callable[..., Any]) -> Callable[..., Any]:
    return cast(Callable[..., Any], intrinsic(define))


def _prefetching(*, write: bool) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        address = builder.bitcast(_element(context, builder, signature, arguments), shape.args[0])
        builder.call(function, [address, *map(cgutils.int32_t, (int(write), 2, 1))])

    return emit


@_operation
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Starts to bring `array[index]` into the second-level cache, which takes many at once."""
    return types.void(array, types.int64), _prefetching(write=False)


@_operation
def prefetch_to_write(_: Any, array: Any, index: Any) -> Any:
    """Starts to take `array[index]` away from the other cores' caches."""
    return types.void(array, types.int64), _prefetching(write=True)


@_operation
def atomic_load(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _element(context, builder, signature, arguments)
        return builder.load_atomic(address, "acquire", array.dtype.bitwidth // 8)

    return array.dtype(array, types.int64), emit


@_operation
def atomic_store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _element(context, builder, signature, arguments)
        builder.store_atomic(arguments[2], address, "release", array.dtype.bitwidth // 8)

    return types.void(array, types.int64, array.dtype), emit


@_operation
def atomic_add(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Adds to `array[index]`, and returns what it held before."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _element(context, builder, signature, arguments)
        return builder.atomic_rmw("add", address, arguments[2], "acq_rel")

    return array.dtype(array, types.int64, array.dtype), emit


@_operation
def compare_and_swap(_: Any, array: Any, index: Any, old: Any, new: Any) -> Any:
    """Replaces `old` by `new`, and tells whether `array[index]` held `old`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _element(context, builder, signature, arguments)
        outcome = builder.cmpxchg(address, arguments[2], arguments[3], "acq_rel", "acquire")
        return builder.extract_value(outcome, 1)

    return types.boolean(array, types.int64, array.dtype, array.dtype), emit


@_operation
def call(_: Any, address: Any, state: Any, out: Any, room: Any, fired: Any) -> Any:
    """Calls a model's compiled function. All five arguments are addresses or counts."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word, pointer = ir.IntType(64), cgutils.voidptr_t
        shape = ir.FunctionType(word, [pointer, pointer, word, pointer])
        state, out, fired = (builder.inttoptr(arguments[i], pointer) for i in (1, 2, 4))
        function = builder.inttoptr(arguments[0], shape.as_pointer())
        return builder.call(function, [state, out, arguments[3], fired])

    return types.int64(*[types.int64] * 5), emit


@_operation
def address_of(_: Any, array: Any, index: Any) -> Any:
    """The address of an element, counted as if the array had one dimension."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ptrtoint(_element(context, builder, signature, arguments), ir.IntType(64))

    return types.int64(array, types.int64), emit


@_operation
def lanes_matching(_: Any, array: Any, index: Any, mask: Any, tag: Any) -> Any:
    """One bit for each of 16 words from `index` on: is it 0, or equal to `tag` under `mask`?"""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(cgutils.int32_t, 16)
        zeros = ir.Constant(vector, None)

        def spread(value: Any) -> Any:
            one = builder.insert_element(zeros, value, cgutils.int32_t(0))
            return builder.shuffle_vector(one, zeros, zeros)

        address = _element(context, builder, signature, arguments)
        words = builder.load(builder.bitcast(address, vector.as_pointer()), align=4)
        masked = builder.and_(words, spread(arguments[2]))
        tagged = builder.icmp_unsigned("==", masked, spread(arguments[3]))
        lanes = builder.or_(tagged, builder.icmp_unsigned("==", words, zeros))
        return builder.zext(builder.bitcast(lanes, ir.IntType(16)), ir.IntType(64))

    return types.int64(array, types.int64, types.uint32, types.uint32), emit


@_operation
def lowest_bit(_: Any, word: Any) -> Any:
    """The position of the lowest bit that is set."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], cgutils.true_bit)

    return types.int64(types.int64), emit
