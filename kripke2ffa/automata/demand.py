"""A specification that is hard to flank is only needed on the words that will be asked about."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kripke2ffa.automata import antichains, flanking
from kripke2ffa.automata.automaton import Automaton
from kripke2ffa.automata.ffa import FFA, deterministic
from kripke2ffa.automata.flanking import Unfinished, minimal_dfa
from kripke2ffa.automata.graph import Graph
from kripke2ffa.automata.product import INTERSECTION, VIOLATIONS, product
from kripke2ffa.automata.reach import trimmed
from kripke2ffa.automata.subsets import Classes
from kripke2ffa.base import budget

Demand = Callable[[int], Automaton | None]
"""Gives, if that effort allows, an automaton with all the words that will be asked about.

Its actions that the specification does not know count as silent.
"""


class StandIn(NamedTuple):
    """A DFA with another language than the `original`, which will do for one demand.

    It gives the same verdict on the demanded words, and a counterexample that is as short.
    """

    dfa: Automaton
    method: str
    original: Automaton


def to_check(flanks: FFA | StandIn) -> FFA:
    """What to check the demanded words against."""
    return deterministic(flanks.dfa, flanks.method) if isinstance(flanks, StandIn) else flanks


def exact(flanks: FFA | StandIn) -> Automaton:
    """An automaton with the specification's own language."""
    return flanks.original if isinstance(flanks, StandIn) else flanks.automaton


def flanked_for(automaton: Automaton, demand: Demand) -> FFA | StandIn:
    """Races the methods that look at the demanded words against those that flank it all."""
    for outcome in flanking.rounds(automaton):
        if isinstance(outcome, FFA):
            return outcome
        words = demand(outcome.effort)
        if words and (stand_in := _standing_in(automaton, outcome, words)):
            return stand_in
    raise AssertionError("the rounds end only with flanks")


def _standing_in(automaton: Automaton, unfinished: Unfinished, words: Automaton) -> StandIn | None:
    effort, reduction, subsets = unfinished
    words = words.projected(automaton.alphabet)
    if dfa := _enough(subsets, words, effort) or _guided(reduction.automaton, words, effort):
        return StandIn(dfa, "classes on demand", automaton)
    if verdict := antichains.decide(words, reduction, effort):
        return StandIn(all_but(verdict.word, automaton.alphabet), verdict.method, automaton)
    return None


def _enough(subsets: Classes, words: Automaton, effort: int) -> Automaton | None:
    """The classes so far, if the words leave the language before they leave those classes.

    Beyond them it allows everything, so each word that it refuses is truly refused.
    """
    partial, _, expanded = subsets
    pairs = product(VIOLATIONS, (partial, None), (words, None), effort=effort)
    if not pairs:
        return None
    # Pairs are numbered breadth first, so this is how the nearest word leaves the known classes.
    exits, refused = pairs.left[pairs.left >= expanded], partial.states
    if len(exits) and exits[0] != refused:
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


def all_but(word: Sequence[int] | None, alphabet: tuple[str, ...]) -> Automaton:
    """The DFA of all words that do not start with this one, which is given by its labels.

    The first i letters lead to state i. The last state is for all other words.
    """
    word = word or ()
    free = len(word)
    budget.current().reserve(48 * (free + 1) * len(alphabet))
    table = np.full((free + 1, len(alphabet)), free, np.int32)
    allowed = np.ones(table.shape, np.bool_)
    if word:
        table[np.arange(free), word] = np.arange(1, free + 1)
        allowed[free - 1, word[-1]] = False
    states, labels = np.nonzero(allowed)
    graph = Graph.of(free + 1, states, labels, table[states, labels])
    return Automaton(alphabet, graph, np.zeros(1, np.int32))
