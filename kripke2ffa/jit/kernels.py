"""Calls a kernel's machine code, from the cache if it is there.

Importing numba takes longer than the whole of a small check. A kernel needs nothing of numba's
runtime, so its object code is cached and called directly. Where the workshop cannot make such
code, numba compiles and calls the kernel in this process.
"""

import hashlib
import os
import re
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from kripke2ffa.base import budget, host
from kripke2ffa.base.cache import cache_folder
from kripke2ffa.jit import convention, target, workshop

_IMPORT = re.compile(r"\nfrom (kripke2ffa\w*\.[\w.]+) import (\([^)]*\)|.*)")
_WORD = re.compile(r"\w+")
_SHAPING_CODE = ("__init__", "compiler", "convention", "intrinsics", "target")
_DIGEST = hashlib.sha256().digest_size
_lock = threading.Lock()

if hasattr(os, "register_at_fork"):  # a child must not inherit a compilation that is under way
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
    )


class Kernel:
    """Arguments are integers, arrays, and named tuples of these. The call releases the GIL."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self._codes: dict[Any, convention.Code | None] = {}

    def __call__(self, *arguments: Any) -> Any:
        shape, words = convention.flattened(arguments)
        if code := self._codes.get(shape) or self.code(shape, len(words)):
            return code.call(words)
        return _dispatcher(self.function)(*map(convention.plain, arguments))

    def code(self, shape: Any, words: int) -> convention.Code | None:
        """None where only numba's own call works."""
        with _lock, budget.current().excused():
            if shape not in self._codes:
                name = f"{self.function.__module__}.{self.function.__name__}"
                key = repr((_stamp(self.function.__module__), target.processor(), shape))
                file = f"{name}-{hashlib.sha256(key.encode()).hexdigest()[:24]}"
                stored = _read(file) or self._compile(file, shape)
                self._codes[shape] = convention.Code(stored, words) if stored else None
        return self._codes[shape]

    def _compile(self, file: str, shape: Any) -> bytes | None:
        if progress := budget.current().limits.progress:
            progress(budget.COMPILING, {})
        workshop.rehearse(min(budget.current().threads, host.cores()) - 1)
        if stored := workshop.compiled(self.function, shape):
            _write(file, stored)
        return stored


class Address:
    """That of a kernel, for arguments like the `examples`. It is passed to kernels as an integer.

    Code that is called this way is compiled once, and not again within each caller. That happens
    after the first caller is compiled, so a rehearsal may have done it by then.
    """

    def __init__(self, kernel: Any, *examples: Any) -> None:
        assert isinstance(kernel, Kernel)
        self._kernel, (self._shape, words) = kernel, convention.flattened(examples)
        self._words, self._value = len(words), 0

    def __index__(self) -> int:
        if not self._value:
            self._value = self._found()
        return self._value

    def _found(self) -> int:
        if code := self._kernel.code(self._shape, self._words):
            return code.address
        from kripke2ffa.jit import compiler

        return compiler.address(_dispatcher(self._kernel.function), self._shape)


@cache
def _dispatcher(function: Callable[..., Any]) -> Callable[..., Any]:
    from kripke2ffa.jit import compiler

    return compiler.dispatcher(function)


@cache
def _stamp(module: str) -> str:
    """Identifies a module's text, and that of all the modules of ours that it builds on."""
    path = Path(str(sys.modules[module].__file__))
    text = path.read_bytes()
    if module == __package__:
        texts = [path.with_name(f"{name}.py").read_bytes() for name in _SHAPING_CODE]
        return hashlib.sha256(b"".join(texts)).hexdigest()
    used = [
        name
        for origin, names in _IMPORT.findall("\n" + text.decode())
        for name in _modules(origin, _WORD.findall(names))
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


def _write(file: str, data: bytes) -> None:
    """A cache that cannot be written costs only time."""
    with suppress(OSError):
        if folder := cache_folder():
            with tempfile.NamedTemporaryFile(dir=folder, delete=False) as temporary:
                temporary.write(hashlib.sha256(data).digest() + data)
            os.replace(temporary.name, folder / file)
