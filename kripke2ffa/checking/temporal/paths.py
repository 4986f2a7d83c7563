"""Shortest paths in a space, and the runs that they stand for."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from kripke2ffa.base import budget
from kripke2ffa.base.arrays import Array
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
from kripke2ffa.engine.store import CHUNK
from kripke2ffa.engine.traces import real, replay
from kripke2ffa.jit import kernel, stopped
from kripke2ffa.model.runs import Run

_NODE, _FROM, _RULE, _EVENT = range(4)
_NEXT, _END = range(2)
_ARRIVED = 1


class Path(NamedTuple):
    """The step with `tags[i]` leads from `nodes[i]` on. Those from `loop` on repeat forever."""

    nodes: list[int]
    tags: list[int]
    loop: int | None = None

    def then(self, rest: "Path") -> "Path":
        loop = None if rest.loop is None else len(self.tags) + rest.loop
        return Path(self.nodes + rest.nodes[1:], self.tags + rest.tags, loop)


def nearest(space: Space, starts: Array, status: Array, *, idling: bool = False) -> Path:
    """A shortest path through open nodes to a goal, which the caller knows that there is."""
    if len(there := starts[status[starts] == GOAL]):
        return Path([int(there[0])], [])
    return onward(Walker(space, idling=idling), starts, status)


def onward(walker: Walker, starts: Array | Sequence[int], status: Array) -> Path:
    """The same with at least one step. A wanted edge ends it too, unless its target is out."""
    queue, status = np.empty((len(status) + len(starts) + 1, 4), np.uint32), status.copy()
    queue[: len(starts), _NODE] = starts
    tally = np.array([0, len(starts)])
    (arrived,) = budget.current().run_all([partial(walker.run, _walk, status, queue, tally)])
    assert arrived == _ARRIVED
    entries = [int(tally[_END])]
    while entries[-1] >= len(starts):
        entries.append(int(queue[entries[-1], _FROM]))
    nodes, _, rules, events = queue[entries[::-1]].astype(np.int64).T
    return Path(nodes.tolist(), (rules << 32 | events)[1:].tolist())


_SEEN = 3


@kernel
def _walk(stop: Array, view: View, tools: Tools, status: Array, queue: Array, tally: Array) -> int:
    """Breadth first. If it arrives, the last step is the entry after the queue's end."""
    while tally[_NEXT] < tally[_END] and not stopped(stop):
        count = min(CHUNK, tally[_END] - tally[_NEXT])
        for i in range(count):
            tools.scratch.chunk.numbers[-1, i] = queue[tally[_NEXT] + i, _NODE]
        done, edges = edges_of(view, tools, count)
        if done < 0:
            return done
        for edge in range(edges):
            target, row = tools.targets[edge], tools.out.picks[edge]
            if target >= len(status) or status[target] == OUT:
                continue
            entry, tag = queue[tally[_END]], tools.out.rows[row, -1]
            entry[_NODE], entry[_FROM] = target, tally[_NEXT] + tools.out.parents[row]
            entry[_RULE], entry[_EVENT] = tag >> 32, tag & 0xFFFFFFFF
            if status[target] == GOAL or tools.is_wanted[edge]:
                return _ARRIVED
            if status[target] == OPEN:
                status[target] = _SEEN
                tally[_END] += 1
        tally[_NEXT] += done
    return DONE


def status_of(within: Array, goals: Array | None = None) -> Array:
    """From masks."""
    status = within.astype(np.uint8)
    if goals is not None:
        status[goals] = GOAL
    return status


def back_to(space: Space, start: int, node: int, within: Array, marks: Marks | None = None) -> Path:
    """A shortest path of at least one step, inside a strong component."""
    status = status_of(within)
    status[node] = GOAL
    return onward(Walker(space, marks), [start], status)


def tightened(space: Space, lasso: Path) -> Path:
    """The same run of the model, with its loop as early as it can be. Its nodes no longer join."""
    assert lasso.loop is not None
    states, tags = space.machine.forgetting(space.store.at(np.array(lasso.nodes))), lasso.tags
    loop, end = lasso.loop, len(tags)
    while loop and tags[loop - 1] == tags[end - 1] and (states[loop - 1] == states[end - 1]).all():
        loop, end = loop - 1, end - 1
    return Path(lasso.nodes[: end + 1], tags[:end], loop)


def run_of(space: Space, path: Path) -> Run:
    budget.current().activity = "rebuilding the trace"
    if path.loop is not None:
        path = tightened(space, path)
    states = list(space.store.at(np.array(path.nodes)))
    return replay(space.machine.layout, *real(space.machine, states, path.tags, path.loop))
