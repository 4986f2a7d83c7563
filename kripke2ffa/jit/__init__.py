"""What kernels are written with. They are compiled by numba.

Kernels allocate nothing: one that runs out of room returns, and Python grows its arrays and calls
it again. So the budget sees all memory, and threads never fight over reference counts.
"""

from collections.abc import Callable
from typing import Any, SupportsIndex, TypeVar, cast

import numpy as np

from kripke2ffa.base.arrays import Array
from kripke2ffa.jit.kernels import Kernel

F = TypeVar("F", bound=Callable[..., Any])

wide = cast(Callable[[Any], int], np.int64)
"""Keeps numba from compiling a helper once more for a literal or a 32-bit argument."""

unsigned = cast(Callable[[Any], int], np.uint64)
"""Spares an index the test for being negative. Arithmetic with signed numbers would give floats."""


class _Callee:
    """Stands in for a function that only kernels call, until numba asks for its type."""

    def __init__(self, function: Callable[..., Any], kind: str) -> None:
        self._function, self._kind = function, kind

    @property
    def _numba_type_(self) -> Any:
        from kripke2ffa.jit import compiler

        return compiler.callee(self._function, self._kind)[1]


def kernel(function: F) -> F:
    """A compiled function that Python calls. It is cached on disk, per processor model."""
    return cast(F, Kernel(function))


def helper(function: F) -> F:
    """A compiled function that only kernels call."""
    return cast(F, _Callee(function, "helper"))


def inline(function: F) -> F:
    """A helper for inner loops."""
    return cast(F, _Callee(function, "inline"))


def _intrinsic(function: F) -> F:
    """A machine operation that numba lacks. `intrinsics` has its instructions."""
    return cast(F, _Callee(function, "intrinsic"))


@_intrinsic
def prefetch(array: Array, index: int) -> None:
    """Starts to bring `array[index]` into the second-level cache, which takes many at once."""


@_intrinsic
def prefetch_to_write(array: Array, index: int) -> None:
    """Starts to take `array[index]` away from the other cores' caches."""


@_intrinsic
def atomic_load(array: Array, index: int) -> Any:
    """Reads, and sees all that the writer did before its `atomic_store`."""


@_intrinsic
def atomic_store(array: Array, index: int, value: int) -> None:
    """Writes, after all that this thread has written before."""


@_intrinsic
def atomic_add(array: Array, index: int, value: int) -> Any:
    """Adds to `array[index]`, and returns what it held before."""


@_intrinsic
def compare_and_swap(array: Array, index: int, old: int, new: int) -> Any:
    """Replaces `old` by `new`, and tells whether `array[index]` held `old`."""


@_intrinsic
def load_64(data: Array, offset: int) -> Any:
    """The 8 bytes from `offset` on, as a little-endian number."""


@_intrinsic
def store_32(data: Array, offset: int, value: int) -> None:
    """Writes the low 4 bytes of the value from `offset` on, little-endian."""


@_intrinsic
def call(address: int, state: int, out: int, room: int, fired: int) -> Any:
    """Calls a model's compiled function. All five arguments are addresses or counts."""


@_intrinsic
def call_kernel(address: SupportsIndex, arguments: tuple[Any, ...]) -> Any:
    """Calls the kernel at an `Address` that was made for such arguments. It must return an int."""


@_intrinsic
def address_of(array: Array, index: int) -> Any:
    """The address of an element, counted as if the array had one dimension."""


@_intrinsic
def rows_at(address: int, rows: int, width: int) -> Any:
    """The 64-bit words from an address on, as a matrix."""


@_intrinsic
def lanes_matching(array: Array, index: int, mask: int, tag: int) -> Any:
    """One bit for each of 16 words from `index` on: is it 0, or equal to `tag` under `mask`?"""


@_intrinsic
def lowest_bit(word: int) -> Any:
    """The position of the lowest bit that is set."""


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
