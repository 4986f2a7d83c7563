"""Turns a run through representatives into a real one.

Each of its steps is a real step and then a permutation. A *frame* says which real value each point
of the current representative stands for. The image of the step under the frame is the real step.
"""

from collections.abc import Iterator

import numpy as np

from kripke2ffa.base import budget
from kripke2ffa.base.arrays import Array
from kripke2ffa.engine.layout import Layout
from kripke2ffa.engine.machine import Machine
from kripke2ffa.engine.reading import stutter_tag
from kripke2ffa.engine.symmetry.group import Symmetry
from kripke2ffa.engine.symmetry.sorter import Sorter
from kripke2ffa.model import interpreter
from kripke2ffa.model.program import State


def lifted(
    machine: Machine, packed: list[Array], tags: list[int], loop: int | None = None
) -> tuple[list[Array], list[int], int | None]:
    """A loop may lead only to an image of its start. It is then repeated until it closes."""
    assert machine.query.symmetry and machine.sorter
    stutter = stutter_tag(machine.program)
    steps = tags.index(stutter) if stutter in tags else len(tags)
    run = _RealRun(machine.query.symmetry, machine.sorter, machine.layout)
    run.start(machine.model_starts(), machine.forgetting(packed[0]))
    for number in range(steps):
        run.step(packed[number], tags[number], packed[number + 1])
    while steps == len(tags) and loop is not None and run.states[-1] != run.states[loop]:
        for number in range(loop, steps):
            run.step(packed[number], tags[number], packed[number + 1])
    return list(map(machine.layout.pack, run.states)), run.tags + tags[steps:][:1], loop


class _RealRun:
    def __init__(self, symmetry: Symmetry, sorter: Sorter, layout: Layout) -> None:
        self._symmetry, self._sorter, self._layout = symmetry, sorter, layout
        self._program, self._frame = layout.program, list[int]()
        self.states: list[State] = []
        self.tags: list[int] = []

    def start(self, batches: Iterator[Array], representative: Array) -> None:
        """The representative need not be an initial state itself."""
        model = self._layout.mask(range(len(self._program.cells)))
        for starts in batches:
            self._sorter.represent(images := starts.copy())
            for start in starts[(images & model == representative).all(axis=1)][:1]:
                self.states.append(self._layout.unpack(start))
                self._frame = self._represented(self.states[0])[1]
                return
        raise AssertionError("a counterexample starts in no image of an initial state")

    def step(self, source: Array, tag: int, target: Array) -> None:
        budget.current().checkpoint()
        (rule, event), wanted = (
            divmod(tag, 1 << 32),
            self._represented(self._layout.unpack(target))[0],
        )
        rules = [self._program.rules[rule]]
        for move in interpreter.moves(self._program, self._layout.unpack(source), rules):
            representative, order = self._represented(move.target)
            if move.event == event and representative == wanted:
                self._append(*self._in_frame(event, move.target))
                self._frame = [self._frame[point] for point in order]
                return
        raise AssertionError("a counterexample has a step that the interpreter cannot take")

    def _represented(self, state: State) -> tuple[State, list[int]]:
        rows = np.array([self._layout.pack(state)])
        order = self._sorter.represent(rows)
        return self._layout.unpack(rows[0]), order

    def _in_frame(self, event: int, state: State) -> tuple[int, State]:
        """Sorts the points into the places that the frame gives them."""
        places = list(self._frame)
        for point in range(1, len(places)):
            while point and places[point] < places[point - 1]:
                mirror = self._symmetry.mirrors[point]
                event, state = mirror.events.get(event, event), self._symmetry.image(mirror, state)
                places[point], places[point - 1] = places[point - 1], places[point]
                point -= 1
        return event, state

    def _append(self, event: int, target: State) -> None:
        for number, rule in enumerate(self._program.rules):
            moves = interpreter.moves(self._program, self.states[-1], [rule])
            if event in rule.events and any(m.event == event and m.target == target for m in moves):
                self.states.append(target)
                self.tags.append(number << 32 | event)
                return
        raise AssertionError("the image of a step is not a step of the program")
