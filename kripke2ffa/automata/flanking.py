"""Turns any automaton into an FFA, by whichever method finishes first under a growing effort."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from kripke2ffa.automata.automaton import Automaton, chain
from kripke2ffa.automata.ffa import FFA, deterministic
from kripke2ffa.automata.minimise import minimised
from kripke2ffa.automata.pruning import first_gap, pruned, uncertified
from kripke2ffa.automata.reach import trimmed
from kripke2ffa.automata.reduction import Reduction
from kripke2ffa.automata.silence import without_silence
from kripke2ffa.automata.subsets import Classes, classes
from kripke2ffa.automata.watchers import watched
from kripke2ffa.base import budget
from kripke2ffa.jit.workshop import rehearsal

LEAST_EFFORT = 1 << 20
_GROWTH = 4


class Unfinished(NamedTuple):
    """A round that found no flanks, and how far it came."""

    effort: int
    reduction: Reduction
    subsets: Classes


def efforts(automaton: Automaton) -> Iterator[int]:
    """Steps that each method may take in a round. Only the run's limits end the rounds."""
    effort = LEAST_EFFORT + 8 * (automaton.states + automaton.transitions)
    while True:
        yield effort
        effort *= _GROWTH


def flanked(automaton: Automaton) -> FFA:
    """An FFA with the automaton's language."""
    return next(outcome for outcome in rounds(automaton) if isinstance(outcome, FFA))


def rounds(automaton: Automaton) -> Iterator[FFA | Unfinished]:
    """The outcome of each round, so that others can join the race. The first FFA is the answer."""
    active = budget.current()
    active.activity = "flanking"
    automaton = trimmed(automaton)
    if automaton.deterministic:
        yield deterministic(replace(automaton, claim=None), "deterministic")
        return
    reduction = Reduction(automaton)
    for effort in efforts(automaton):
        subsets = classes(reduction.automaton, effort)
        dfa = minimised(subsets.automaton) if subsets.complete else None
        if dfa and dfa.states <= reduction.automaton.states:
            yield deterministic(dfa, "minimal DFA")
            return
        reduction.bisimulate(effort)
        for form, note in reduction.forms():
            if form is reduction.simulated:
                dfa = minimal_dfa(form, effort)
            if ffa := _smallest(form, note, dfa, effort):
                yield ffa
                return
        yield Unfinished(effort, reduction, subsets)
        active.counts = {"classes": subsets.automaton.states}.copy
        active.check_states(subsets.automaton.states)
        reduction.simulate(effort)


def minimal_dfa(automaton: Automaton, effort: int) -> Automaton | None:
    subsets = classes(automaton, effort)
    return minimised(subsets.automaton) if subsets.complete else None


def _smallest(automaton: Automaton, note: str, dfa: Automaton | None, effort: int) -> FFA | None:
    """The automaton with nondeterministic flanks or its minimal DFA, if either is to be had."""
    ffa = _nondeterministic(automaton, effort)
    if ffa and ffa.states > automaton.states and not dfa:  # a repair must earn its place
        dfa = minimal_dfa(automaton, _GROWTH**2 * effort)
    if dfa and (not ffa or dfa.states <= ffa.states):
        return deterministic(dfa, "minimal DFA")
    return ffa and replace(ffa, method=ffa.method + note)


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


@rehearsal
def _rehearse() -> None:
    word = chain("aab", "ab")
    ffa = flanked(replace(word, initial=word.graph.targets))  # several starts: not deterministic
    flanked((ffa | ffa).automaton)
