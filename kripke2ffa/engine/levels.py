"""The levels of a breadth-first search, and how its threads go on from one to the next.

Waking threads from Python takes as long as a level of 20,000 states. So they meet at a *gate*
inside the kernel, where the last to come divides the next level. One that has waited for a
millisecond or two leaves for Python instead. The gate then stays shut, since it needs them all.
"""

from typing import NamedTuple

import numpy as np

from kripke2ffa.base.arrays import Array, aligned, grown
from kripke2ffa.engine.shares import divide
from kripke2ffa.engine.table import Table, size_of
from kripke2ffa.jit import atomic_add, atomic_load, atomic_store, compare_and_swap, inline, kernel

CURRENT, FOUND, _GATE = range(3)
"""Entries of `Levels.shared`: the number of the current level, and whether it has a finding."""

_OPENED = 1 << 16
"""The gate is this times how often it has opened, plus the threads that wait at it."""

_SPINS = 1 << 21


class Levels(NamedTuple):
    """Level n is the states from `starts[n]` up to `starts[n + 1]`.

    Level 0 is empty, and the initial states are level 1.
    """

    starts: Array
    shared: Array

    @classmethod
    def empty(cls) -> "Levels":
        return cls(np.zeros(1024, np.uint32), aligned(_GATE + 1, np.int64))

    @property
    def depth(self) -> int:
        """The steps from an initial state to the current level."""
        return int(self.shared[CURRENT]) - 1

    def at(self, depth: int) -> range:
        return range(*self.starts[depth + 1 : depth + 3].tolist())

    def advanced(self, stored: int) -> "Levels":
        """Goes on to the next level, which is all that has been stored since this one began."""
        levels = self._replace(starts=grown(self.starts, self.depth + 4))
        _advance_now(levels, stored)
        return levels


class Sizes(NamedTuple):
    """Threads go on to a level of at least `least` states, and of fewer than `below`."""

    least: int = 1
    below: int = 0


@inline
def goes_on(levels: Levels, states: Table, shares: Array, sizes: Sizes) -> bool:
    """For a thread that finds the `shares` empty. True once they hold the next level."""
    if sizes.below == 0:
        return False
    gate = atomic_add(levels.shared, _GATE, 1) + 1
    if gate % _OPENED < len(shares):
        return _opens(levels.shared, gate // _OPENED, len(shares))
    following, stored = levels.shared[CURRENT] + 1, size_of(states)
    has_room = following + 1 < len(levels.starts)
    suits = sizes.least <= stored - levels.starts[following] < sizes.below
    if levels.shared[FOUND] or not has_room or not suits:
        atomic_add(levels.shared, _GATE, -1)
        return False
    _advance(levels, stored)
    divide(shares, levels.starts[following], stored)
    atomic_store(levels.shared, _GATE, gate - len(shares) + _OPENED)
    return True


@inline
def _opens(shared: Array, openings: int, threads: int) -> bool:
    """Waits at the gate. A thread cannot leave while the last one is at work there."""
    spins = 0
    while True:
        gate, spins = atomic_load(shared, _GATE), spins + 1
        if gate // _OPENED != openings:
            return True
        may_leave = spins > _SPINS and gate % _OPENED < threads
        if may_leave and compare_and_swap(shared, _GATE, gate, gate - 1):
            return False


@inline
def _advance(levels: Levels, stored: int) -> None:
    levels.shared[CURRENT] += 1
    levels.starts[levels.shared[CURRENT] + 1] = stored


@kernel
def _advance_now(levels: Levels, stored: int) -> None:
    _advance(levels, stored)
