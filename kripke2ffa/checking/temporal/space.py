"""A store seen as a graph. Its nodes are the states' numbers, and no edge is kept.

A walker finds the edges of a node by expanding it again and looking its successors up.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from kripke2ffa.automata.rows import copy_row
from kripke2ffa.base import budget
from kripke2ffa.base.arrays import Array
from kripke2ffa.engine.assembly import FULL
from kripke2ffa.engine.machine import Machine
from kripke2ffa.engine.reading import (
    NO_FACTS,
    NO_READER,
    Compiled,
    Facts,
    Reader,
    Reading,
    compute,
    flag,
    gather,
    start_tag,
)
from kripke2ffa.engine.search import Search
from kripke2ffa.engine.store import CHUNK, Scratch, Store, Tables, can_take, insert, unpack
from kripke2ffa.engine.successors import FINDING, ROWS, Buffers, Stepper, expand, memory_in
from kripke2ffa.engine.table import BATCH
from kripke2ffa.jit import helper, inline, kernel

DONE, NEEDS_ROWS, NEEDS_STORE = 0, -1, -2
"""Why a kernel returns. After a need is met, it can be called again to go on."""

OUT, OPEN, GOAL = range(3)
"""What a node is to a walk: not to be entered, to be walked through, or to be found."""

NODES_PER_THREAD = 1 << 15
_EDGES = 1 << 16
_LARGE = 1 << 20


class Marks(NamedTuple):
    """A reading of edges. An edge is left out if it has a `banned` bit, and may be `wanted`."""

    compiled: Compiled
    banned: Array
    wanted: Array


class View(NamedTuple):
    """What all threads share. Unless the store `grows`, it has every successor already."""

    stepper: Stepper
    tables: Tables
    grows: bool
    reader: Reader
    banned: Array
    wanted: Array


class Tools(NamedTuple):
    """Edge i of those last listed is row `out.picks[i]`. It leads to node `targets[i]`."""

    scratch: Scratch
    out: Buffers
    facts: Facts
    targets: Array
    is_wanted: Array


class Space:
    """It has the first `size` states, of which the first `initial` are the initial ones.

    The store has all their successors, unless it is a sample that `grows` as it is walked.
    """

    def __init__(
        self, machine: Machine, store: Store, initial: int, size: int, *, grows: bool = False
    ) -> None:
        self.machine, self.store, self.grows = machine, store, grows
        self.initial, self.size = min(initial, size), size

    @classmethod
    def of(cls, search: Search, size: int | None = None) -> "Space":
        """The states of a complete search, or some from the levels that it has finished."""
        size = len(search.store) if size is None else size
        return cls(search.machine, search.store, len(search.levels.at(0)), size)

    def threads(self, nodes: int) -> int:
        return 1 if self.grows else max(1, min(budget.current().threads, nodes // NODES_PER_THREAD))

    def compiled(self, reading: Reading) -> Compiled:
        return Compiled(self.machine.layout, reading, lasting=self.size > _LARGE)

    def in_batches(
        self, nodes: Array, job: Callable[["Walker", Array], object], marks: Marks | None = None
    ) -> None:
        """Gives the job all nodes of a mask, a few thousand at a time and on all threads."""
        active, batch = budget.current(), _EDGES // 4
        stop, firsts = active.stop, iter(range(0, len(nodes), batch))

        def work() -> None:
            walker = Walker(self, marks)
            for first in firsts:
                if stop[0]:
                    return
                if len(own := np.flatnonzero(nodes[first : first + batch])):
                    job(walker, own + first)

        active.run_all([work] * self.threads(int(np.count_nonzero(nodes))))

    def flags(self, reading: Reading, count: int, nodes: Array) -> list[Array]:
        """Each of the reading's first `count` flags, for the nodes of a mask. No step is read."""
        budget.current().reserve(count * self.size)
        compiled, flags = self.compiled(reading), np.zeros((count, self.size), np.bool_)

        def note(walker: Walker, own: Array) -> None:
            words = walker.read(compiled, own, start_tag(self.machine.program))
            for number, row in enumerate(flags):
                row[own] = flag(words, number)

        self.in_batches(nodes, note)
        return list(flags)


