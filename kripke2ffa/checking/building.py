"""From a system to what checks run on: a program, an automaton, or FFAs."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import reduce
from typing import TypeVar

from kripke2ffa.automata import flanking, witnesses
from kripke2ffa.automata.automaton import Automaton, merged
from kripke2ffa.automata.demand import Demand, StandIn, flanked_for
from kripke2ffa.automata.ffa import FFA, parallel
from kripke2ffa.automata.graph import TAU
from kripke2ffa.automata.product import UNLIMITED
from kripke2ffa.base import budget
from kripke2ffa.base.errors import InputError
from kripke2ffa.engine.kripke import Kripke
from kripke2ffa.model.program import Program, flatten
from kripke2ffa.model.runs import ModelError
from kripke2ffa.model.systems import (
    Component,
    Derived,
    Parallel,
    Relabel,
    System,
    components,
    stored,
    stored_automaton,
)

T = TypeVar("T")

PART_STATES = 1 << 20
"""The most states that a part of a system may have, to be worth exploring alone."""

_SMALL_PRODUCT = 1 << 16


def program_of(system: System) -> Program:
    """A union or quotient runs as its minimal DFA, so its states do not depend on any method."""
    return flatten(runnable(system, minimal=True))


def trace_program_of(system: System) -> Program:
    """A program for questions about traces alone."""
    return flatten(runnable(system, minimal=False))


def runnable(system: System, *, minimal: bool) -> System:
    """The system with a stored automaton in place of each union and quotient."""
    if isinstance(system, Relabel):
        return replace(system, inner=runnable(system.inner, minimal=minimal))
    if isinstance(system, Parallel):
        return replace(system, parts=tuple(runnable(p, minimal=minimal) for p in system.parts))
    if isinstance(system, Component):
        return system
    automaton = ffa_of(system).automaton
    dfa = flanking.minimal_dfa(automaton, UNLIMITED) if minimal else None
    return stored(dfa or automaton, "union" if system.operator == "+" else "quotient")


def together(systems: Sequence[System]) -> System:
    """`||` of systems from anywhere. If they share an instance, they are made automata first."""
    seen = [component for system in systems for component in components(system)]
    if len(set(seen)) < len(seen):
        automata = [replace(automaton_of(s), uncontrollable=s.uncontrollable) for s in systems]
        systems = [stored(automaton, f"part{n}") for n, automaton in enumerate(automata, 1)]
    return systems[0] if len(systems) == 1 else Parallel(tuple(systems))


def automaton_of(system: System) -> Automaton:
    """An automaton with the system's traces. A stored one is not explored again."""
    if automaton := stored_automaton(system):
        return automaton
    if isinstance(system, Relabel) and (automaton := stored_automaton(system.inner)):
        return _relabelled(automaton, system)
    if isinstance(system, Derived):
        return ffa_of(system).automaton
    return Kripke(trace_program_of(system)).automaton


def _relabelled(automaton: Automaton, system: Relabel) -> Automaton:
    numbers: dict[str | None, int] = {action: n for n, action in enumerate(system.alphabet)}
    images = [numbers.get(system.mapping.get(a, a), TAU) for a in automaton.alphabet]
    return automaton.relabelled(system.alphabet, images)


def ffa_of(system: System) -> FFA:
    ffa = _combined(system) or flanked(automaton_of(system))
    budget.current().check_states(ffa.states)
    return replace(ffa, trusted=ffa.trusted or trusts_flanks(system))


def ffa_for(system: System, demand: Demand) -> FFA | StandIn:
    """As `ffa_of`, where only the demanded words matter."""
    return _combined(system) or flanked_whole(system, demand)


def flanked_whole(system: System, demand: Demand) -> FFA | StandIn:
    """As `ffa_for`, without taking a composition apart."""
    if isinstance(system, Derived):
        return ffa_of(system)
    automaton = automaton_of(system)
    return flanked(automaton) if automaton.claim else flanked_for(automaton, demand)


def _combined(system: System) -> FFA | None:
    """The FFA of a system from those of its parts, where that is the better way."""
    if isinstance(system, Derived):
        left, right = map(ffa_of, system.parts)
        return left | right if system.operator == "+" else left / right
    parts = by_operand(system, _flanked_operand)
    if all(deterministic for _, deterministic in parts):  # so is the whole, which is explored fast
        return None
    return reduce(parallel, _connected_order([ffa for ffa, _ in parts])).over(system.alphabet)


def _flanked_operand(part: System) -> tuple[FFA, bool]:
    """Its flanks, and whether it was deterministic before it had them."""
    if isinstance(part, Derived):
        return ffa_of(part), False
    automaton = automaton_of(part)
    return flanked(automaton), automaton.deterministic


def flanked(automaton: Automaton) -> FFA:
    """Uses the flanks that came with the automaton, if it has any."""
    if (claim := automaton.claim) is None:
        return flanking.flanked(automaton)
    if not (claim.proof or claim.trusted) and (witness := witnesses.invalid(automaton, claim)):
        hint = "remove the `flanks` or `unflanked` key, and they will be derived"
        raise InputError(f"the file's flanks do not satisfy F*: {witness}", hint=hint)
    return witnesses.as_claimed(automaton, claim)


def trusts_flanks(system: System) -> bool:
    if isinstance(system, Component):
        return bool(system.automaton and system.automaton.claim and system.automaton.claim.trusted)
    return any(map(trusts_flanks, [system.inner] if isinstance(system, Relabel) else system.parts))


def by_operand(system: System, build: Callable[[System], T]) -> list[T]:
    """What is built from each of the `operands`, if there are several and they can run alone.

    One that is huge or goes wrong alone may be tame among the others: then the list is empty.
    """
    parts = operands(system)
    if len(parts) > 1 and not any(component.shared for component in components(system)):
        with budget.current().attempt(PART_STATES), suppress(ModelError):
            return [build(part) for part in parts]
    return []


def grouped(ffas: list[FFA]) -> list[FFA]:
    """FFAs with the same composition. Small ones are multiplied out, and the rest never are."""
    groups: list[FFA] = []
    for ffa in _connected_order(ffas):
        if groups and groups[-1].states * ffa.states <= _SMALL_PRODUCT:
            ffa = parallel(groups.pop(), ffa)
        groups.append(ffa)
    return groups


def operands(system: System) -> list[System]:
    """The operands of `||`, looking through injective renaming."""
    if isinstance(system, Parallel):
        disjoint = len(system.alphabet) == sum(len(part.alphabet) for part in system.parts)
        if system.synchronised or disjoint:
            return [inner for part in system.parts for inner in operands(part)]
    if isinstance(system, Relabel) and len(system.alphabet) == len(system.inner.alphabet):
        return [replace(system, inner=part) for part in operands(system.inner)]
    return [system]


def _connected_order(parts: list[FFA]) -> list[FFA]:
    """Each next part shares the most with those before, which keeps partial products small."""
    ordered, rest = parts[:1], parts[1:]
    while rest:
        known = set(merged(part.alphabet for part in ordered))
        ordered.append(max(rest, key=lambda part: len(known.intersection(part.alphabet))))
        rest.remove(ordered[-1])
    return ordered
