"""Divides a level among threads. Neighbours share successors, so each keeps to one long stretch.

A thread takes pieces from the front of its share. When that is empty, it steals the back half of
another's. Both ends of a share are in one word, so that they change together.
"""

import numpy as np

from kripke2ffa.base.arrays import LINE, Array, aligned
from kripke2ffa.jit import atomic_load, atomic_store, compare_and_swap, inline, kernel, wide

PIECE = 512


def divided(first: int, last: int, threads: int) -> Array:
    shares = aligned(threads * LINE // 8, np.int64).reshape(threads, -1)
    _divide_now(shares, first, last)
    return shares


@inline
def divide(shares: Array, first: int, last: int) -> None:
    """No thread may be taking from them."""
    start = wide(first)
    for rank in range(len(shares)):
        end = wide(first) + (last - first) * (rank + 1) // len(shares)
        shares[rank, 0], start = start << 32 | end, end


@kernel
def _divide_now(shares: Array, first: int, last: int) -> None:
    divide(shares, first, last)


@inline
def take(shares: Array, rank: int) -> tuple[int, int]:
    """The ends of this thread's next piece. It is empty if nothing is left to steal."""
    for turn in range(len(shares)):
        share = shares[(rank + turn) % len(shares)]
        while True:
            word = atomic_load(share, 0)
            first, last = word >> 32 & 0xFFFFFFFF, word & 0xFFFFFFFF
            if first == last:
                break
            if turn == 0 or last - first <= PIECE:
                cut = min(first + PIECE, last)
                if compare_and_swap(share, 0, word, cut << 32 | last):
                    return first, cut
                continue
            middle = (first + last) // 2
            if compare_and_swap(share, 0, word, first << 32 | middle):
                cut = min(middle + PIECE, last)
                atomic_store(shares[rank], 0, cut << 32 | last)
                return middle, cut
    return 0, 0
