"""Supervisory control: the most permissive way to keep a plant within a specification."""

from collections.abc import Collection
from dataclasses import dataclass, replace

from kripke2ffa.automata import assumptions
from kripke2ffa.automata.ffa import FFA, deterministic
from kripke2ffa.base.errors import InputError, quoted_names
from kripke2ffa.checking import building
from kripke2ffa.checking.refinement.traces import run_showing
from kripke2ffa.checking.results import Result
from kripke2ffa.model.runs import Run
from kripke2ffa.model.systems import System, unobservable


@dataclass(frozen=True)
class Synthesis(Result):
    """If it holds, `controller` is the closed loop, which also serves as the controller."""

    controller: FFA | None = None


def synthesize(spec: System, plant: System, uncontrollable: Collection[str]) -> Synthesis:
    """Actions that only the specification knows are the controller's own."""
    if unseen := unobservable(plant):
        cause = f"unobservable events are not supported in synthesis: {quoted_names(unseen)}"
        raise InputError(cause, hint="hide them, if the specification does not mention them")
    free = plant.uncontrollable.union(uncontrollable)
    goal = building.ffa_of(spec)
    found = assumptions.violations(goal, building.automaton_of(plant), goal.alphabet)
    assert found
    loop = assumptions.closed_loop(found, free)
    if loop.states or not found.automaton.states:
        controller = deterministic(replace(loop, uncontrollable=free), "synthesis")
        notes = ("no action is uncontrollable",) * (not free)
        return Synthesis("holds", method=goal.method, warnings=notes, controller=controller)
    word = assumptions.unstoppable_word(found, free)
    run: Run | None = Run.of_word(word)
    if set(word) <= set(plant.alphabet):
        run = run_showing(building.trace_program_of(plant), word, plant.alphabet)
    message = "no controller exists: the plant can break the specification by uncontrollable steps"
    return Synthesis("fails", message, run, goal.method)
