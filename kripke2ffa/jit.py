"""How kernels are compiled and cached, and the machine operations that numba lacks."""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
import platformdirs
from llvmlite import ir
from numba.core import cgutils, event, types
from numba.extending import intrinsic
from numpy.typing import NDArray

from kripke2ffa import budget

F = TypeVar("F", bound=Callable[..., Any])
Array = NDArray[Any]

COMPILING = "compiling kernels (only the first run does this)"

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: F) -> F:
    """A compiled function that Python calls. It is cached on disk, per processor model."""
    return _cached(function, _nrt=True)


def lean_kernel(function: F) -> F:
    """A kernel that allocates nothing, so that threads do not fight over reference counts."""
    return _cached(function, _nrt=False)


def helper(function: F) -> F:
    """A compiled function that only kernels call. It allocates nothing."""
    return cast(F, numba.njit(_nrt=False, no_cpython_wrapper=True, **_OPTIONS)(function))


def inline(function: F) -> F:
    """A helper for inner loops."""
    options = {"_nrt": False, "no_cpython_wrapper": True, "forceinline": True, **_OPTIONS}
    return cast(F, numba.njit(**options)(function))


def allocating(function: F) -> F:
    """A helper that may allocate and return arrays."""
    return cast(F, numba.njit(_nrt=True, no_cpython_wrapper=True, **_OPTIONS)(function))


def _cached(function: F, **options: bool) -> F:
    compiled = numba.njit(**_OPTIONS, **options)(function)
    root = _cache_root()
    if root:
        before = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(root / _stamp(function.__module__))
        with suppress(RuntimeError):  # no room for a cache: compile each time
            compiled.enable_caching()
        numba.config.CACHE_DIR = before
    return cast(F, compiled)


@cache
def _cache_root() -> Path | None:
    """The first folder that can be written and that nobody else controls."""
    user = os.getuid() if hasattr(os, "getuid") else 0
    for folder in (
        os.environ.get("KRIPKE2FFA_CACHE"),
        numba.config.CACHE_DIR,
        platformdirs.user_cache_dir("kripke2ffa"),
        os.path.join(tempfile.gettempdir(), f"kripke2ffa-{user}"),
    ):
        with suppress(OSError):
            if folder:
                os.makedirs(folder, 0o700, exist_ok=True)
                if os.stat(folder).st_uid == user and os.access(folder, os.W_OK):
                    return Path(folder)
    return None


@cache
def _stamp(name: str) -> str:
    """Identifies a module's text and that of the compiled code that it imports.

    Numba's own cache misses a change to a helper in another file.
    """
    module = sys.modules[name]
    digest = hashlib.sha256(Path(str(module.__file__)).read_bytes())
    origins = {
        value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", "")
        for value in vars(module).values()
    }
    for origin in sorted(origins - {name, None}):
        if origin.startswith("kripke2ffa"):
            digest.update(_stamp(origin).encode())
    return digest.hexdigest()[:16]


class _Compiler(event.Listener):  # type: ignore[misc]
    """Says that kernels are being compiled, and keeps that memory off the budget."""

    def __init__(self) -> None:
        self.open: list[AbstractContextManager[None]] = []

    def on_start(self, happened: Any) -> None:
        if not happened.data["dispatcher"].py_func.__module__.startswith("kripke2ffa"):
            return
        active = budget.current()
        if active.limits.progress:
            active.limits.progress(COMPILING, {})
        self.open.append(active.excused())
        self.open[-1].__enter__()

    def on_end(self, happened: Any) -> None:
        if happened.data["dispatcher"].py_func.__module__.startswith("kripke2ffa"):
            self.open.pop().__exit__(None, None, None)


event.register("numba:compile", _Compiler())


def _element(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(array.data, [arguments[1]])


def _operation(define: Callable[..., Any]) -> Callable[..., Any]:
    return cast(Callable[..., Any], intrinsic(define))


@_operation
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Starts to bring `array[index]` into the cache."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        address = builder.bitcast(_element(context, builder, signature, arguments), shape.args[0])
        builder.call(function, [address, *map(cgutils.int32_t, (0, 3, 1))])

    return types.void(array, types.int64), emit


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


@inline
def stopped(stop: Array) -> bool:
    """Whether the budget wants the kernel to return."""
    return bool(atomic_load(stop, 0) != 0)


@inline
def mix(key: int) -> int:
    """A 64-bit hash in which every bit depends on every bit of the key."""
    key = (key ^ (key >> 32 & 0xFFFFFFFF)) * 0x2545F4914F6CDD1D
    key = (key ^ (key >> 29 & 0x7FFFFFFFF)) * 0x5851F42D4C957F2D
    return key ^ (key >> 32 & 0xFFFFFFFF)
