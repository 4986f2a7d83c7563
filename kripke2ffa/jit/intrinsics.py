"""The types and LLVM instructions of the operations that the package declares as intrinsic."""

import sys
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types


def _element(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(array.data, [arguments[1]])


def _prefetching(*, write: bool) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        address = builder.bitcast(_element(context, builder, signature, arguments), shape.args[0])
        builder.call(function, [address, *map(cgutils.int32_t, (int(write), 2, 1))])

    return emit


def prefetch(_: Any, array: Any, index: Any) -> Any:
    return types.void(array, types.int64), _prefetching(write=False)


def prefetch_to_write(_: Any, array: Any, index: Any) -> Any:
    return types.void(array, types.int64), _prefetching(write=True)


def atomic_load(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _element(context, builder, signature, arguments)
        return builder.load_atomic(address, "acquire", array.dtype.bitwidth // 8)

    return array.dtype(array, types.int64), emit


def atomic_store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _element(context, builder, signature, arguments)
        builder.store_atomic(arguments[2], address, "release", array.dtype.bitwidth // 8)

    return types.void(array, types.int64, array.dtype), emit


def atomic_add(_: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _element(context, builder, signature, arguments)
        return builder.atomic_rmw("add", address, arguments[2], "acq_rel")

    return array.dtype(array, types.int64, array.dtype), emit


def compare_and_swap(_: Any, array: Any, index: Any, old: Any, new: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _element(context, builder, signature, arguments)
        outcome = builder.cmpxchg(address, arguments[2], arguments[3], "acq_rel", "acquire")
        return builder.extract_value(outcome, 1)

    return types.boolean(array, types.int64, array.dtype, array.dtype), emit


def load_64(_: Any, data: Any, offset: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _element(context, builder, signature, arguments)
        word = builder.load(builder.bitcast(address, ir.IntType(64).as_pointer()), align=1)
        return word if sys.byteorder == "little" else builder.bswap(word)

    return types.int64(data, types.int64), emit


def store_32(_: Any, data: Any, offset: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _element(context, builder, signature, arguments)
        word = arguments[2] if sys.byteorder == "little" else builder.bswap(arguments[2])
        builder.store(word, builder.bitcast(address, word.type.as_pointer()), align=1)

    return types.void(data, types.int64, types.uint32), emit


def call(_: Any, address: Any, state: Any, out: Any, room: Any, fired: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word, pointer = ir.IntType(64), cgutils.voidptr_t
        shape = ir.FunctionType(word, [pointer, pointer, word, pointer])
        state, out, fired = (builder.inttoptr(arguments[i], pointer) for i in (1, 2, 4))
        function = builder.inttoptr(arguments[0], shape.as_pointer())
        return builder.call(function, [state, out, arguments[3], fired])

    return types.int64(*[types.int64] * 5), emit


def call_kernel(_: Any, address: Any, given: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        convention, values = context.call_conv, cgutils.unpack_tuple(builder, arguments[1])
        shape = convention.get_function_type(types.int64, given.types)
        function = builder.inttoptr(arguments[0], shape.as_pointer())
        return convention.call_function(builder, function, types.int64, given.types, values)[1]

    return types.int64(types.int64, given), emit


def address_of(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ptrtoint(_element(context, builder, signature, arguments), ir.IntType(64))

    return types.int64(array, types.int64), emit


def rows_at(_: Any, address: Any, rows: Any, width: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(signature.return_type)(context, builder)
        data, size = builder.inttoptr(arguments[0], array.data.type), ir.IntType(64)(8)
        shape, strides = list(arguments[1:]), [builder.mul(arguments[2], size), size]
        context.populate_array(
            array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None
        )
        return array._getvalue()

    return types.Array(types.int64, 2, "C")(*[types.int64] * 3), emit


def lanes_matching(_: Any, array: Any, index: Any, mask: Any, tag: Any) -> Any:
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


def lowest_bit(_: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], cgutils.true_bit)

    return types.int64(types.int64), emit
