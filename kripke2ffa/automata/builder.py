"""Builds automata from named states and actions, or from numbered columns."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from kripke2ffa.automata.automaton import Automaton, several
from kripke2ffa.automata.graph import TAU, Graph
from kripke2ffa.base import budget
from kripke2ffa.base.arrays import Array, mask_of
from kripke2ffa.base.errors import InputError
from kripke2ffa.base.spelling import Spellings


class Builder:
    """Collects states, which are any hashable values, and transitions. Calls can be chained."""

    def __init__(self, alphabet: Iterable[str] = ()) -> None:
        self._states: dict[Hashable, int] = {}
        self._actions: dict[str, int] = {}
        self._edges: list[int] = []
        self._initial: set[int] = set()
        self._props: dict[str, list[int]] = {}
        self._uncontrollable: set[str] = set()
        self._spelt = Spellings()
        for action in several(alphabet, "an alphabet"):
            self.action(action)

    def action(self, action: str, *, uncontrollable: bool = False) -> Self:
        """Adds an action to the alphabet, whether or not any transition has it."""
        if not isinstance(action, str):
            raise InputError(f"an action must be text, not {action!r}")
        action = self._spelt(action)
        self._actions.setdefault(action, len(self._actions))
        if uncontrollable:
            self._uncontrollable.add(action)
        return self

    def state(self, state: Hashable, *, initial: bool = False, props: Iterable[str] = ()) -> Self:
        number = self._number(state)
        if initial:
            self._initial.add(number)
        for prop in several(props, "`props`"):
            self._props.setdefault(prop, []).append(number)
        return self

    def transition(self, source: Hashable, action: str | None, target: Hashable) -> Self:
        """The action None is a silent step."""
        label = TAU if action is None else self.action(action)._actions[self._spelt(action)]
        self._edges += (self._number(source), label, self._number(target))
        return self

    def build(self) -> Automaton:
        states = len(self._states)
        graph = Graph.of(states, *np.array(self._edges, np.int32).reshape(-1, 3).T, unique=False)
        names = tuple(map(str, self._states))
        return Automaton(
            tuple(self._actions),
            graph,
            np.array(sorted(self._initial), np.int32),
            None if names == tuple(map(str, range(states))) else names,
            {prop: mask_of(states, np.array(where)) for prop, where in self._props.items()},
            frozenset(self._uncontrollable),
        )

    def _number(self, state: Hashable) -> int:
        return self._states.setdefault(state, len(self._states))


def from_columns(
    alphabet: Sequence[str], states: int, initial: Array, columns: list[Array]
) -> tuple[Automaton, Array | None]:
    """From checked sources, labels and targets. A count of states never sizes an allocation.

    If most of the states are never mentioned they are left out, and the others are listed.
    Two spellings of one action become one.
    """
    sources, labels, targets = columns
    budget.current().reserve(24 * len(sources))
    spelt = list(map(Spellings(), alphabet))
    numbers = {action: number for number, action in enumerate(dict.fromkeys(spelt))}
    if len(numbers) < len(spelt):
        labels = np.array([*(numbers[action] for action in spelt), TAU], np.int32)[labels]
    kept = None
    if states > 2 * len(sources) + len(initial) + 1024:
        kept = np.unique(np.concatenate([initial, sources, targets]))
        initial, sources, targets = (np.searchsorted(kept, c) for c in (initial, sources, targets))
    graph = Graph.of(states if kept is None else len(kept), sources, labels, targets, unique=False)
    automaton = Automaton(tuple(numbers), graph, np.unique(initial).astype(np.int32))
    return automaton if kept is None else replace(automaton, names=tuple(map(str, kept))), kept


def with_one_start(automaton: Automaton) -> Automaton:
    """Replaces several initial states by a fresh one that has the steps of them all."""
    if len(automaton.initial) < 2:
        return automaton
    graph, fresh = automaton.graph, automaton.states
    edges = np.concatenate([np.arange(automaton.transitions), graph.edges_of(automaton.initial)[1]])
    sources = np.append(graph.sources(), np.full(len(edges) - automaton.transitions, fresh))
    graph = Graph.of(fresh + 1, sources, graph.labels[edges], graph.targets[edges], unique=False)
    return Automaton(automaton.alphabet, graph, np.array([fresh], np.int32))
