"""Packs sets of obligations in a word. Those that are never owed together share a field."""

import itertools
from collections import defaultdict
from typing import NamedTuple

from kripke2ffa.base import budget
from kripke2ffa.checking.temporal.automaton import Alternating
from kripke2ffa.checking.temporal.terms import Term, below
from kripke2ffa.engine.reading import BITS


class Place(NamedTuple):
    """An obligation is owed while the field of so many `bits` at `shift` holds `value`."""

    shift: int
    bits: int
    value: int

    @property
    def code(self) -> int:
        return self.value << self.shift


class Memory(NamedTuple):
    """`settled` is a code that no set of obligations has."""

    places: dict[Term, Place]
    bits: int
    settled: int


def memory_for(automaton: Alternating) -> Memory:
    together = _together(automaton)
    fields: list[list[Term]] = [[]]
    for owed in automaton.asks:
        free = next((field for field in fields if together[owed].isdisjoint(field)), None)
        if free is None:
            fields.append([owed])
        else:
            free.append(owed)
    settled = len(fields[0]) + 1
    places: dict[Term, Place] = {}
    shift = 0
    for field in fields:
        bits = (settled if field is fields[0] else len(field)).bit_length()
        places |= {owed: Place(shift, bits, value) for value, owed in enumerate(field, 1)}
        shift += bits
    if shift > BITS:
        cause = f"the formula needs {shift} bits to remember what it waits for at one time"
        raise budget.current().exceeded(f"{cause}, and the limit is {BITS}")
    return Memory(places, shift, settled)


def _together(automaton: Alternating) -> defaultdict[Term, set[Term]]:
    """For each obligation, all the others that may be owed beside it."""
    leaves: dict[Term, set[Term]] = {}
    pending: list[tuple[Term, Term]] = []  # terms that one position may have to satisfy both
    for term in below([automaton.first, automaton.anytime, *automaton.asks.values()]):
        own = {term} if term.operator == "owed" else set()
        leaves[term] = own.union(*(leaves[operand] for operand in term.operands))
        if term.operator == "&&":
            pending += itertools.combinations([o for o in term.operands if leaves[o]], 2)
    together, active = defaultdict[Term, set[Term]](set), budget.current()
    while pending:
        active.checkpoint()
        left, right = pending.pop()
        for one in leaves[left]:
            for other in leaves[right] - together[one] - {one}:
                together[one].add(other)
                together[other].add(one)
                pending.append((automaton.asks[one], automaton.asks[other]))
    return together
