"""What the parts do in a counterexample, and the run of the whole program that it stands for."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from kripke2ffa.base import budget
from kripke2ffa.checking.modular.parts import Part
from kripke2ffa.model import interpreter
from kripke2ffa.model.program import Program, Rule
from kripke2ffa.model.runs import Run


class Behaviour(NamedTuple):
    """A part's path has its first state, and its state after each of the events that it knows.

    A part without a path knows none of the events. Those from `loop` on repeat forever.
    """

    events: list[str]
    paths: Mapping[Part, Sequence[int]]
    loop: int | None = None


def interleaved(own: Iterable[str], others: Iterator[str], shared: Collection[str]) -> list[str]:
    """Merges two words that agree on the shared events. What follows those stays in `others`."""
    events = []
    for event in own:
        while event in shared and (earlier := next(others)) != event:
            events.append(earlier)
        events.append(event)
    return events


def run_of(program: Program, parts: Sequence[Part], behaviour: Behaviour) -> Run:
    """The interpreter confirms each step."""
    owners = {component: part for part in parts for component in part.components}
    paths = {part: iter(behaviour.paths.get(part, part.automaton.initial)) for part in parts}
    places = {
        part: [program.first_cell[v] + n for v in part.program.variables for n in range(v.cells)]
        for part in parts
    }
    rules: defaultdict[int, list[Rule]] = defaultdict(list)
    for rule in program.rules:
        for number in set(rule.events):
            rules[number].append(rule)
    cells = [0] * len(program.cells)

    def advanced(movers: Iterable[Part]) -> tuple[int, ...]:
        for part in movers:
            for place, value in zip(places[part], part.cells[next(paths[part])], strict=True):
                cells[place] = int(value)
        return tuple(cells)

    state = advanced(parts)
    initial, steps = program.values(state), []
    for number in map(int, behaviour.events):
        budget.current().checkpoint()
        source, state = state, advanced({owners[c] for c, _ in program.events[number].parts})
        steps.append(interpreter.confirm(program, source, number, state, rules[number]))
    return Run(initial, tuple(steps), behaviour.loop)
