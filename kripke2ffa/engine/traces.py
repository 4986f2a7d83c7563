"""Rebuilds the run to a finding. No parent links are kept, so earlier levels are expanded again."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kripke2ffa.base import budget
from kripke2ffa.base.arrays import Array
from kripke2ffa.engine.assembly import ERROR
from kripke2ffa.engine.layout import Layout
from kripke2ffa.engine.levels import Levels
from kripke2ffa.engine.machine import Finding, Machine, Query, explain
from kripke2ffa.engine.reading import stutter_tag
from kripke2ffa.engine.store import Store
from kripke2ffa.engine.successors import FLANK
from kripke2ffa.jit.workshop import rehearsal
from kripke2ffa.model import interpreter
from kripke2ffa.model.program import Program
from kripke2ffa.model.runs import Run

_LINK_BATCH = 1 << 12
_NARROW = 32


class Link(NamedTuple):
    """A packed state, and the last word of the row that it produced."""

    state: Array
    tag: int


def run_to(machine: Machine, finding: Finding, link_to: Callable[[Array, int], Link]) -> Run:
    """The run that leads to a finding. `link_to(state, depth)` gives a step from that depth.

    A model error is raised, with its run.
    """
    states, tags = [finding.state], []
    for depth in reversed(range(finding.depth)):
        link = link_to(states[-1], depth)
        states.append(link.state)
        tags.append(link.tag)
    states.reverse()
    tags.reverse()
    if finding.kind == FLANK:
        next(machine.expansions(finding.state[None].copy()))
        states.append(machine.out.rows[0, :-1])
        tags.append(int(machine.out.rows[0, -1]))
    states, tags, _ = real(machine, states, tags)
    run = replay(machine.layout, states, tags)
    if finding.kind == ERROR:
        raise explain(machine.layout, states[-1], machine.query.goal, run)
    return run


def real(
    machine: Machine, packed: list[Array], tags: list[int], loop: int | None = None
) -> tuple[list[Array], list[int], int | None]:
    """Under a symmetry, stored states only stand for those of a run."""
    if machine.query.symmetry is None:
        return packed, tags, loop
    from kripke2ffa.engine.symmetry.lifting import lifted

    return lifted(machine, packed, tags, loop)


def replay(layout: Layout, packed: list[Array], tags: list[int], loop: int | None = None) -> Run:
    """Has the interpreter confirm and describe each step that compiled code took.

    A run that comes to stutter ends there, in a loop of no steps.
    """
    program, active = layout.program, budget.current()
    if stutter_tag(program) in tags:
        loop = tags.index(stutter_tag(program))
        packed = packed[: loop + 1]
    states = [layout.unpack(row) for row in packed]
    steps = []
    for source, target, tag in zip(states, states[1:], tags, strict=False):
        active.checkpoint()
        rule, event = divmod(tag, 1 << 32)
        steps.append(interpreter.confirm(program, source, event, target, [program.rules[rule]]))
    return Run(program.values(states[0]), tuple(steps), loop)


class Links:
    """Steps between the levels of one store."""

    def __init__(self, machine: Machine, store: Store, levels: Levels, transitions: int) -> None:
        self._machine, self._store, self._levels = machine, store, levels
        self._sparse = transitions < _NARROW * len(store)
        self._known: dict[bytes, Link] = {}
        self._known_from = 2**62

    def to(self, target: Array, depth: int) -> Link:
        level = self._levels.at(depth)
        first, last = level.start, level.stop
        if last - first < _NARROW and self._sparse:
            # A deep search has many narrow levels, which are best expanded together.
            if first < self._known_from:
                self._known_from = max(0, last - _LINK_BATCH)
                states = self._store.states(self._known_from, last)
                self._known = _first_links(self._machine, states)
            return self._known[target.tobytes()]
        link = link_from(self._machine, self._store, first, last, target)
        assert link, "every state has a predecessor in the level before its own"
        return link


def link_from(machine: Machine, store: Store, first: int, last: int, target: Array) -> Link | None:
    """A step to the target from one of the stored states from `first` up to `last`."""
    if last - first > _LINK_BATCH > len(machine.out.rows) // 8:
        machine.out = machine.resized(machine.out, 8 * _LINK_BATCH)
    for start in range(first, last, _LINK_BATCH):
        states = store.states(start, min(start + _LINK_BATCH, last))
        if link := _link_among(machine, target, states):
            return link
    return None


def _link_among(machine: Machine, target: Array, states: Array) -> Link | None:
    """A step from one of these states to the target."""
    for rows, parents, _ in machine.expansions(states):
        hits = np.flatnonzero(rows[:, 0] == target[0])
        hits = hits[(rows[hits, :-1] == target).all(axis=1)]
        if len(hits):
            return Link(parents[machine.out.parents[hits[0]]].copy(), int(rows[hits[0], -1]))
    return None


def _first_links(machine: Machine, states: Array) -> dict[bytes, Link]:
    """For the bytes of each successor, the step to it from the earliest of these states."""
    links: dict[bytes, Link] = {}
    for rows, parents, _ in machine.expansions(states):
        for row, parent in zip(rows, parents[machine.out.parents[: len(rows)]], strict=True):
            links.setdefault(row[:-1].tobytes(), Link(parent, int(row[-1])))
    return links


@rehearsal
def _rehearse() -> None:
    machine = Machine(Query(Program((), (), (), ())))
    Store(machine.layout).states(0, 0)
    next(machine.expansions(next(machine.initial_states())))
