"""Where a specification was when it was broken. It is run again for this, along the one trace."""

import itertools
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from kripke2ffa.automata.automaton import chain
from kripke2ffa.automata.product import reached_by
from kripke2ffa.base import budget
from kripke2ffa.base.errors import LimitReached
from kripke2ffa.checking import building
from kripke2ffa.checking.refinement import searches
from kripke2ffa.checking.results import Result
from kripke2ffa.engine.machine import Query
from kripke2ffa.engine.search import finished
from kripke2ffa.model.naming import uniquely_named
from kripke2ffa.model.runs import ModelError
from kripke2ffa.model.systems import Derived, System, stored_automaton
from kripke2ffa.model.variables import Value

SHOWN = 4
_ENTRIES_PER_STATE = 16  # following a word takes a table of its length times the alphabet


class _States(NamedTuple):
    """The first few of `total` states."""

    some: list[dict[str, Value]]
    total: int


def located(result: Result, spec: System, word: Sequence[str], *, factored: bool = False) -> Result:
    """Adds the states that the word leads to. `factored` has each operand of `||` run alone."""
    spec = uniquely_named(spec)
    # A verdict is never given up for its explanation.
    with budget.current().attempt(building.PART_STATES), suppress(LimitReached, ModelError):
        parts = [_after(part, word) for part in (building.operands(spec) if factored else [spec])]
        choices = itertools.islice(itertools.product(*(part.some for part in parts)), SHOWN)
        states = [{name: v for own in choice for name, v in own.items()} for choice in choices]
        result = replace(result, specification=tuple(state for state in states if state))
        count = math.prod(part.total for part in parts)
        if 0 < len(result.specification) < count:
            note = f"The specification could be in {count:,} states, of which {SHOWN} are shown."
            result = replace(result, notes=(*result.notes, note))
    return result


def _after(system: System, word: Sequence[str]) -> _States:
    known = set(system.alphabet)
    word = [action for action in word if action in known]
    if not isinstance(system, Derived):
        return _searched(system, word)
    if system.operator == "/":  # a quotient has no variables
        return _States([{}], 1)
    sides = [_after(part, word) for part in system.parts if set(word) <= set(part.alphabet)]
    some = [state for side in sides for state in side.some]
    return _States(some[:SHOWN], sum(side.total for side in sides))


def _searched(system: System, word: Sequence[str]) -> _States:
    program = building.trace_program_of(system)
    if automaton := stored_automaton(system):  # its state is its one variable
        states = reached_by(automaton, word)
        return _States([program.values((q,)) for q in states[:SHOWN].tolist()], len(states))
    budget.current().check_states(len(word) * len(system.alphabet) // _ENTRIES_PER_STATE)
    observer = searches.following(program, chain(word, system.alphabet))
    search = finished(Query(program, observer=observer))
    packed, stepper = search.store.states(0, len(search.store)), search.machine.stepper
    place, mask = stepper.spare
    letters_read = packed[:, place >> 6] >> (place & 63) & mask
    ends = packed[letters_read == len(word)]
    some = [program.values(search.machine.layout.unpack(row)) for row in ends[:SHOWN]]
    return _States(some, len(ends))