class Walker:
    """One thread's way through a space. Only with `idling` does an idle node lead to idle ones."""

    def __init__(self, space: Space, marks: Marks | None = None, *, idling: bool = False) -> None:
        self._space, self._stop, stepper = space, budget.current().stop, space.machine.stepper
        self._stepper = stepper._replace(follower=stepper.follower._replace(idling=idling))
        self._marks = marks if marks and (marks.banned.any() or marks.wanted.any()) else None
        self._scratch = space.store.scratch(numbered=True)
        self._equip(space.machine.buffers())

    def _equip(self, out: Buffers) -> None:
        facts = self._marks.compiled.facts() if self._marks else NO_FACTS
        targets, is_wanted = np.empty(len(out.rows), np.int64), np.zeros(len(out.rows), np.bool_)
        self._tools = Tools(self._scratch, out, facts, targets, is_wanted)

    def run(self, walk: Callable[..., int], *arguments: object) -> int:
        """Calls the kernel `walk(stop, view, tools, *arguments)` until it needs nothing of ours."""
        space, marks, nothing = self._space, self._marks, np.zeros(0, np.int64)
        sieve = (marks.compiled.reader, *marks[1:]) if marks else (NO_READER, nothing, nothing)
        while True:
            view = View(self._stepper, space.store.tables, space.grows, *sieve)
            status = walk(self._stop, view, self._tools, *arguments)
            if status == NEEDS_ROWS:
                self._equip(space.machine.enlarged(self._tools.out))
            elif status == NEEDS_STORE:
                space.store.reserve(len(self._tools.out.rows))
            else:
                return status

    def edges(self, nodes: Array) -> Iterator[tuple[Array, Array, Array]]:
        """Batches of the sources, targets and tags of these nodes' edges."""
        room = _EDGES
        while len(nodes) and not self._stop[0]:
            columns, tally = np.empty((3, room), np.int64), np.zeros(2, np.int64)
            self.run(_list_edges, nodes, columns, tally)
            done, count = tally.tolist()
            yield columns[0, :count], columns[1, :count], columns[2, :count]
            nodes, room = nodes[done:], room if done else 4 * room

    def read(self, compiled: Compiled, nodes: Array, tags: Array | int) -> Array:
        """The outputs for each node, as reached by the step with the tag beside it."""
        facts, tags = compiled.facts(), np.full(len(nodes), tags, np.int64)
        outputs = np.empty((len(nodes), len(facts.outputs)), np.int64)
        self.run(_read_nodes, compiled.reader, facts, np.ascontiguousarray(nodes), tags, outputs)
        return outputs


@helper
def edges_of(view: View, tools: Tools, count: int) -> tuple[int, int]:
    """Lists the edges of up to `count` nodes, which are given in `scratch.chunk.numbers[-1]`.

    Gives how many nodes it has done, or a need, and how many edges they have. A node with a
    finding has none. Only a sample can hold one, and the search itself will come to it.
    """
    out, chunk = tools.out, tools.scratch.chunk
    if view.grows and not can_take(view.tables, len(out.rows)):
        return NEEDS_STORE, 0
    unpack(view.tables, chunk, count)
    done = expand(view.stepper, chunk.states[:count], out)
    if done == 0:
        return (NEEDS_ROWS if out.tally[FINDING] == FULL else 1), 0
    edges = 0
    for row in range(out.tally[ROWS]):
        banned = wanted = 0
        if len(view.banned):
            step = out.rows[row]
            banned = _read(view.stepper, view.reader, step, step[-1], out, tools.facts)
            if banned == FULL:
                return NEEDS_ROWS, 0
            for word, marks in enumerate(tools.facts.outputs):
                banned, wanted = (
                    banned | marks & view.banned[word],
                    wanted | marks & view.wanted[word],
                )
        out.picks[edges], tools.is_wanted[edges] = row, wanted != 0
        edges += banned == 0
    for first in range(0, edges, BATCH):
        last = min(first + BATCH, edges)
        insert(view.tables, tools.scratch, out.rows, out.picks[first:last], out.parents)
        for edge in range(first, last):
            tools.targets[edge] = tools.scratch.numbers[-1, edge - first]
    return done, edges


@inline
def _read(
    stepper: Stepper, reader: Reader, state: Array, tag: int, out: Buffers, facts: Facts
) -> int:
    trouble = gather(reader, stepper.address, state, tag, out.room.ahead, out.fired, facts)
    return trouble if trouble else compute(reader, state, memory_in(stepper.spare, state), facts)


@kernel
def _read_nodes(
    _: Array,
    view: View,
    tools: Tools,
    reader: Reader,
    facts: Facts,
    nodes: Array,
    tags: Array,
    outputs: Array,
) -> int:
    chunk = tools.scratch.chunk
    for first in range(0, len(nodes), CHUNK):
        count = min(CHUNK, len(nodes) - first)
        copy_row(nodes[first:], chunk.numbers[-1])
        unpack(view.tables, chunk, count)
        for i in range(count):
            state, tag = chunk.states[i], tags[first + i]
            if _read(view.stepper, reader, state, tag, tools.out, facts) == FULL:
                return NEEDS_ROWS
            copy_row(facts.outputs, outputs[first + i])
    return DONE


@kernel
def _list_edges(
    stop: Array, view: View, tools: Tools, nodes: Array, columns: Array, tally: Array
) -> int:
    """Goes on until the columns may overflow. `tally` has the nodes done and their edges."""
    while tally[0] < len(nodes) and tally[1] + len(tools.targets) <= columns.shape[1]:
        count = min(CHUNK, len(nodes) - tally[0])
        copy_row(nodes[tally[0] :], tools.scratch.chunk.numbers[-1])
        done, edges = edges_of(view, tools, count)
        if done < 0:
            return done
        for edge in range(edges):
            row, at = tools.out.picks[edge], tally[1] + edge
            columns[0, at] = nodes[tally[0] + tools.out.parents[row]]
            columns[1, at], columns[2, at] = tools.targets[edge], tools.out.rows[row, -1]
        tally[0] += done
        tally[1] += edges
    return DONE
