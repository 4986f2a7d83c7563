"""Finds a cycle that meets all duties, and a short lasso through it.

A strong component has such a cycle if each duty that it requests has a response in it. If one has
none, a cycle may still avoid that request, so the component is searched again without it.
"""

import threading
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from kripke2ffa.base.arrays import Array, mask_of
from kripke2ffa.checking.temporal.automaton import Duty, Owes
from kripke2ffa.checking.temporal.circuits import Circuit
from kripke2ffa.checking.temporal.components import cyclic_components
from kripke2ffa.checking.temporal.memory import Place
from kripke2ffa.checking.temporal.paths import Path, back_to, nearest, onward, status_of
from kripke2ffa.checking.temporal.space import Marks, Space, Walker
from kripke2ffa.checking.temporal.terms import Term
from kripke2ffa.engine.reading import BITS
from kripke2ffa.model import expressions as ex


class _Fair(NamedTuple):
    """The nodes of components that meet all duties on the edges without a `banned` request."""

    nodes: Array
    component: Array
    banned: Array


class Cycles:
    """An edge's marks have a bit for each duty: first words of requests, then of responses."""

    def __init__(self, space: Space, duties: Sequence[Duty], places: Mapping[Term, Place]) -> None:
        circuit = Circuit(space.machine.program, places)
        owners = [circuit.atom(Owes(d.owner)) if d.owner else ex.TRUE for d in duties]
        requests = [circuit.value(duty.request) for duty in duties]
        circuit.flags([ex.all_of(pair) for pair in zip(owners, requests, strict=True)])
        circuit.flags([circuit.value(duty.response) for duty in duties])
        self._space, self._compiled = space, space.compiled(circuit.reading)
        self._words = len(circuit.reading.outputs) // 2
        self._fairness = any(duty.assumed for duty in duties)
        self._unavoidable = np.zeros(self._words, np.int64)
        for number, request in enumerate(requests):
            self._unavoidable[number // BITS] |= int(request.always_true) << number % BITS

    def lasso(self, roots: Array) -> Path | None:
        """One whose cycle can be reached from the mask of roots. Its stem is a shortest."""
        space, everywhere = self._space, np.ones(self._space.size, np.bool_)
        fair = self._fair(everywhere, roots, np.zeros(self._words, np.int64))
        if fair is None:
            return None
        stem = nearest(
            space, np.arange(space.initial), status_of(everywhere, fair.nodes), idling=True
        )
        entry = stem.nodes[-1]
        return stem.then(self._cycle(entry, fair.component == fair.component[entry], fair.banned))

    def _marks(self, banned: Array, wanted: Array | None = None) -> Marks:
        none = np.zeros(self._words, np.int64)
        return Marks(
            self._compiled, np.r_[banned, none], np.r_[none, none if wanted is None else wanted]
        )

    def _fair(self, within: Array, roots: Array, banned: Array) -> _Fair | None:
        component = cyclic_components(
            self._space, status_of(within), roots, self._marks(banned), large=self._fairness
        )
        if not component.any():
            return None
        names = np.flatnonzero(mask_of(len(component) + 1, component)[1:]) + 1
        unmet = self._unmet(self._seen(component, names, banned))

        def nodes_of(chosen: Array | np.bool_) -> Array:
            return np.asarray(mask_of(len(component) + 1, names[chosen])[component])

        if (met := ~unmet.any(axis=1)).any():
            return _Fair(nodes_of(met), component, banned)
        for requests in np.unique(unmet[~(unmet & self._unavoidable).any(axis=1)], axis=0):
            nodes = nodes_of((unmet == requests).all(axis=1))
            if fair := self._fair(nodes, nodes, banned | requests):
                return fair
        return None

    def _seen(self, component: Array, names: Array, banned: Array) -> Array:
        """For each named component, the marks on any of its edges."""
        seen, lock = np.zeros((2 * self._words, len(names)), np.int64), threading.Lock()

        def note(walker: Walker, nodes: Array) -> None:
            for sources, targets, tags in walker.edges(nodes):
                inner = targets < len(component)
                inner[inner] = component[sources[inner]] == component[targets[inner]]
                marks = walker.read(self._compiled, targets[inner], tags[inner])
                owners = np.searchsorted(names, component[sources[inner]])
                with lock:
                    for word, own in zip(seen, marks.T, strict=True):
                        np.bitwise_or.at(word, owners, own)

        self._space.in_batches(component, note, self._marks(banned))
        return seen.T

    def _unmet(self, marks: Array) -> Array:
        return np.asarray(marks[..., : self._words] & ~marks[..., self._words :])

    def _cycle(self, entry: int, within: Array, banned: Array) -> Path:
        """Goes to the nearest response that it lacks, and home once it lacks none."""
        space, reader = self._space, Walker(self._space)
        cycle, seen = Path([entry], []), np.zeros(2 * self._words, np.int64)
        first = back_to(space, entry, entry, within, self._marks(banned))
        seen[: self._words] = self._along(reader, first)[: self._words] & self._unavoidable
        while (unmet := self._unmet(seen)).any() or cycle.nodes[-1] != entry or not cycle.tags:
            if unmet.any():
                walker = Walker(space, self._marks(banned, unmet))
                leg = onward(walker, cycle.nodes[-1:], status_of(within))
            else:
                leg = back_to(space, cycle.nodes[-1], entry, within, self._marks(banned))
            cycle, seen = cycle.then(leg), seen | self._along(reader, leg)
        if len(first.tags) < len(cycle.tags) and not self._unmet(self._along(reader, first)).any():
            cycle = first
        return cycle._replace(loop=0)

    def _along(self, walker: Walker, path: Path) -> Array:
        marks = walker.read(self._compiled, np.array(path.nodes[1:]), np.array(path.tags))
        return np.asarray(np.bitwise_or.reduce(marks, axis=0))
