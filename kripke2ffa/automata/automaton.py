"""The automaton: labelled transitions between states that are all final."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kripke2ffa import budget
from kripke2ffa.notebook import Displayed

Array = NDArray[Any]

_BLOCK = 1 << 16
TAU = -1
"""The label number of a silent step. It sorts before the visible ones."""


class Graph(NamedTuple):
    """The edges of state q are those from `offsets[q]` up to `offsets[q + 1]`.

    They are sorted by label, then by target. Offsets are int64 and the rest int32.
    """

    offsets: Array
    labels: Array
    targets: Array

    @classmethod
    def of(
        cls,
        states: int,
        sources: ArrayLike,
        labels: ArrayLike,
        targets: ArrayLike,
        *,
        unique: bool = True,
    ) -> Self:
        """Sorts edges, given as three columns. The caller has checked their ranges."""
        source = np.asarray(sources, np.int32)
        label, target = np.asarray(labels, np.int32), np.asarray(targets, np.int32)
        if len(source) <= _BLOCK or (source[1:] < source[:-1]).any():
            return cls._sorted(states, source, label, target, unique)
        # Edges often come grouped by source. Sorting block by block is then leaner and faster.
        cuts = np.unique([0, *source[_BLOCK::_BLOCK], states]).astype(np.int32)
        spans = itertools.starmap(slice, itertools.pairwise(np.searchsorted(source, cuts)))
        active, blocks = budget.current(), []
        for (first, last), span in zip(itertools.pairwise(cuts), spans, strict=True):
            active.checkpoint()
            own = source[span] - first
            blocks.append(cls._sorted(int(last - first), own, label[span], target[span], unique))
        return cls(*_joined(blocks))

    @classmethod
    def _sorted(cls, states: int, source: Array, label: Array, target: Array, unique: bool) -> Self:
        target_bits = int(target.max(initial=0)).bit_length()
        label_bits = int(label.max(initial=0) + 1).bit_length()
        if states.bit_length() + label_bits + target_bits > 63:
            rows = np.stack([source, label, target], axis=1)[np.lexsort((target, label, source))]
            if unique:
                rows = rows[np.r_[True, (rows[1:] != rows[:-1]).any(axis=1)][: len(rows)]]
            starts = np.searchsorted(rows[:, 0], np.arange(states + 1))
            return cls(starts, rows[:, 1].copy(), rows[:, 2].copy())
        keys = source.astype(np.int64)
        keys <<= label_bits
        keys += label
        keys += 1
        keys <<= target_bits
        keys |= target
        keys.sort()
        if unique:
            keys = keys[np.r_[True, keys[1:] != keys[:-1]][: len(keys)]]
        target = keys.astype(np.int32) & np.int32((1 << target_bits) - 1)
        keys >>= target_bits
        label = (keys.astype(np.int32) & np.int32((1 << label_bits) - 1)) - np.int32(1)
        keys >>= label_bits
        return cls(offsets_of(np.bincount(keys, minlength=states)), label, target)

    @classmethod
    def of_pairs(cls, states: int, sources: ArrayLike, labels: ArrayLike) -> Self:
        """A set of labels for each state. The targets mean nothing."""
        return cls.of(states, sources, labels, np.zeros(np.size(labels), np.int32))

    @property
    def states(self) -> int:
        return len(self.offsets) - 1

    def sources(self) -> Array:
        """The source of each edge."""
        return np.repeat(np.arange(self.states, dtype=np.int32), np.diff(self.offsets))

    def edges_of(self, states: Array) -> tuple[Array, Array]:
        """The edges of many states: for each, its index in `states`, and its own number."""
        degrees = self.offsets[states + 1] - self.offsets[states]
        owners = np.repeat(np.arange(len(states), dtype=np.int32), degrees)
        first = self.offsets[states] - offsets_of(degrees)[:-1]
        return owners, first[owners] + np.arange(len(owners))

    def select(self, keep: Array) -> "Graph":
        """The graph of the edges that the mask keeps."""
        return Graph(offsets_of(keep)[self.offsets], self.labels[keep], self.targets[keep])

    def continues_run(self) -> Array:
        """Whether each edge has the source and the label of the one before it."""
        same = np.zeros(len(self.labels) + 1, np.bool_)
        same[1:-1] = self.labels[1:] == self.labels[:-1]
        same[self.offsets] = False
        return same[:-1]

    def enabled(self) -> "Graph":
        """One edge for each label that a state enables."""
        return self.select(~self.continues_run())

    def has(self, states: Array, labels: Array) -> Array:
        """Whether each of these states has an edge with the label beside it."""
        own = np.append((self.sources().astype(np.int64) << 32) + self.labels, 2**63 - 1)
        asked = (states.astype(np.int64) << 32) + labels
        return np.asarray(own[np.searchsorted(own, asked)] == asked)

    def reversed(self) -> "Graph":
        return Graph.of(self.states, self.targets, self.labels, self.sources())


def offsets_of(sizes: Array) -> Array:
    offsets = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, out=offsets[1:])
    return offsets


def side_by_side(graphs: Sequence[Graph]) -> Graph:
    """The disjoint union."""
    firsts = offsets_of(np.array([graph.states for graph in graphs])).tolist()
    moved = [g._replace(targets=g.targets + at) for g, at in zip(graphs, firsts, strict=False)]
    return Graph(*_joined(moved))


def _joined(graphs: Sequence[Graph]) -> tuple[Array, Array, Array]:
    return (
        offsets_of(np.concatenate([np.diff(graph.offsets) for graph in graphs])),
        np.concatenate([graph.labels for graph in graphs]),
        np.concatenate([graph.targets for graph in graphs]),
    )


def merged(alphabets: Iterable[Iterable[str]]) -> tuple[str, ...]:
    """The union of alphabets, in order of first appearance."""
    return tuple(dict.fromkeys(action for alphabet in alphabets for action in alphabet))


class FlankClaim(NamedTuple):
    """Flanks as a file states them. Only the `states` and `labels` ranges are checked.

    If `inverted`, the flanks are all disabled pairs but these. A claim that has a `proof`, the
    name of a method, needs no validation. Nor does one that the user has declared `trusted`.
    """

    states: Array
    labels: Array
    inverted: bool
    proof: str = ""
    trusted: bool = False


@dataclass(frozen=True, eq=False, repr=False)
class Automaton(Displayed):
    """A labelled transition system, read as an automaton whose states are all final.

    Labels are indices into `alphabet`, or `TAU`. `initial` is sorted, int32 and without repeats.
    States may be unreachable and edges may repeat. `props` holds one boolean array per name.
    """

    alphabet: tuple[str, ...]
    graph: Graph
    initial: Array
    names: tuple[str, ...] | None = None
    props: Mapping[str, Array] = field(default_factory=dict)
    uncontrollable: frozenset[str] = frozenset()
    unobservable: frozenset[str] = frozenset()
    claim: FlankClaim | None = None

    @property
    def states(self) -> int:
        return self.graph.states

    @property
    def transitions(self) -> int:
        return len(self.graph.labels)

    @cached_property
    def numbers(self) -> dict[str, int]:
        """The number of each action."""
        return {action: number for number, action in enumerate(self.alphabet)}

    @cached_property
    def silent(self) -> bool:
        return bool((self.graph.labels == TAU).any())

    @property
    def deterministic(self) -> bool:
        """Repeated edges count as a choice."""
        return len(self.initial) < 2 and not self.silent and not self.graph.continues_run().any()

    def edges(self) -> Iterator[tuple[int, str | None, int]]:
        """Each transition as (source, action, target). A silent one has the action None."""
        actions = (*self.alphabet, None)
        sources, (_, labels, targets) = self.graph.sources(), self.graph
        for start in range(0, self.transitions, 1 << 16):
            columns = (column[start : start + (1 << 16)] for column in (sources, labels, targets))
            for source, label, target in zip(*(c.tolist() for c in columns), strict=True):
                yield source, actions[label], target

    def after(self, word: Iterable[str]) -> Array:
        """The class of a word: the states that it reaches, closed under silent steps."""
        states = self._closed(self.initial)
        for action in word:
            states = self._closed(self._step(states, self.numbers.get(action, TAU - 1)))
        return states

    def accepts(self, word: Iterable[str]) -> bool:
        return len(self.after(word)) > 0

    def enabled(self, states: Array) -> list[str]:
        """The visible actions that any of these states enables."""
        labels = np.unique(self.graph.labels[self.graph.edges_of(states)[1]])
        return [self.alphabet[label] for label in labels.tolist() if label != TAU]

    def relabelled(self, alphabet: Sequence[str], numbers: ArrayLike) -> "Automaton":
        """The automaton in which action i has become `numbers[i]` of another alphabet."""
        table = np.append(np.asarray(numbers, np.int32), np.int32(TAU))
        offsets, labels, targets = self.graph
        if np.array_equal(table[:-1], np.arange(len(table) - 1)):
            graph = self.graph
        elif (np.diff(table[:-1], prepend=TAU) > 0).all():
            graph = Graph(offsets, table[labels], targets)
        else:
            graph = Graph.of(self.states, self.graph.sources(), table[labels], targets)
        return replace(self, alphabet=tuple(alphabet), graph=graph, claim=None)

    def projected(self, alphabet: Sequence[str]) -> "Automaton":
        """The automaton over this alphabet, with its other actions made silent."""
        numbers = {action: number for number, action in enumerate(alphabet)}
        return self.relabelled(alphabet, [numbers.get(action, TAU) for action in self.alphabet])

    def over(self, alphabet: Sequence[str], ignored: Iterable[str] = ()) -> "Automaton":
        """The automaton over a larger alphabet. New actions that are `ignored` are self-loops."""
        numbers = {action: number for number, action in enumerate(alphabet)}
        wider = self.relabelled(alphabet, [numbers[action] for action in self.alphabet])
        loops = [numbers[action] for action in ignored if action not in self.numbers]
        if not loops:
            return wider
        budget.current().reserve(40 * (self.states * len(loops) + self.transitions))
        states = np.repeat(np.arange(self.states, dtype=np.int32), len(loops))
        graph = Graph.of(
            self.states,
            np.concatenate([wider.graph.sources(), states]),
            np.concatenate([wider.graph.labels, np.tile(np.array(loops, np.int32), self.states)]),
            np.concatenate([wider.graph.targets, states]),
        )
        return replace(wider, graph=graph)

    def _step(self, states: Array, label: int) -> Array:
        edges = self.graph.edges_of(states)[1]
        return np.unique(self.graph.targets[edges[self.graph.labels[edges] == label]])

    def _closed(self, states: Array) -> Array:
        if not self.silent:
            return states
        seen, fresh = set(states.tolist()), states
        while len(fresh):
            fresh = np.array(list(set(self._step(fresh, TAU).tolist()) - seen), np.int32)
            seen.update(fresh.tolist())
        return np.array(sorted(seen), np.int32)

    def __repr__(self) -> str:
        return f"<Automaton: {self.states:,} states, {self.transitions:,} transitions>"


def chain(word: Sequence[str], alphabet: Iterable[str]) -> Automaton:
    """The automaton of a word's prefixes, in which state i is reached by i letters."""
    numbers = {action: number for number, action in enumerate(alphabet)}
    steps = np.arange(len(word))
    graph = Graph.of(len(word) + 1, steps, [numbers[action] for action in word], steps + 1)
    return Automaton(tuple(numbers), graph, np.zeros(1, np.int32))
