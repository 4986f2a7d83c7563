"""Claims about one automaton: universality, flankability, and the validity of stored flanks."""

from kripke2ffa.automata import witnesses
from kripke2ffa.automata.automaton import chain
from kripke2ffa.automata.demand import to_check
from kripke2ffa.automata.reach import reach, word_to
from kripke2ffa.automata.witnesses import Witness
from kripke2ffa.base.errors import InputError
from kripke2ffa.checking import building
from kripke2ffa.checking.results import Result
from kripke2ffa.model.runs import Run
from kripke2ffa.model.systems import System, stored_automaton


def universal(system: System) -> Result:
    """An FFA with an initial state is universal iff it has no flank."""
    every_word = chain([], ()).over(system.alphabet, system.alphabet)
    ffa, word = to_check(building.ffa_for(system, lambda _: every_word)), []
    if ffa.states:
        state = reach(ffa.automaton.graph, ffa.automaton.initial).first(ffa.flank_counts() > 0)
        if state is None:
            return Result("holds", method=ffa.method)
        word = [*word_to(ffa.automaton, state), ffa.flanks_of(state)[0]]
    return Result("fails", "this word is not accepted", Run.of_word(word), ffa.method)


def flankable(system: System) -> Result:
    return _result(witnesses.unflankable(building.automaton_of(system)))


def validate(system: System) -> Result:
    automaton = stored_automaton(system)
    if automaton is None or automaton.claim is None:
        raise InputError("there are no flanks to validate", hint="`translate` derives them")
    return _result(witnesses.invalid(automaton, automaton.claim))


def _result(witness: Witness | None) -> Result:
    if witness is None:
        return Result("holds")
    return Result("fails", str(witness), Run.of_word(witness.word), action=witness.action)
