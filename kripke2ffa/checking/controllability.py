"""Controllability, as an invariant of the plant and the system together.

In no reachable state may the plant enable an uncontrollable action that the system knows and does
not enable. This is asked of states, not of words, which matters where either is nondeterministic.
As in synthesis, it is the plant that says which actions are uncontrollable.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from kripke2ffa.base.arrays import mask_of
from kripke2ffa.base.errors import listed
from kripke2ffa.checking import building
from kripke2ffa.checking.results import Result, last_state
from kripke2ffa.model import expressions as ex
from kripke2ffa.model import interpreter
from kripke2ffa.model.commands import Command
from kripke2ffa.model.document import Condition, Controllable
from kripke2ffa.model.expressions import Counter, Expr
from kripke2ffa.model.program import Program, flatten
from kripke2ffa.model.systems import Component, Parallel, components

Way = tuple[tuple[Component, str | None], ...]
"""One way for a side to take an action: each of these components performs its own label."""


class _Refusal(NamedTuple):
    """Where `condition` holds, the plant allows the action, and these components do not."""

    action: str
    refusers: tuple[str, ...]
    condition: Expr


def decide(claim: Controllable, always: Callable[[Condition], Result]) -> Result:
    """A failure's run ends where the `action` is refused."""
    sides = [building.runnable(side, minimal=True) for side in (claim.plant, claim.system)]
    loop = building.together(sides)
    assert isinstance(loop, Parallel)
    program, (plant, system) = flatten(loop), loop.parts
    in_plant = set(program.components[: len(list(components(plant)))])
    free = plant.uncontrollable.intersection(system.alphabet)
    refusals = list(_refusals(program, in_plant, free))
    refused = ex.any_of(refusal.condition for refusal in refusals)
    result = always(Condition("always", loop, ex.negation(refused)))
    if not result.run:
        if not free:
            warning = "vacuous: the system knows none of the plant's uncontrollable actions"
            return replace(result, warnings=(*result.warnings, warning))
        return result
    last = last_state(program, result.run)
    action, names, _ = next(r for r in refusals if interpreter.evaluate(program, r.condition, last))
    message = f"after this run the plant can do `{action}`, which is uncontrollable"
    message += f", and is refused by {listed(names, 3)}"
    return replace(result, message=message, action=action)


def _refusals(program: Program, plant: set[Component], free: frozenset[str]) -> Iterator[_Refusal]:
    offers: defaultdict[str, dict[Way, None]] = defaultdict(dict)
    answers: defaultdict[str, dict[Way, None]] = defaultdict(dict)
    for action, _, movers in program.events:
        if action is not None and action in free:
            offers[action][tuple(mover for mover in movers if mover[0] in plant)] = None
            answers[action][tuple(mover for mover in movers if mover[0] not in plant)] = None
    enables = cache(_enables)

    def possible(ways: list[Way]) -> Expr:
        return ex.any_of(ex.all_of(enables(*mover) for mover in way) for way in ways)

    for action, ways in answers.items():
        allowed = possible(list(offers[action]))
        # If there is one way, each of its movers can refuse alone, which keeps conditions small.
        cases: list[list[Way]] = [list(ways)]
        if len(ways) == 1:
            cases = [[(mover,)] for mover in next(iter(ways))]
        for case in cases:
            names = tuple(dict.fromkeys(component.name for way in case for component, _ in way))
            yield _Refusal(action, names, ex.all_of([allowed, ex.negation(possible(case))]))


def _enables(component: Component, label: str | None) -> Expr:
    automaton = component.automaton
    if automaton is None or label is None or not automaton.states:
        return ex.any_of(guard for c in component.commands for guard in _guards(c, label))
    graph = automaton.graph
    enabling = mask_of(graph.states, graph.sources()[graph.labels == automaton.numbers[label]])
    return ex.lookup(enabling, ex.cell(component.variables[0]))


def _guards(command: Command, label: str | None) -> Iterator[Expr]:
    """The command offers the label where any of these holds."""
    numbers = [ex.const(n) for n, own in enumerate(command.labels) if own == label]
    chosen = ex.any_of(ex.apply("==", command.choice, number) for number in numbers)
    guard = ex.all_of([command.guard, chosen]) if numbers else ex.FALSE
    if command.loop is None or not numbers:
        yield guard
        return
    counter, start, stop = command.loop
    guard = ex.all_of([ex.apply("<=", start, counter), ex.apply("<", counter, stop), guard])
    for value in range(counter.low, counter.high + 1):
        yield _with_counter(guard, ex.const(value))


def _with_counter(guard: Expr, value: Expr) -> Expr:
    return ex.rewritten(guard, lambda node: value if isinstance(node, Counter) else node)
