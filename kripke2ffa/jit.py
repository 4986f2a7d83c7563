"""How kernels are compiled and cached.

Kernels allocate nothing: one that runs out of room returns, and Python grows its arrays and calls
it again. So the budget sees all memory, and threads never fight over reference counts.
"""

import hashlib
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.caching import FunctionCache
from numpy.typing import NDArray

from kripke2ffa import budget
from kripke2ffa.cache import cache_folder
from kripke2ffa.intrinsics import atomic_load

F = TypeVar("F", bound=Callable[..., Any])
Array = NDArray[Any]

wide = cast(Callable[[Any], int], np.int64)
"""Keeps numba from compiling a helper once more for a literal or a 32-bit argument."""

unsigned = cast(Callable[[Any], int], np.uint64)
"""Spares an index the test for being negative. Arithmetic with signed numbers would give floats."""

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


def kernel(function: F) -> F:
    """A compiled function that Python calls. It is cached on disk, per processor model."""
    compiled = numba.njit(**_OPTIONS)(function)
    if folder := cache_folder():
        before = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(folder / _stamp(function.__module__))
        with suppress(RuntimeError):  # no room for a cache: compile each time
            compiled._cache = _QuickCache(function)
        numba.config.CACHE_DIR = before
    return cast(F, compiled)


class _QuickCache(FunctionCache):  # type: ignore[misc]
    """Loads without first importing numba's whole compiler, a quarter of a small check's time.

    That is safe for kernels that use nothing of numba's runtime.
    """

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            with budget.current().excused():
                return self._load_overload(signature, context)
        except Exception:  # a damaged cache, or a numba that works differently: compile again
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # a full disk costs only time
            super().save_overload(signature, compiled)


def helper(function: F) -> F:
    """A compiled function that only kernels call."""
    return cast(F, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inline(function: F) -> F:
    """A helper for inner loops."""
    return cast(F, numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))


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


@contextmanager
def _compiling() -> Iterator[None]:
    active = budget.current()
    if active.limits.progress:
        active.limits.progress(budget.COMPILING, {})
    # Vectorising these loops makes gathers and scatters, which are slow to compile and to run.
    before, numba.config.LOOP_VECTORIZE = numba.config.LOOP_VECTORIZE, 0
    try:
        with active.excused():
            yield
    finally:
        numba.config.LOOP_VECTORIZE = before


class _Compiler(event.Listener):  # type: ignore[misc]
    """Wraps each compilation of ours, and none of the user's, in `_compiling`."""

    def __init__(self) -> None:
        self._open: list[ExitStack] = []

    def on_start(self, happened: Any) -> None:
        self._open.append(stack := ExitStack())
        if happened.data["dispatcher"].py_func.__module__.startswith("kripke2ffa"):
            stack.enter_context(_compiling())

    def on_end(self, _: Any) -> None:
        self._open.pop().close()


event.register("numba:compile", _Compiler())


@inline
def stopped(stop: Array) -> bool:
    """Whether the budget wants the kernel to return."""
    return bool(atomic_load(stop, 0))


@inline
def positions_of_ones(flags: Array) -> int:
    """Overwrites the first flags with the positions of those that are 1, and says how many.

    A filter that first sets flags and then calls this has no branch to mispredict, and its slow
    reads do not wait for one another.
    """
    count = unsigned(0)
    for i in range(unsigned(len(flags))):
        flag, flags[count] = flags[i], i
        count += unsigned(flag)
    return wide(count)


@inline
def mix(key: int) -> int:
    """A 64-bit hash in which every bit depends on every bit of the key."""
    key = (key ^ (key >> 32 & 0xFFFFFFFF)) * 0x2545F4914F6CDD1D
    key = (key ^ (key >> 29 & 0x7FFFFFFFF)) * 0x5851F42D4C957F2D
    return key ^ (key >> 32 & 0xFFFFFFFF)
