"""Supervisory control: the most permissive way to keep a plant within a specification."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from kripke2ffa.automata import assumptions, bisimulation
from kripke2ffa.automata.automaton import Automaton
from kripke2ffa.automata.ffa import FFA, deterministic
from kripke2ffa.base.errors import InputError, quoted_names
from kripke2ffa.checking import building, claims, supervisors
from kripke2ffa.checking.refinement.traces import run_showing
from kripke2ffa.checking.results import Result
from kripke2ffa.checking.supervisors import MARKED
from kripke2ffa.engine.kripke import Kripke
from kripke2ffa.model.document import Nonblocking
from kripke2ffa.model.runs import Run
from kripke2ffa.model.systems import (
    Parallel,
    System,
    marking,
    stored,
    stored_automaton,
    unobservable,
)

_PASSES = 256  # over an automaton, after which it is used as it is
_UNSAFE = "no controller exists: the plant can break the specification by uncontrollable steps"
_BLOCKING = (
    "no nonblocking controller exists: after these uncontrollable steps, "
    "nothing that is safe keeps a marked state reachable"
)


@dataclass(frozen=True)
class Synthesis(Result):
    """If it holds, the plant and all the `controllers` together make the closed loop.

    Unless they were split, there is just one: `controller`, which is the closed loop itself.
    """

    controller: FFA | None = None
    controllers: tuple[FFA, ...] = ()


class _Impossible(Exception):
    """No controller exists, as this word of uncontrollable actions shows."""

    def __init__(self, message: str, word: list[str]) -> None:
        self.message, self.word = message, word


class _Problem(NamedTuple):
    """The plant is the composition of `plants`. `marks` are DFAs of what the spec marks."""

    spec: System
    plants: list[Automaton]
    marks: list[Automaton]
    free: frozenset[str]
    nonblocking: bool


def synthesize(
    spec: System,
    plant: System,
    uncontrollable: Collection[str],
    *,
    nonblocking: bool = False,
    split: bool = False,
) -> Synthesis:
    """Actions that only the specification knows are the controller's own."""
    if unseen := unobservable(plant):
        cause = f"unobservable events are not supported in synthesis: {quoted_names(unseen)}"
        raise InputError(cause, hint="hide them, if the specification does not mention them")
    free, marks = plant.uncontrollable.union(uncontrollable), []
    if nonblocking and not marking(spec).always_true:
        marks = [supervisors.determinised(part) for part in _parts(spec, marked=True)]
    problem = _Problem(spec, _parts(plant, marked=nonblocking), marks, free, nonblocking)
    try:
        loops, method = _split(problem) if split else _whole(problem)
    except _Impossible as failure:
        run: Run | None = Run.of_word(failure.word)
        if set(failure.word) <= set(plant.alphabet):
            run = run_showing(building.trace_program_of(plant), failure.word, plant.alphabet)
        return Synthesis("fails", failure.message, run)
    controllers = tuple(
        deterministic(replace(loop, uncontrollable=free & {*loop.alphabet}), "synthesis")
        for loop in loops
    )
    return Synthesis(
        "holds",
        method=method,
        warnings=() if free else ("no action is uncontrollable",),
        controller=None if split else controllers[0],
        controllers=controllers,
    )


def _whole(problem: _Problem) -> tuple[list[Automaton], str]:
    goal = building.ffa_of(problem.spec)
    return [_closed_loop(problem, goal, _composed(problem.plants))], goal.method


def _closed_loop(problem: _Problem, goal: FFA, plant: Automaton) -> Automaton:
    loop = _safe_loop(goal, plant, problem.free)
    if not problem.nonblocking or not loop.states:
        return loop
    everything = _automaton(_parallel([plant, loop, *problem.marks]), marked=True)
    loop, word = supervisors.unblocked(_reduced(everything), problem.free)
    if not loop.states:
        raise _Impossible(_BLOCKING, word)
    return loop


def _safe_loop(goal: FFA, plant: Automaton, free: frozenset[str]) -> Automaton:
    found = assumptions.violations(goal, plant, goal.alphabet)
    assert found
    loop = assumptions.closed_loop(found, free)
    if found.automaton.states and not loop.states:
        raise _Impossible(_UNSAFE, assumptions.unstoppable_word(found, free))
    return loop


def _split(problem: _Problem) -> tuple[list[Automaton], str]:
    """Each part of the specification is enforced on just the plants that it needs.

    Together those controllers allow all that is safe. Only if they block is the whole loop built.
    """
    spec, plants = problem.spec, problem.plants
    if not all(len(plant.initial) for plant in plants):
        return [], "the plant has no initial state"
    own = set(spec.alphabet).difference(*(plant.alphabet for plant in plants))
    controllers = []
    for goal in building.by_operand(spec, building.ffa_of) or [building.ffa_of(spec)]:
        plant = _composed(_needed(goal, plants, problem.free))
        controllers += supervisors.localised(_safe_loop(goal, plant, problem.free), plant, own)
    if problem.nonblocking:
        loop = Nonblocking(_parallel([*plants, *controllers, *problem.marks]))
        if not claims.decide(loop, claims.Strategy(modular=True)):
            plant = _composed(plants)
            whole = _closed_loop(problem, building.ffa_of(spec), plant)
            return supervisors.localised(whole, plant, own), "split from the whole closed loop"
    return controllers, "part by part of the specification"


def _needed(goal: FFA, plants: list[Automaton], free: frozenset[str]) -> list[Automaton]:
    """Those that are linked to the goal by uncontrollable actions. The others only allow less."""
    needed: list[Automaton] = []
    linking = free.intersection(goal.alphabet)
    while more := [p for p in plants if p not in needed and not linking.isdisjoint(p.alphabet)]:
        needed += more
        linking = free.intersection(action for plant in more for action in plant.alphabet)
    return needed


def _parts(system: System, *, marked: bool) -> list[Automaton]:
    """Reduced automata of the operands of `||` if they can be explored alone, or else of all."""

    def part(operand: System) -> Automaton:
        return _reduced(_automaton(operand, marked=marked))

    return building.by_operand(system, part) or [part(system)]


def _automaton(system: System, *, marked: bool) -> Automaton:
    """It has the prop `MARKED` if that is wanted, and some state may lack it."""
    if not marked or (condition := marking(system)).always_true:
        return replace(building.automaton_of(system), props={})
    if automaton := stored_automaton(system):
        return replace(automaton, props={MARKED: supervisors.marks(automaton)})
    kripke = Kripke(building.trace_program_of(system))
    return replace(kripke.automaton, props={MARKED: kripke.satisfying(condition)})


def _reduced(automaton: Automaton) -> Automaton:
    """Branching bisimulation keeps the words, and which states can get to a marked one."""
    kinds, colours = np.unique(supervisors.marks(automaton), return_inverse=True)
    effort = _PASSES * (automaton.states + automaton.transitions + 1)
    found = bisimulation.quotient(automaton, effort, colours)
    if not found:
        return automaton
    marks = np.empty(found.automaton.states, np.bool_)
    marks[found.blocks] = kinds[colours]
    return replace(found.automaton, props={} if marks.all() else {MARKED: marks})


def _composed(automata: Sequence[Automaton]) -> Automaton:
    if len(automata) == 1:
        return automata[0]
    return _reduced(_automaton(_parallel(automata), marked=True))


def _parallel(automata: Sequence[Automaton]) -> System:
    return Parallel(tuple(stored(each, f"part{n}") for n, each in enumerate(automata, 1)))
