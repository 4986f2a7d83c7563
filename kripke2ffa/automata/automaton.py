"""The automaton: labelled transitions between states that are all final."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from kripke2ffa.automata.graph import TAU, Graph
from kripke2ffa.base import budget
from kripke2ffa.base.arrays import Array
from kripke2ffa.base.errors import InputError
from kripke2ffa.base.notebook import Displayed
from kripke2ffa.base.spelling import canonical


def merged(alphabets: Iterable[Iterable[str]]) -> tuple[str, ...]:
    """The union of alphabets, in order of first appearance."""
    return tuple(dict.fromkeys(action for alphabet in alphabets for action in alphabet))


def several(texts: Iterable[str], what: str) -> Iterable[str]:
    """Refuses one text where a list is due, since Python would take it letter by letter."""
    if isinstance(texts, str | bytes):
        hint = f"write [{texts!r:.60}]"
        raise InputError(f"{what} must be a list of names, not one text", hint=hint)
    return texts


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
    def _canonical_numbers(self) -> dict[str, int]:
        return {canonical(action): number for number, action in enumerate(self.alphabet)}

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
            if not isinstance(action, str):
                raise InputError(f"an action must be text, not {action!r:.60}")
            label = self._canonical_numbers.get(canonical(action))
            states = states[:0] if label is None else self._closed(self._step(states, label))
        return states

    def accepts(self, word: Iterable[str]) -> bool:
        """One text will do for a word only if actions are letters, and it is made of those."""
        if isinstance(word, str):
            letters = all(len(action) == 1 for action in self.alphabet)
            if not (letters and self.numbers.keys() >= set(word)) and len(word) > 1:
                several(word, "a word")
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

    def respelt(self, spellings: Mapping[str, str]) -> "Automaton":
        """The same automaton, with other spellings of some of its actions."""
        if not spellings:
            return self
        return replace(
            self,
            alphabet=tuple(spellings.get(a, a) for a in self.alphabet),
            uncontrollable=frozenset(spellings.get(a, a) for a in self.uncontrollable),
            unobservable=frozenset(spellings.get(a, a) for a in self.unobservable),
        )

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
