"""Turns any automaton into an FFA, by whichever method finishes first under a growing effort."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from kripke2ffa.automata import bisimulation
from kripke2ffa.automata.automaton import Automaton
from kripke2ffa.automata.ffa import FFA, deterministic
from kripke2ffa.automata.graph import Graph
from kripke2ffa.automata.minimise import minimised
from kripke2ffa.automata.product import INTERSECTION, VIOLATIONS, product
from kripke2ffa.automata.pruning import first_gap, pruned, uncertified
from kripke2ffa.automata.reach import trimmed
from kripke2ffa.automata.subsets import classes, without_silence
from kripke2ffa.automata.watchers import watched
from kripke2ffa.base import budget

ON_DEMAND = "classes on demand"
LEAST_EFFORT = 1 << 20
_GROWTH = 4

Demand = Callable[[int], Automaton | None]
"""Gives, if that effort allows, an automaton with all the words that will be asked about."""


def efforts(automaton: Automaton) -> Iterator[int]:
    """Steps that each method may take in a round. Only the run's limits end the rounds."""
    effort = LEAST_EFFORT + 8 * (automaton.states + automaton.transitions)
    while True:
        yield effort
        effort *= _GROWTH


def flanked(automaton: Automaton, demand: Demand | None = None) -> FFA:
    """An FFA with the automaton's language, unless its method is `ON_DEMAND`.

    Such a one only has the same verdict on the demanded words, and equally short counterexamples.
    """
    active = budget.current()
    active.activity = "flanking"
    automaton = trimmed(automaton)
    if automaton.deterministic:
        return deterministic(replace(automaton, claim=None), "deterministic")
    reduced, note, rounds = None, "", efforts(automaton)
    while True:
        effort = next(rounds)
        partial, _, expanded = classes(automaton, effort)
        dfa = minimised(partial) if expanded == partial.states else None
        if dfa and dfa.states <= automaton.states:
            return deterministic(dfa, "minimal DFA")
        if not reduced:
            reduced = bisimulation.reduced(automaton, effort)
            if reduced and reduced.states < automaton.states:
                automaton, note = reduced, " after bisimulation"
        ffa = _nondeterministic(automaton, effort)
        if ffa and ffa.states > automaton.states and not dfa:  # a repair must earn its place
            dfa = minimal_dfa(automaton, _GROWTH**2 * effort)
        if dfa and (not ffa or dfa.states <= ffa.states):
            return deterministic(dfa, "minimal DFA")
        if ffa:
            return replace(ffa, method=ffa.method + note)
        if words := demand and demand(effort):
            dfa = _enough(partial, expanded, words, effort) or _guided(automaton, words, effort)
            if dfa:
                return deterministic(dfa, ON_DEMAND)
        active.counts = {"classes": partial.states}.copy
        active.check_states(partial.states)


def minimal_dfa(automaton: Automaton, effort: int) -> Automaton | None:
    subsets = classes(automaton, effort)
    return minimised(subsets.automaton) if subsets.complete else None


def _nondeterministic(automaton: Automaton, effort: int) -> FFA | None:
    """Prunes the flanks, shows them complete if they are, and repairs them if not."""
    plain = without_silence(automaton, effort)
    sound = plain and pruned(plain, effort)
    if not plain or not sound:
        return None
    doubtful = uncertified(plain, sound.pairs, sound.unflanked, _GROWTH * effort)
    if not len(doubtful):
        return FFA(plain, sound.unflanked, "certificate")
    minimal = classes(plain, effort, minimal_only=True)
    if minimal.complete and not first_gap(minimal, sound.unflanked):
        return FFA(plain, sound.unflanked, "antichain")
    return watched(plain, sound.unflanked, doubtful, effort)


def _enough(partial: Automaton, expanded: int, words: Automaton, effort: int) -> Automaton | None:
    """The classes so far, if the words leave the language before they leave those classes.

    Beyond them it allows everything, so each word that it refuses is truly refused.
    """
    pairs = product(VIOLATIONS, (partial, None), (words, None), effort=effort)
    if not pairs or (pairs.left[pairs.left >= expanded][:1] != partial.states).any():
        return None
    graph, labels = partial.graph, np.arange(len(partial.alphabet))
    beyond = np.full_like(labels, expanded)
    sources, targets = np.append(graph.sources(), beyond), np.minimum(graph.targets, expanded)
    graph = Graph.of(
        expanded + 1, sources, np.append(graph.labels, labels), np.append(targets, beyond)
    )
    return trimmed(replace(partial, graph=graph))


def _guided(automaton: Automaton, words: Automaton, effort: int) -> Automaton | None:
    """The minimal DFA of those of the words that the automaton accepts."""
    guide = minimal_dfa(words, effort)
    pairs = guide and product(INTERSECTION, (automaton, None), (guide, None), effort=effort)
    return pairs and minimal_dfa(pairs.automaton, effort)
