"""How kernels are compiled and cached.

Kernels allocate nothing: one that runs out of room returns, and Python grows its arrays and calls
it again. So the budget sees all memory, and threads never fight over reference counts.
"""

import hashlib
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numpy.typing import NDArray

from kripke2ffa import budget
from kripke2ffa.cache import cache_folder
from kripke2ffa.intrinsics import atomic_load

F = TypeVar("F", bound=Callable[..., Any])
Array = NDArray[Any]

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


def kernel(function: F) -> F:
    """A compiled function that Python calls. It is cached on disk, per processor model."""
    compiled = numba.njit(**_OPTIONS)(function)
    if folder := cache_folder():
        before = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(folder / _stamp(function.__module__))
        with suppress(RuntimeError):  # no room for a cache: compile each time
            compiled.enable_caching()
        numba.config.CACHE_DIR = before
    return cast(F, compiled)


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


class _Compiler(event.Listener):  # type: ignore[misc]
    """Says that kernels are being compiled, and keeps that memory off the budget."""

    def __init__(self) -> None:
        self.open: list[AbstractContextManager[None]] = []

    def on_start(self, happened: Any) -> None:
        if not happened.data["dispatcher"].py_func.__module__.startswith("kripke2ffa"):
            return
        active = budget.current()
        if active.limits.progress:
            active.limits.progress(budget.COMPILING, {})
        self.open.append(active.excused())
        self.open[-1].__enter__()

    def on_end(self, happened: Any) -> None:
        if happened.data["dispatcher"].py_func.__module__.startswith("kripke2ffa"):
            self.open.pop().__exit__(None, None, None)


event.register("numba:compile", _Compiler())


@inline
def stopped(stop: Array) -> bool:
    """Whether the budget wants the kernel to return."""
    return bool(atomic_load(stop, 0))


@inline
def mix(key: int) -> int:
    """A 64-bit hash in which every bit depends on every bit of the key."""
    key = (key ^ (key >> 32 & 0xFFFFFFFF)) * 0x2545F4914F6CDD1D
    key = (key ^ (key >> 29 & 0x7FFFFFFFF)) * 0x5851F42D4C957F2D
    return key ^ (key >> 32 & 0xFFFFFFFF)
