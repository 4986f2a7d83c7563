"""The library's constructions. Each raises `LimitReached` if it cannot finish."""

import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import reduce

from kripke2ffa.api import subjects
from kripke2ffa.api.subjects import Patterns, Subject, examined, system_of
from kripke2ffa.automata.assumptions import weakest_assumption
from kripke2ffa.automata.automaton import merged
from kripke2ffa.automata.ffa import FFA, deterministic
from kripke2ffa.base import budget
from kripke2ffa.base.budget import Limits
from kripke2ffa.base.errors import InputError
from kripke2ffa.checking import building
from kripke2ffa.engine.kripke import Kripke
from kripke2ffa.model import labels
from kripke2ffa.model.document import Model
from kripke2ffa.model.labels import Pattern
from kripke2ffa.model.systems import System, agreed, relabel, unobservable


def explore(subject: Subject, *, limits: Limits | None = None) -> Kripke:
    """The Kripke structure. `count` needs far less memory, if only its size is wanted."""
    with budget.enforce(limits):
        model = subjects.model_of(subject)
        return Kripke(building.program_of(examined(model.system)), model)


def translate(subject: Subject, *, limits: Limits | None = None) -> FFA:
    """An FFA with the same traces."""
    with budget.enforce(limits):
        system = examined(system_of(subject))
        return _marked(building.ffa_of(system), [system])


def compose(*parts: Subject, limits: Limits | None = None) -> FFA:
    """`||`: shared actions happen together, and the others interleave."""
    with budget.enforce(limits):
        systems = _systems(parts)
        return _marked(building.ffa_of(examined(building.together(systems))), systems)


def intersect(*parts: Subject, limits: Limits | None = None) -> FFA:
    """The traces that all have."""
    return _fold(operator.and_, parts, limits)


def union(*parts: Subject, limits: Limits | None = None) -> FFA:
    """The traces that any has."""
    return _fold(operator.or_, parts, limits)


def quotient(
    spec: Subject,
    *contexts: Subject,
    interface: Patterns | None = None,
    limits: Limits | None = None,
) -> FFA:
    """The largest X such that `contexts || X` respects `spec`.

    With an `interface`, X sees only those actions: it is the weakest assumption.
    """
    with budget.enforce(limits):
        # What the specification and the contexts leave open is for X to share.
        operands = agreed(system_of(spec), building.together(_systems(contexts)))
        wanted, context = (examined(system, closed=False) for system in operands)
        goal = _marked(building.ffa_of(wanted), [wanted])
        if interface is None:
            return _marked(goal / building.ffa_of(context), [context])
        actions = subjects.matching(interface, merged([goal.alphabet, context.alphabet]))
        dfa = weakest_assumption(goal, building.automaton_of(context), actions)
        assert dfa
        return _marked(replace(deterministic(dfa, "minimal DFA"), trusted=goal.trusted), [context])


def hide(subject: Subject, *actions: str) -> Model:
    """Makes actions silent. `put` matches every `put(...)`, and `put(1)` those that start so."""
    with budget.enforce():
        return subjects.hidden([subjects.model_of(subject)], actions)[0]


def rename(subject: Subject, renaming: Mapping[str, str]) -> Model:
    """Renames simultaneously. Arguments that the old pattern leaves open are kept."""
    with budget.enforce():
        system = system_of(subject)
        mapping: dict[str, str | None] = {}
        for old, new in zip(
            subjects.patterns(renaming, system.alphabet), renaming.values(), strict=True
        ):
            labels.add_renaming(mapping, system.alphabet, old, Pattern.of(new), None)
        return subjects.derived(subject, relabel(system, mapping))


def _systems(parts: Sequence[Subject]) -> list[System]:
    if not parts:
        raise InputError("there must be at least one operand")
    return list(agreed(*map(system_of, parts)))


def _fold(
    combine: Callable[[FFA, FFA], FFA], parts: Sequence[Subject], limits: Limits | None
) -> FFA:
    with budget.enforce(limits):
        systems = [examined(system) for system in _systems(parts)]
        return _marked(reduce(combine, map(building.ffa_of, systems)), systems)


def _marked(ffa: FFA, sources: Sequence[System]) -> FFA:
    """Carries over which actions are uncontrollable or unobservable."""
    known = frozenset(ffa.alphabet)
    free = known & frozenset().union(*(system.uncontrollable for system in sources))
    unseen = known & frozenset().union(*map(unobservable, sources))
    return replace(ffa, automaton=replace(ffa.automaton, uncontrollable=free, unobservable=unseen))
