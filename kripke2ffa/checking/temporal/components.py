"""One depth-first search, for cycles and for what can reach a goal. It finds strong components.

Threads search side by side from different roots, each with a stack of its own. They share only
what is final, in `status`: that a node reaches a goal, or that it no longer matters. So none waits
for another, and they repeat work only within a component that is still open.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from kripke2ffa.base import budget
from kripke2ffa.base.arrays import Array, aligned, grown
from kripke2ffa.checking.temporal.space import (
    DONE,
    GOAL,
    OPEN,
    OUT,
    Marks,
    Space,
    Tools,
    View,
    Walker,
    edges_of,
)
from kripke2ffa.jit import atomic_add, inline, kernel, stopped, wide

_MOST_THREADS = 8  # each takes 4 bytes a node
_PIECE = 256
_NEEDS_AGENDA = -3
_FINISHED = _LEAVE = 2**32 - 1
_LEAVE_LOOPED = _LEAVE - 1
_HEIGHT, _BOUNDS, _AGENDA, _ROOT, _LAST_ROOT = range(5)


class _Task(NamedTuple):
    """Unless `component` is empty, it gets the answer. `taken[0]` counts the roots given out."""

    status: Array
    roots: Array
    component: Array
    cycles_are_goals: bool
    taken: Array


class _Stacks(NamedTuple):
    """`nodes` are those entered whose component is open, and `place` counts from 1 among them.

    `bounds` has the places at which the components found so far begin. The `agenda` has nodes to
    enter. Below the successors of each entered node lie its place and a sign to leave it.
    """

    place: Array
    nodes: Array
    bounds: Array
    agenda: Array
    own: Array


def spread_goals(space: Space, status: Array, roots: Array, *, cycles: bool = False) -> None:
    """Turns each open root into a `GOAL` if it can reach one through open nodes, and else `OUT`.

    With `cycles`, so does reaching a cycle of open nodes.
    """
    task = _Task(status, roots, np.zeros(0, np.uint32), cycles, aligned(1, np.int64))
    _run(space, task)


def dive(space: Space, *, idle_first: bool) -> Array:
    """Fills a sample depth first from its initial nodes. Gives the mask of those on a cycle.

    Going on with the monitor finds long cycles. Going on idle finds those that begin far away.
    """
    status, roots = np.full(space.size, OPEN, np.uint8), np.ones(space.initial, np.bool_)
    task = _Task(status, roots, np.zeros(space.size, np.uint32), False, aligned(1, np.int64))
    _run(space, task, idling=True, first_rank=int(idle_first))
    return task.component.astype(np.bool_)


def cyclic_components(
    space: Space, status: Array, roots: Array, marks: Marks | None = None, *, large: bool = False
) -> Array:
    """For each open node on a cycle that the roots reach, its component's first node plus 1.

    The others get 0. Where `large` components are likely, further threads would only cost memory.
    """
    component = np.zeros(space.size, np.uint32)
    task = _Task(status, roots, component, False, aligned(1, np.int64))
    _run(space, task, marks, threads=1 if large else _MOST_THREADS)
    return component


def _run(
    space: Space,
    task: _Task,
    marks: Marks | None = None,
    *,
    threads: int = _MOST_THREADS,
    idling: bool = False,
    first_rank: int = 0,
) -> None:
    """A thread of odd rank enters successors in their order, and one of even rank in reverse."""
    active = budget.current()
    affordable = max(1, active.free_memory() // (16 * space.size + 1))

    def work(rank: int) -> None:
        walker = Walker(space, marks, idling=idling)
        place, nodes, bounds = (np.zeros(space.size, np.uint32) for _ in range(3))
        stacks = _Stacks(place, nodes, bounds, np.empty(1 << 16, np.uint32), aligned(5, np.int64))
        while walker.run(_search, task, stacks, rank) == _NEEDS_AGENDA:
            stacks = stacks._replace(agenda=grown(stacks.agenda, len(stacks.agenda) + 1))

    threads = min(threads, affordable, space.threads(space.size))
    active.run_all([partial(work, first_rank + n) for n in range(threads)])


@kernel
def _search(stop: Array, view: View, tools: Tools, task: _Task, stacks: _Stacks, rank: int) -> int:
    own, agenda = stacks.own, stacks.agenda
    while (own[_AGENDA] or _take_root(task, stacks)) and not stopped(stop):
        node = wide(agenda[own[_AGENDA] - 1])
        if node >= _LEAVE_LOOPED:
            own[_AGENDA] -= 2
            _leave(task, stacks, wide(agenda[own[_AGENDA]]), node == _LEAVE_LOOPED)
        elif task.status[node] == GOAL:
            _all_reach_a_goal(task, stacks)
        elif task.status[node] == OUT or stacks.place[node]:
            own[_AGENDA] -= 1
        else:
            tools.scratch.chunk.numbers[-1, 0] = node
            done, edges = edges_of(view, tools, wide(1))
            if done < 0:
                return done
            if own[_AGENDA] + edges + 1 > len(agenda):
                return _NEEDS_AGENDA
            _enter(task, stacks, node, tools.targets[:edges], rank)
    return DONE


@inline
def _take_root(task: _Task, stacks: _Stacks) -> bool:
    own = stacks.own
    while True:
        if own[_ROOT] == own[_LAST_ROOT]:
            first = atomic_add(task.taken, 0, _PIECE)
            if first >= len(task.roots):
                return False
            own[_ROOT], own[_LAST_ROOT] = first, min(first + _PIECE, len(task.roots))
        root = own[_ROOT]
        own[_ROOT] += 1
        if task.roots[root] and task.status[root] == OPEN:
            stacks.agenda[0], own[_AGENDA] = root, 1
            return True


@inline
def _enter(task: _Task, stacks: _Stacks, node: int, targets: Array, rank: int) -> None:
    """Replaces the node on top of the agenda by its successors."""
    own, agenda = stacks.own, stacks.agenda
    stacks.nodes[own[_HEIGHT]] = node
    own[_HEIGHT] += 1
    stacks.place[node] = stacks.bounds[own[_BOUNDS]] = own[_HEIGHT]
    own[_BOUNDS] += 1
    sign = top = own[_AGENDA]
    agenda[sign - 1], agenda[sign] = own[_HEIGHT], _LEAVE
    for turn in range(len(targets)):
        target = targets[len(targets) - 1 - turn if rank % 2 else turn]  # so that threads part
        status = task.status[target] if target < len(task.status) else OUT
        place = stacks.place[target] if status == OPEN else _FINISHED
        if status == GOAL or (task.cycles_are_goals and 0 < place < _FINISHED):
            _all_reach_a_goal(task, stacks)
            return
        if place == 0:
            top += 1
            agenda[top] = target
        elif target == node:
            agenda[sign] = _LEAVE_LOOPED
        while 0 < place < stacks.bounds[own[_BOUNDS] - 1]:
            own[_BOUNDS] -= 1
    own[_AGENDA] = top + 1


@inline
def _leave(task: _Task, stacks: _Stacks, place: int, looped: bool) -> None:
    own = stacks.own
    if stacks.bounds[own[_BOUNDS] - 1] != place:
        return
    members = stacks.nodes[place - 1 : own[_HEIGHT]]
    own[_BOUNDS] -= 1
    own[_HEIGHT] = place - 1
    # Another thread may be halfway through a component that is asked for, and must see all of it.
    asked_for = len(task.component) > 0 and (looped or len(members) > 1)
    first = members[0]
    for member in members:
        first = min(first, member)
    for member in members:
        stacks.place[member] = _FINISHED
        if asked_for:
            task.component[member] = first + 1
        else:
            task.status[member] = OUT


@inline
def _all_reach_a_goal(task: _Task, stacks: _Stacks) -> None:
    """Each node of an open component reaches the one in hand."""
    own = stacks.own
    for node in stacks.nodes[: own[_HEIGHT]]:
        task.status[node] = GOAL
    own[_HEIGHT] = own[_BOUNDS] = own[_AGENDA] = 0
