"""What an environment or a controller may allow, so that a context keeps to a specification."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kripke2ffa.automata.automaton import Automaton, chain, merged
from kripke2ffa.automata.ffa import FFA
from kripke2ffa.automata.graph import Graph
from kripke2ffa.automata.minimise import minimised
from kripke2ffa.automata.product import INTERSECTION, UNLIMITED, VIOLATIONS, product, whole_product
from kripke2ffa.automata.reach import reach, word_to
from kripke2ffa.automata.sets import FATAL, KEEP, REFUSED
from kripke2ffa.automata.subsets import classes
from kripke2ffa.base import budget
from kripke2ffa.base.arrays import Array


class Violations(NamedTuple):
    """The context and the specification in step. `broken` marks ⊥, if that is reachable."""

    automaton: Automaton
    broken: Array


def violations(
    spec: FFA, context: Automaton, others: Sequence[str], effort: int = UNLIMITED
) -> Violations | None:
    """Actions among `others` that the context does not know can happen at any time."""
    alphabet = merged([context.alphabet, others, spec.alphabet])
    spec, context = spec.over(alphabet, alphabet), context.over(alphabet, others)
    empty = context.initial[:1]  # an empty specification is broken by the empty word
    starts = None if spec.states else (np.zeros(1, np.int32), np.full_like(empty, context.states))
    pairs = product(VIOLATIONS, spec.side, (context, None), starts=starts, effort=effort)
    return pairs and Violations(pairs.automaton, pairs.left == spec.states)


def weakest_assumption(
    spec: FFA, context: Automaton, interface: Sequence[str], effort: int = UNLIMITED
) -> Automaton | None:
    """The minimal DFA of the words over the interface that no bad run of the context shows."""
    found = violations(spec, context, interface, effort)
    if found is None:
        return None
    seen = found.automaton.projected(interface)
    subsets = classes(seen, effort, roles=_doomed(seen, found.broken, ()))
    dfa, size = subsets.automaton, subsets.automaton.states
    if not subsets.complete or size * len(interface) > effort:
        return None
    if not size and len(context.initial):
        return dfa
    # Where the context cannot follow, anything goes from then on.
    budget.current().reserve(48 * (size + 1) * len(interface))
    table = np.full((size + 1, len(interface)), size, np.int32)
    table[dfa.graph.sources(), dfa.graph.labels] = dfa.graph.targets
    table = table if not size or (table[:size] == size).any() else table[:size]
    states, labels = np.nonzero(table != REFUSED)
    graph = Graph.of(len(table), states, labels, table[states, labels])
    return minimised(Automaton(dfa.alphabet, graph, np.zeros(1, np.int32)))


def closed_loop(found: Violations, uncontrollable: Collection[str]) -> Automaton:
    """The minimal DFA of the words after which ⊥ cannot be reached without a controllable step."""
    roles = _doomed(found.automaton, found.broken, uncontrollable)
    dfa = classes(found.automaton, roles=roles).automaton
    return minimised(replace(dfa, graph=dfa.graph.select(dfa.graph.targets != REFUSED)))


def unstoppable_word(found: Violations, uncontrollable: Collection[str]) -> list[str]:
    """A word of uncontrollable actions that breaks the specification. There must be one."""
    unaided = replace(found.automaton, graph=_unstoppable(found.automaton, uncontrollable))
    return word_to(unaided, int(np.argmax(found.broken)))


class Path(NamedTuple):
    """If it has no `states` there is no such path, and only this many `letters` can be shown."""

    states: Array
    actions: list[str]
    letters: int


def path_showing(
    automaton: Automaton, word: Sequence[str], watched: Collection[str], ends: Array | None = None
) -> Path:
    """A shortest path whose `watched` actions spell the word. The automaton has no silent steps.

    It ends in a state of the mask `ends`, if that is given.
    """
    guide = chain(word, watched).over(automaton.alphabet, automaton.alphabet)
    pairs = whole_product(INTERSECTION, (automaton, None), (guide, None))
    graph, finished = pairs.automaton.graph, pairs.right == len(word)
    reached = reach(graph, pairs.automaton.initial)
    end = reached.first(finished if ends is None else finished & ends[pairs.left])
    if end is None:
        return Path(pairs.left[:0], [], int(pairs.right.max(initial=0)))
    start, edges = reached.path(end)
    actions = [automaton.alphabet[label] for label in graph.labels[edges]]
    return Path(pairs.left[np.append(start, graph.targets[edges])], actions, len(word))


def _unstoppable(automaton: Automaton, uncontrollable: Collection[str]) -> Graph:
    free = np.array([*(action in uncontrollable for action in automaton.alphabet), True])
    return automaton.graph.select(free[automaton.graph.labels])


def _doomed(automaton: Automaton, broken: Array, uncontrollable: Collection[str]) -> Array:
    """Roles in which a state is fatal if silent and uncontrollable steps lead from it to ⊥."""
    backward = _unstoppable(automaton, uncontrollable).reversed()
    return np.where(reach(backward, np.flatnonzero(broken)).mask, FATAL, KEEP)
