"""Spares the store the successors that another state of the same level is sure to produce.

Say s was first reached from p by rule r, and an earlier rule q that commutes with r leads on to t.
Then r leads to t from q(p). If t is new, q(p) is in the level of s, so the step by q can be
dropped. Of all steps from a level to t, one with the latest rule is never dropped. So the search
finds the same states in the same levels, in whatever order it expands each level. Every step is
still computed, counted and checked.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kripke2ffa.automata.graph import TAU
from kripke2ffa.base.arrays import Array
from kripke2ffa.engine.successors import ROWS, Buffers, Observer
from kripke2ffa.jit import inline, positions_of_ones, unsigned
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.expressions import Cell
from kripke2ffa.model.program import Program, Rule

_GROUPS = 256


class Commuting(NamedTuple):
    """Rule r is in group `r >> shift`, so that a stored state needs one byte for its rule.

    After a step of group g, one of group h is `needed[g, h]`. If that is empty, all are needed.
    """

    needed: Array
    shift: int


ALL_NEEDED = Commuting(np.zeros((0, 0), np.uint8), 0)


def commuting(program: Program, observer: Observer | None) -> Commuting:
    """Two groups commute if neither writes a cell that the other uses. An observer is one cell."""
    shift = (max(len(program.rules) - 1, 0) // _GROUPS).bit_length()
    groups = (len(program.rules) - 1 >> shift) + 1
    used, written = [0] * groups, [0] * groups

    observed: dict[int, bool] = {}  # rules often share one long tuple of events
    for number, rule in enumerate(program.rules):
        group = number >> shift
        if observer is not None and id(rule.events) not in observed:
            observed[id(rule.events)] = bool((observer.labels[list(rule.events)] != TAU).any())
        written[group] |= observed.get(id(rule.events), False)
        for cell in _cells(rule):
            used[group] |= _bits(program, cell)
        for target, _ in (u for part in rule.parts for command in part for u in command.writes()):
            written[group] |= _bits(program, target)
    needed = np.ones((groups, groups), np.uint8)
    for g in range(groups):
        for h in range(g):
            needed[g, h] = bool(written[g] & (used[h] | written[h]) or written[h] & used[g])
    return ALL_NEEDED if needed.all() else Commuting(needed, shift)


def _bits(program: Program, cell: Cell) -> int:
    """One bit for each cell that the index may pick. Bit 0 is the observer's."""
    index, first = cell.args[0], program.first_cell[cell.variable] + 1
    return ((2 << index.high) - (1 << index.low)) << first


def _cells(rule: Rule) -> Iterator[Cell]:
    commands = [command for part in rule.parts for command in part]
    expressions = [rule.choice, *(e for c in commands for e in c.expressions())]
    return (node for e in expressions for node in ex.walk(e) if isinstance(node, Cell))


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
