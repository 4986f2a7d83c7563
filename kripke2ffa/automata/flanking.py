"""Turns any automaton into an FFA, by whichever method finishes first under a growing effort."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from kripke2ffa import budget
from kripke2ffa.automata import bisimulation
from kripke2ffa.automata.automaton import Automaton
from kripke2ffa.automata.ffa import FFA, deterministic
from kripke2ffa.automata.minimise import minimised
from kripke2ffa.automata.product import INTERSECTION, product
from kripke2ffa.automata.pruning import first_gap, pruned, uncertified
from kripke2ffa.automata.reach import trimmed
from kripke2ffa.automata.subsets import classes, without_silence
from kripke2ffa.automata.watchers import watched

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
    """An FFA with the automaton's language, or at least the same verdict on the demanded words."""
    active = budget.current()
    active.activity = "flanking"
    automaton = trimmed(automaton)
    if automaton.deterministic:
        return deterministic(replace(automaton, claim=None), "deterministic")
    note, rounds = "", efforts(automaton)
    while True:
        effort = next(rounds)
        subsets = classes(automaton, effort)
        dfa = minimised(subsets.automaton) if subsets.complete else None
        if dfa and dfa.states <= automaton.states:
            return deterministic(dfa, "minimal DFA")
        built = subsets.automaton.states
        del subsets
        if not note and (smaller := bisimulation.reduced(automaton, effort)):
            note = " after bisimulation" if smaller.states < automaton.states else " "
            automaton = smaller if note.strip() else automaton
        ffa = _nondeterministic(automaton, effort)
        if ffa and ffa.states > automaton.states and not dfa:  # a repair must earn its place
            dfa = minimal_dfa(automaton, _GROWTH**2 * effort)
        if dfa and (not ffa or dfa.states <= ffa.states):
            return deterministic(dfa, "minimal DFA")
        if ffa:
            return replace(ffa, method=(ffa.method + note).strip())
        if demand and (dfa := _on_demand(automaton, demand, effort)):
            return deterministic(dfa, "classes on demand")
        active.counts = {"classes": built}.copy
        active.check_states(built)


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


def _on_demand(automaton: Automaton, demand: Demand, effort: int) -> Automaton | None:
    """The minimal DFA of the demanded words that the automaton accepts."""
    words = demand(effort)
    guide = words and minimal_dfa(words, effort)
    pairs = guide and product(INTERSECTION, (automaton, None), (guide, None), effort=effort)
    return pairs and minimal_dfa(pairs.automaton, effort)
