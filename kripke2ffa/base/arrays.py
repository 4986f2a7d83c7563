"""What all layers do with numpy arrays."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kripke2ffa.base import budget

Array = NDArray[Any]

LINE = 128
"""The bytes that cores pass between their caches together, at most."""

_PAGE, _BYTES_PER_THREAD = 1 << 12, 1 << 21


def aligned(size: int, dtype: type[np.generic]) -> Array:
    """Zeros that have their cache lines to themselves, so that no other thread is disturbed."""
    length = size * np.dtype(dtype).itemsize
    room = np.zeros(length + 2 * LINE, np.uint8)
    return room[-room.ctypes.data % LINE :][:length].view(dtype)


def touch(*unused: Array) -> None:
    """Has all threads bring in the pages of arrays that hold nothing yet, or only zeros.

    Otherwise one thread would wait for each page, and for each that it had read before, twice.
    """
    active = budget.current()
    threads = min(active.threads, sum(array.nbytes for array in unused) // _BYTES_PER_THREAD)

    def work(rank: int) -> None:
        for array in unused:
            np.array_split(array, threads)[rank][:: _PAGE // array.itemsize] = 0

    if threads > 1:
        active.run_all([partial(work, rank) for rank in range(threads)])


def offsets_of(sizes: Array) -> Array:
    offsets = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, out=offsets[1:])
    return offsets


def grown(array: Array, size: int) -> Array:
    """The array, or a longer copy if it has fewer than `size` rows."""
    if size <= len(array):
        return array
    budget.current().reserve(array.nbytes)
    longer = np.empty((2 * size, *array.shape[1:]), array.dtype)
    longer[: len(array)] = array
    return longer


def mask_of(size: int, members: Array) -> Array:
    mask = np.zeros(size, np.bool_)
    mask[members] = True
    return mask
