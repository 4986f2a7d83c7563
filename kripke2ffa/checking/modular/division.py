"""Modular checking: divides the specification by one component at a time.

Hiding and renaming are first made flat: each event of the program becomes an action of its own,
so that the system is a plain `||` of its components. After each division, only the actions of
later components stay. The claim holds iff the last quotient is not empty.
"""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kripke2ffa.automata.assumptions import path_showing, violations, weakest_assumption
from kripke2ffa.automata.automaton import Automaton, merged
from kripke2ffa.automata.ffa import FFA, deterministic
from kripke2ffa.automata.graph import Graph
from kripke2ffa.base import budget
from kripke2ffa.base.arrays import Array
from kripke2ffa.base.errors import InputError, suggest
from kripke2ffa.checking import vacuity
from kripke2ffa.checking.building import PART_STATES
from kripke2ffa.checking.modular import ordering
from kripke2ffa.checking.refinement.traces import Inclusion
from kripke2ffa.checking.results import Division, Result
from kripke2ffa.engine.kripke import Kripke
from kripke2ffa.engine.machine import Fired
from kripke2ffa.model import interpreter
from kripke2ffa.model.program import Program, Rule, flatten
from kripke2ffa.model.runs import ModelError, Run
from kripke2ffa.model.systems import Component

EFFORTS = (1 << 20, 1 << 24)
"""The steps that one division may take, in each round of trying the orders."""


class _Part(NamedTuple):
    """A component alone. Its automaton's actions are the numbers of the program's events."""

    name: str
    kripke: Kripke
    automaton: Automaton


def dividing(plain: Inclusion, first: Sequence[str] = ()) -> Inclusion:
    """Falls back on `plain`. `first` names the components to begin with."""

    def include(program: Program, spec: FFA) -> Result:
        names = [component.name for component in program.components]
        for name in first:
            if name not in names:
                raise InputError(
                    f"the order names no component `{name}`", hint=suggest(name, names)
                )
        parts = _parts(program)
        obstacle = "the quotients grew past their budget"
        if isinstance(parts, str):
            obstacle = parts
        else:
            result = _decide(program, parts, spec, [names.index(n) for n in dict.fromkeys(first)])
            if result is not None:
                return result
        fallback = plain(program, spec)
        warning = f"finished on the fly, not by division: {obstacle}"
        return replace(fallback, method="on the fly", warnings=(warning, *fallback.warnings))

    return include


def _parts(program: Program) -> list[_Part] | str:
    """The components, each explored alone, or the reason why they cannot be."""
    if not program.components or any(component.shared for component in program.components):
        return "the system has no components that stand alone"
    events: defaultdict[Component, list[tuple[str | None, int]]] = defaultdict(list)
    for number, event in enumerate(program.events):
        for component, label in event.parts:
            events[component].append((label, number))
    parts = []
    for component in program.components:
        kripke = None
        with budget.current().attempt(PART_STATES), suppress(ModelError):
            kripke = Kripke(flatten(component))
        if not kripke or not kripke.states:
            return f"alone, {component.name} is too large, is empty or has a model error"
        own = kripke.automaton
        graph = _copied(own.graph, own, events[component])
        alphabet = tuple(str(number) for _, number in events[component])
        parts.append(_Part(component.name, kripke, Automaton(alphabet, graph, own.initial)))
    return parts


def _copied(graph: Graph, owner: Automaton, uses: Sequence[tuple[str | None, int]]) -> Graph:
    """Each edge once for each use of its action, labelled with the index of that use."""
    rows = [0 if action is None else owner.numbers[action] + 1 for action, _ in uses]
    by_label = Graph.of_pairs(len(owner.alphabet) + 1, rows, np.arange(len(uses)))
    edges, copies = by_label.edges_of(graph.labels + 1)
    return Graph.of(
        graph.states, graph.sources()[edges], by_label.labels[copies], graph.targets[edges]
    )


