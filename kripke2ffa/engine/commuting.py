"""Spares the store the successors that another state of the same level is sure to produce.

Say s was first reached from p by rule r, and an earlier rule q that commutes with r leads on to t.
Then r leads to t from q(p). If t is new, q(p) is in the level of s, so the step by q can be
dropped. Of all steps from a level to t, one with the latest rule is never dropped. So the search
finds the same states in the same levels, in whatever order it expands each level. Every step is
still computed, counted and checked.
"""

from typing import NamedTuple

import numpy as np

from kripke2ffa.automata.graph import TAU
from kripke2ffa.base.arrays import Array
from kripke2ffa.engine.successors import ROWS, Buffers, Observer
from kripke2ffa.jit import inline, positions_of_ones, unsigned
from kripke2ffa.model.footprints import Footprints
from kripke2ffa.model.program import Program

_GROUPS = 256


class Commuting(NamedTuple):
    """Rule r is in group `r >> shift`, so that a stored state needs one byte for its rule.

    After a step of group g, one of group h is `needed[g, h]`. If that is empty, all are needed.
    """

    needed: Array
    shift: int


ALL_NEEDED = Commuting(np.zeros((0, 0), np.uint8), 0)


def commuting(program: Program, observer: Observer | None) -> Commuting:
    """Two groups commute if neither writes a bit that the other uses. An observer is one bit."""
    shift = (max(len(program.rules) - 1, 0) // _GROUPS).bit_length()
    groups = (len(program.rules) - 1 >> shift) + 1
    used, written = [0] * groups, [0] * groups
    footprints = Footprints(program)

    observed: dict[int, bool] = {}  # rules often share one long tuple of events
    for number, rule in enumerate(program.rules):
        group = number >> shift
        if observer is not None and id(rule.events) not in observed:
            observed[id(rule.events)] = bool((observer.labels[list(rule.events)] != TAU).any())
        written[group] |= observed.get(id(rule.events), False)
        own = footprints.of(rule)
        used[group] |= own.read << 1
        written[group] |= own.written << 1
    needed = np.ones((groups, groups), np.uint8)
    for g in range(groups):
        for h in range(g):
            needed[g, h] = bool(written[g] & (used[h] | written[h]) or written[h] & used[g])
    return ALL_NEEDED if needed.all() else Commuting(needed, shift)


@inline
def pick_needed(commuting: Commuting, reached_by: Array, out: Buffers) -> int:
    """Lists the needed rows in `out.picks`, and says how many there are.

    `reached_by` has the group that led to each parent. A row's last word becomes its own group.
    """
    rows, picks, tag = out.rows, out.picks[: out.tally[ROWS]], unsigned(out.rows.shape[1] - 1)
    if len(commuting.needed) == 0:
        for row in range(unsigned(len(picks))):
            picks[row] = row
        return len(picks)
    for row in range(unsigned(len(picks))):
        rows[row, tag] = group = rows[row, tag] >> 32 + commuting.shift
        before = reached_by[unsigned(out.parents[row])]
        picks[row] = commuting.needed[unsigned(before), unsigned(group)]
    return positions_of_ones(picks)
