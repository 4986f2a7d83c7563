"""Decides exactly whether an automaton can be flanked, and whether claimed flanks satisfy F*."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kripke2ffa.automata.automaton import Automaton, FlankClaim
from kripke2ffa.automata.ffa import FFA
from kripke2ffa.automata.flanking import efforts
from kripke2ffa.automata.graph import Graph
from kripke2ffa.automata.product import Product
from kripke2ffa.automata.pruning import first_gap, pruned, uncertified
from kripke2ffa.automata.reach import reach, trimmed, word_to
from kripke2ffa.automata.silence import without_silence
from kripke2ffa.automata.subsets import Classes, classes
from kripke2ffa.base import budget
from kripke2ffa.base.arrays import Array


class Witness(NamedTuple):
    """After `word`, `action` is flanked though possible, or else impossible and not flanked."""

    word: list[str]
    action: str
    unsound: bool = False

    def __str__(self) -> str:
        after = f"after `{' '.join(self.word)}`" if self.word else "at the start"
        if self.unsound:
            return f"{after}, `{self.action}` is possible, yet a state reached is flanked on it"
        return (
            f"{after}, `{self.action}` is impossible, yet no state reached has a sound flank on it"
        )


class _Conflicts(NamedTuple):
    """The words to `nodes[i]` of `paths` reach `states[i]`, and can go on with `labels[i]`.

    Every disabled pair that is unsound as a flank is among them.
    """

    paths: Automaton
    nodes: Array
    states: Array
    labels: Array
    pairs: Product | None = None
    subsets: Classes | None = None


def unflankable(automaton: Automaton) -> Witness | None:
    """Why the largest sound flanks are not complete, if they are not."""
    automaton = trimmed(automaton)
    return None if automaton.deterministic else _decide(automaton, None)


def invalid(automaton: Automaton, claim: FlankClaim) -> Witness | None:
    """Why the claimed flanks break F*, if they do."""
    reached = reach(automaton.graph, automaton.initial).mask
    if not claim.inverted:
        wrong = reached[claim.states] & automaton.graph.has(claim.states, claim.labels)
        if wrong.any():
            row = np.argmax(wrong)
            word = word_to(automaton, claim.states[row])
            return Witness(word, automaton.alphabet[claim.labels[row]], unsound=True)
    ffa = as_claimed(automaton, claim)
    if ffa.automaton.deterministic and not len(ffa.unflanked.labels):
        return None
    return _decide(ffa.automaton, ffa.unflanked)


def as_claimed(automaton: Automaton, claim: FlankClaim) -> FFA:
    """The FFA that the claim describes. F* is the caller's concern."""
    reached = reach(automaton.graph, automaton.initial).mask
    keep = reached[claim.states]
    states, labels = (np.cumsum(reached) - 1)[claim.states[keep]], claim.labels[keep]
    automaton = replace(trimmed(automaton), claim=None)
    if not claim.inverted:
        budget.current().reserve(48 * automaton.states * len(automaton.alphabet))
        unlisted = np.ones((automaton.states, len(automaton.alphabet)), np.bool_)
        unlisted[states, labels] = False
        states, labels = np.nonzero(unlisted)
    method = claim.proof or ("trusted flanks" if claim.trusted else "validated flanks")
    return FFA(automaton, _disabled(automaton, states, labels), method, claim.trusted)


def _disabled(automaton: Automaton, states: Array, labels: Array) -> Graph:
    keep = ~automaton.graph.has(states, labels)
    return Graph.of_pairs(automaton.states, states[keep], labels[keep])


def _decide(automaton: Automaton, claimed: Graph | None) -> Witness | None:
    for effort, conflicts in _attempts(automaton):
        unflanked = claimed or _disabled(automaton, conflicts.states, conflicts.labels)
        if claimed:
            asked = (conflicts.states, conflicts.labels)
            flanked = ~automaton.graph.has(*asked) & ~claimed.has(*asked)
            if flanked.any():
                row = np.argmax(flanked)
                word = word_to(conflicts.paths, conflicts.nodes[row])
                return Witness(word, automaton.alphabet[conflicts.labels[row]], unsound=True)
        if conflicts.pairs and _certified(automaton, conflicts.pairs, unflanked, effort):
            return None
        found = conflicts.subsets or classes(automaton, effort, minimal_only=True)
        if gap := first_gap(found, unflanked):
            return Witness(word_to(found.automaton, gap[0]), automaton.alphabet[gap[1]])
        if found.complete:
            return None
        budget.current().check_states(found.automaton.states)
    raise AssertionError("the attempts never end")


def _certified(automaton: Automaton, pairs: Product, unflanked: Graph, effort: int) -> bool:
    plain = without_silence(automaton, effort)
    return plain is not None and not len(uncertified(plain, pairs, unflanked, effort))


def _attempts(automaton: Automaton) -> Iterator[tuple[int, _Conflicts]]:
    """Races the subset construction against the product of the automaton with itself."""
    sound = None
    for effort in efforts(automaton):
        subsets = classes(automaton, effort)
        dfa, members = subsets.automaton, subsets.members
        if subsets.complete and np.diff(members.offsets) @ np.diff(dfa.graph.offsets) <= effort:
            nodes = members.sources()
            rows, edges = dfa.graph.edges_of(nodes)
            states, labels = members.targets[rows], dfa.graph.labels[edges]
            yield effort, _Conflicts(dfa, nodes[rows], states, labels, subsets=subsets)
        elif sound := sound or pruned(automaton, effort):
            pairs, lacking = sound.pairs, sound.pairs.unflanked
            nodes = lacking.sources()
            yield (
                effort,
                _Conflicts(pairs.automaton, nodes, pairs.left[nodes], lacking.labels, pairs),
            )
        else:
            budget.current().check_states(dfa.states)
