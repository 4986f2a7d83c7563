"""Calls a kernel's machine code, from the cache if it is there.

Importing numba takes longer than the whole of a small check. A kernel needs nothing of numba's
runtime, so its object code is cached and called directly, in numba's calling convention.
"""

import ctypes
import hashlib
import operator
import os
import re
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from kripke2ffa.base import budget
from kripke2ffa.base.cache import cache_folder
from kripke2ffa.jit import target

_SUCCESS = (0, -2)  # numba's statuses for returning a value, and None
_IMPORT = r"^from (kripke2ffa\w*\.[\w.]+) import (\([^)]*\)|.*)"
_DIGEST = hashlib.sha256().digest_size
_lock = threading.Lock()


class _Code(NamedTuple):
    loaded: target.Loaded
    function: Callable[..., int]
    returns: str


class Kernel:
    """Arguments are integers, arrays, and named tuples of these. The call releases the GIL."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._codes: dict[Any, _Code] = {}

    def __call__(self, *arguments: Any) -> Any:
        words: list[int] = []
        shape = tuple([_flatten(argument, words) for argument in arguments])
        code = self._codes.get(shape) or self._load(shape, len(words))
        result, failure = (ctypes.c_int64 * 8)(), ctypes.c_void_p()
        if code.function(result, ctypes.byref(failure), *words) not in _SUCCESS:
            raise AssertionError(f"the kernel {self._function.__name__} failed")
        if code.returns.isdigit():
            return tuple(result[: int(code.returns)])
        return {"none": None, "bool": bool(result[0]), "int": result[0]}[code.returns]

    def _load(self, shape: Any, words: int) -> _Code:
        with _lock, budget.current().excused():
            if shape not in self._codes:
                name = f"{self._function.__module__}.{self._function.__name__}"
                key = repr((_stamp(self._function.__module__), target.processor(), shape))
                file = f"{name}-{hashlib.sha256(key.encode()).hexdigest()[:24]}"
                stored = _read(file) or _write(file, self._compile(shape, words))
                entry, returns, code = stored.split(b"\n", 2)
                loaded = target.Loaded(code, entry.decode())
                prototype = ctypes.CFUNCTYPE(
                    ctypes.c_int, *[ctypes.c_void_p] * 2, *[ctypes.c_int64] * words
                )
                self._codes[shape] = _Code(loaded, prototype(loaded.address), returns.decode())
        return self._codes[shape]

    def _compile(self, shape: Any, words: int) -> bytes:
        if progress := budget.current().limits.progress:
            progress(budget.COMPILING, {})
        from kripke2ffa.jit import compiler

        text, entry, returns = compiler.translate(self._function, shape)
        (definition,) = re.findall(rf'^define .*@"?{re.escape(entry)}"?\(.*', text, re.MULTILINE)
        assert definition.count(" %") == 2 + words, "numba's calling convention has changed"
        return f"{entry}\n{returns}\n".encode() + target.object_code(text, 2, entry)


def _flatten(value: Any, words: list[int]) -> Any:
    """Appends a value's machine words, and gives what decides its type."""
    if isinstance(value, np.ndarray):
        words += (0, 0, value.size, value.itemsize, value.ctypes.data, *value.shape, *value.strides)
        return f"{value.dtype.char} {value.ndim} {'C' if value.flags.c_contiguous else 'A'}"
    if isinstance(value, tuple):
        return (type(value), *[_flatten(part, words) for part in value])
    words.append(operator.index(value))
    return int


@cache
def _stamp(module: str) -> str:
    """Identifies a module's text, and that of all the modules of ours that it builds on."""
    path = Path(str(sys.modules[module].__file__))
    text = path.read_bytes()
    if module == __package__:
        return hashlib.sha256(
            b"".join(p.read_bytes() for p in sorted(path.parent.glob("*.py")))
        ).hexdigest()
    used = [
        name
        for origin, names in re.findall(_IMPORT, text.decode(), re.MULTILINE)
        for name in _modules(origin, re.findall(r"\w+", names))
    ]
    return hashlib.sha256(text + "".join(map(_stamp, used)).encode()).hexdigest()


def _modules(origin: str, names: list[str]) -> list[str]:
    """The modules that `from origin import names` takes something from."""
    return [f"{origin}.{name}" if f"{origin}.{name}" in sys.modules else origin for name in names]


def _read(file: str) -> bytes | None:
    """None if the file is missing or damaged."""
    with suppress(OSError):
        data = (folder / file).read_bytes() if (folder := cache_folder()) else b""
        if data[:_DIGEST] == hashlib.sha256(data[_DIGEST:]).digest():
            return data[_DIGEST:]
    return None


def _write(file: str, data: bytes) -> bytes:
    """A cache that cannot be written costs only time."""
    with suppress(OSError):
        if folder := cache_folder():
            with tempfile.NamedTemporaryFile(dir=folder, delete=False) as temporary:
                temporary.write(hashlib.sha256(data).digest() + data)
            os.replace(temporary.name, folder / file)
    return data
