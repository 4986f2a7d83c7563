"""Warnings that a system does not mean what it seems to, whatever is asked about it."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress

from kripke2ffa.base import budget
from kripke2ffa.base.errors import InputError, LimitReached, listed
from kripke2ffa.checking import building, sharing
from kripke2ffa.checking.results import last_state
from kripke2ffa.checking.sharing import HalfShared
from kripke2ffa.engine.machine import Machine, Query
from kripke2ffa.engine.search import search
from kripke2ffa.model import expressions as ex
from kripke2ffa.model import initial, interpreter
from kripke2ffa.model.commands import Command
from kripke2ffa.model.expressions import Counter, Expr
from kripke2ffa.model.program import Program
from kripke2ffa.model.systems import Component, Relabel, System

_PROBE_STATES = 1 << 16
_INTERPRETED = 1 << 12  # candidates for an initial state; more are worth compiling for
_SHOWN = 5


def warnings(systems: Sequence[System], constraints: Sequence[System] = ()) -> tuple[str, ...]:
    """`constraints` are specifications and contexts, whose visible actions others will share."""
    found: list[str] = []
    with suppress(LimitReached):  # a warning is never worth a verdict
        for system in (*systems, *constraints):
            found += _without_start(system)
            found += _half_shared(system, closed=system in systems)
    return tuple(dict.fromkeys(found))


def _without_start(system: System) -> Iterator[str]:
    parts = tuple(_leaves(system))
    for part in parts:
        if part.automaton:
            empty, cause = not len(part.automaton.initial), "none of its states is marked initial"
        else:
            empty, cause = _unsatisfiable(part, parts), "no values satisfy its initial condition"
        if empty:
            places = [variable.position for variable in part.variables if variable.position]
            place = f"{places[0]}: " if places else ""
            yield (
                f"{place}`{part.name}` has no initial state, because {cause}. A system that"
                " includes it has no run, so every claim about all its runs holds vacuously"
            )


def _leaves(system: System) -> Iterator[Component]:
    """All components, also those inside a union or a quotient."""
    if isinstance(system, Component):
        yield system
    else:
        for part in [system.inner] if isinstance(system, Relabel) else system.parts:
            yield from _leaves(part)


def _unsatisfiable(part: Component, parts: Sequence[Component]) -> bool:
    if part.constraint.always_true:
        return False
    # Only a shared component's condition can read the variables of others.
    readable = tuple(other for other in parts if other.shared) if part.shared else (part,)
    program = Program(readable, (), (), ())
    with suppress(InputError):  # the check itself reports these
        if math.prod(factor.size for factor in initial.factors(program)) <= _INTERPRETED:
            return next(initial.initial_states(program), None) is None
        return not any(map(len, Machine(Query(program)).initial_states()))
    return False


def _half_shared(system: System, *, closed: bool) -> Iterator[str]:
    """One warning for each action, however many of its labels and takers are concerned."""
    groups: defaultdict[tuple[System, str], list[HalfShared]] = defaultdict(list)
    for suspect in sharing.suspects(system, closed=closed):
        groups[suspect.scope, suspect.action.partition("(")[0]].append(suspect)
    for (scope, _), group in list(groups.items())[:_SHOWN]:
        if happening := _happening(scope, group):
            yield _explained(happening)


def _happening(scope: System, group: list[HalfShared]) -> list[HalfShared]:
    """The suspects, with one that can happen first. There are none if all are harmless.

    A computed argument puts labels in the alphabet that may never happen, so a short search looks
    for one that does. If it cannot tell, only labels that are spelt out count.
    """
    offers = _Offers()
    goals = [offers.enabling(suspect) for suspect in group]
    with budget.current().attempt(_PROBE_STATES), suppress(InputError, LimitReached):
        program = building.program_of(scope)
        run = search(Query(program, ex.any_of(goals))).run
        if run is None:
            return []
        state = last_state(program, run)
        enabled = [interpreter.evaluate(program, goal, state) for goal in goals]
        first = group[enabled.index(1)]
        return [first, *(suspect for suspect in group if suspect is not first)]
    return [suspect for suspect in group if offers.spelt_out(suspect)]


class _Offers:
    """The commands that can have each label, with the label's number in each."""

    def __init__(self) -> None:
        self._known: dict[Component, dict[str | None, list[tuple[Command, int]]]] = {}

    def _of(self, component: Component, label: str) -> list[tuple[Command, int]]:
        if component not in self._known:
            offers = self._known[component] = defaultdict(list)
            for command in component.commands:
                for number, own in enumerate(command.labels):
                    offers[own].append((command, number))
        return self._known[component][label]

    def enabling(self, suspect: HalfShared) -> Expr:
        """True at least in the states where the suspect can happen."""
        conditions = []
        for taker, label in suspect.takers.items():
            for command, number in self._of(taker, label):
                chosen = ex.apply("==", command.choice, ex.const(number))
                # Only the command itself can give its loop's counter a value.
                parts = [part for part in (command.guard, chosen) if not _reads_counter(part)]
                conditions.append(ex.all_of(parts))
        return ex.any_of(conditions)

    def spelt_out(self, suspect: HalfShared) -> bool:
        offers = (offer for taker in suspect.takers.items() for offer in self._of(*taker))
        return any(len(command.labels) == 1 or command.loop for command, _ in offers)


def _reads_counter(expression: Expr) -> bool:
    return any(isinstance(node, Counter) for node in ex.walk(expression))


def _explained(group: list[HalfShared]) -> str:
    first = group[0]
    taker, label = next(iter(first.takers.items()))
    places = sorted(sharing.places(taker)[label])
    place = f"{places[0]}: " if places else ""
    partner, others = first.partner.name, [f"`{suspect.action}`" for suspect in group[1:]]
    more = f". The same goes for {listed(others, 3)}" if others else ""
    return (
        f"{place}`{taker.name}` can take `{first.action}` without `{partner}`, which shares"
        f" `{first.sibling}` with it but never mentions `{first.action}`{more}. To block it, add"
        f" `[{first.action}] false -> skip;` to `{partner}`. If it is meant to happen alone, give"
        " it an action of its own"
    )