def _decide(program: Program, parts: list[_Part], spec: FFA, first: list[int]) -> Result | None:
    """None if every order is too costly."""
    own = spec.automaton
    seen = [(e.action, n) for n, e in enumerate(program.events) if e.action in own.numbers]
    # Copying an action's edges and flanks to each of its events keeps F*.
    automaton = Automaton(
        tuple(str(n) for _, n in seen), _copied(own.graph, own, seen), own.initial
    )
    spec = FFA(automaton, _copied(spec.unflanked, own, seen), spec.method)
    names, alphabets = [p.name for p in parts], [p.automaton.alphabet for p in parts]
    orders = ordering.orders(names, alphabets, automaton, first)
    for effort, order in ((effort, order) for effort in EFFORTS for order in orders):
        ordered = [parts[number] for number in order]
        if quotients := _divide(spec, ordered, effort):
            divisions = tuple(
                Division(part.name, part.kripke.states, quotient.states, len(quotient.alphabet))
                for part, quotient in zip(ordered, quotients[1:], strict=False)
            )
            if quotients[-1].states:
                warnings = vacuity.warnings(program, _fired(program, parts), observed=True)
                return Result("holds", method="modular", divisions=divisions, warnings=warnings)
            run = _run(program, parts, _bad_events(quotients, ordered))
            return Result("fails", run=run, method="modular", divisions=divisions)
    return None


def _divide(spec: FFA, parts: list[_Part], effort: int) -> list[FFA] | None:
    """The specification and its quotients, up to the first that is empty."""
    active, quotients = budget.current(), [spec]
    last_user = {a: step for step, part in enumerate(parts) for a in part.automaton.alphabet}
    for step, part in enumerate(parts):
        active.activity = f"dividing by {part.name}"
        active.counts = {"divisions": step, "states": quotients[-1].states}.copy
        known = merged([quotients[-1].alphabet, part.automaton.alphabet])
        interface = [action for action in known if last_user[action] > step]
        dfa = weakest_assumption(quotients[-1], part.automaton, interface, effort)
        if dfa is None or dfa.states > active.max_states:
            return None
        quotients.append(deterministic(dfa, "modular"))
        if not dfa.states:
            break
    return quotients


def _bad_events(quotients: list[FFA], parts: list[_Part]) -> list[str]:
    """Works back from the empty quotient, to events of the whole system that end at a flank.

    The events so far leave a quotient at their last step. So its component has a run that shows
    the same on the interface and leaves the quotient before; the two are merged.
    """
    events: list[str] = []
    for step in reversed(range(len(quotients) - 1)):
        shared = dict.fromkeys(quotients[step + 1].alphabet)
        found = violations(quotients[step], parts[step].automaton, list(shared))
        assert found
        word = [event for event in events if event in shared]
        _, labels = path_showing(found.automaton, word, shared, found.broken)
        later, events = iter(events), []
        for event in (found.automaton.alphabet[label] for label in labels):
            while event in shared and (earlier := next(later)) != event:
                events.append(earlier)
            events.append(event)
    return events


def _run(program: Program, parts: list[_Part], events: list[str]) -> Run:
    """Finds each component's states along the events, and has the interpreter confirm each step."""
    paths: dict[Component, list[Array]] = {}
    for component, (_, _, automaton) in zip(program.components, parts, strict=True):
        word = [event for event in events if event in automaton.numbers]
        paths[component] = list(path_showing(automaton, word, automaton.alphabet)[0])[::-1]
    kripkes = dict(zip(program.components, (part.kripke for part in parts), strict=True))
    cells = {c: kripkes[c].state(int(paths[c].pop())) for c in program.components}
    rules: defaultdict[int, list[Rule]] = defaultdict(list)
    for rule in program.rules:
        for number in rule.events:
            rules[number].append(rule)
    states, steps = [tuple(v for own in cells.values() for v in own)], []
    for number in map(int, events):
        for component, _ in program.events[number].parts:
            cells[component] = kripkes[component].state(int(paths[component].pop()))
        states.append(tuple(v for own in cells.values() for v in own))
        steps.append(interpreter.confirm(program, states[-2], number, states[-1], rules[number]))
    return Run(program.values(states[0]), tuple(steps))


def _fired(program: Program, parts: list[_Part]) -> Fired:
    """All that can fire as far as each component alone can tell."""
    blocked: set[str] = set()
    for part in parts:
        blocked |= set(part.automaton.alphabet) - set(
            part.automaton.enabled(np.arange(part.kripke.states))
        )
    events = frozenset(n for n in range(len(program.events)) if str(n) not in blocked)
    return Fired(events, frozenset().union(*(part.kripke.fired.positions for part in parts)))
