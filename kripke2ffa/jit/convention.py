"""Numba's calling convention. It is private to numba, so it is tested before it is relied on."""

import ctypes
import operator
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, SupportsIndex

import numpy as np

from kripke2ffa.base.arrays import Array
from kripke2ffa.jit import target

_SUCCESS = (0, -2)  # numba's statuses for returning a value, and None


class Code:
    """What `object_file` made, ready to be called with this many machine words."""

    def __init__(self, stored: bytes, words: int) -> None:
        entry, returns, code = stored.split(b"\n", 2)
        self._entry, self._returns = entry.decode(), returns.decode()
        self._loaded = target.Loaded(code, self._entry)
        prototype = ctypes.CFUNCTYPE(
            ctypes.c_int, *[ctypes.c_void_p] * 2, *[ctypes.c_int64] * words
        )
        self.address = self._loaded.address
        self._function = prototype(self.address)

    def call(self, words: list[SupportsIndex]) -> Any:
        result, failure = (ctypes.c_int64 * 8)(), ctypes.c_void_p()
        status = self._function(result, ctypes.byref(failure), *map(operator.index, words))
        if status not in _SUCCESS:
            raise AssertionError(f"the kernel {self._entry} failed")
        if self._returns.isdigit():
            return tuple(result[: int(self._returns)])
        return {"none": None, "bool": bool(result[0]), "int": result[0]}[self._returns]


def flattened(arguments: Sequence[Any]) -> tuple[Any, list[SupportsIndex]]:
    """The shape of the arguments, which decides their types, and their machine words."""
    words: list[SupportsIndex] = []
    return tuple([_flatten(argument, words) for argument in arguments]), words


def _flatten(value: Any, words: list[SupportsIndex]) -> Any:
    if isinstance(value, np.ndarray):
        words += (0, 0, value.size, value.itemsize, value.ctypes.data, *value.shape, *value.strides)
        return f"{value.dtype.char} {value.ndim} {'C' if value.flags.c_contiguous else 'A'}"
    if isinstance(value, tuple):
        return (type(value), *[_flatten(part, words) for part in value])
    words.append(value)
    return int


def plain(value: Any) -> Any:
    """An argument with the type that its shape stands for, for numba's own call."""
    if isinstance(value, np.ndarray):
        return value
    if isinstance(value, tuple):
        return tuple.__new__(type(value), map(plain, value))
    return int(value)


def object_file(function: Callable[..., Any], shape: Any) -> bytes:
    from kripke2ffa.jit import compiler

    text, entry, returns = compiler.translate(function, shape)
    if not re.search(rf'^define .*\bi32 @"?{re.escape(entry)}"?\(', text, re.MULTILINE):
        raise TypeError("the kernel does not return a status")
    return f"{entry}\n{returns}\n".encode() + target.object_code(text, 2, entry)


class _Sample(NamedTuple):
    number: int
    grid: Array


def _echo(sample: _Sample, out: Array, last: int) -> tuple[int, int, int]:
    out[1] = min(sample.grid[1, 2], last)  # a call, which must be linked in
    return sample.number, sample.grid.shape[1], last


def self_test() -> bool:
    """Whether each kind of argument and result arrives. If not, this may well crash."""
    grid, out = np.arange(24, dtype=np.int32).reshape(3, 8)[:, ::2], np.zeros(2, np.uint8)
    shape, words = flattened([_Sample(-5, grid), out, 1 << 40])
    returned = Code(object_file(_echo, shape), len(words)).call(words)
    return bool(returned == (-5, 4, 1 << 40) and out.tolist() == [0, grid[1, 2]])
