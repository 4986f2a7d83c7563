"""A part of a system, explored alone.

Hiding and renaming are made flat: each event of the program is an action of its own, named by its
number. The system is then the plain `||` of its parts.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kripke2ffa.automata.automaton import Automaton
from kripke2ffa.automata.graph import Graph
from kripke2ffa.automata.reach import renumbered
from kripke2ffa.base import budget
from kripke2ffa.base.arrays import Array
from kripke2ffa.base.errors import Position, listed
from kripke2ffa.checking.modular.twins import copied
from kripke2ffa.engine.kripke import Kripke
from kripke2ffa.model import expressions as ex
from kripke2ffa.model import initial, interpreter
from kripke2ffa.model.expressions import Cell, Const, Expr
from kripke2ffa.model.program import Event, Program, rules_of
from kripke2ffa.model.systems import Component, stored

Group = tuple[Component, ...]
"""Components that are explored together."""

_Explored = tuple[Automaton, Array, frozenset[Position]]
_WORTH_COMPILING = 10_000  # expression nodes, times the states in which they are evaluated


@dataclass(frozen=True, eq=False)
class Part:
    """It has every state and step that the components have in the whole, and no model error.

    Row q of `cells` has their variables in state q. `positions` are the commands that fire.
    """

    components: Group
    automaton: Automaton
    cells: Array
    positions: frozenset[Position] = frozenset()

    @cached_property
    def name(self) -> str:
        return name_of(self.components)

    @cached_property
    def program(self) -> Program:
        """The variables alone."""
        return Program(self.components, (), (), ())

    def values(self, expression: Expr) -> Array:
        """Its value in each state. It is evaluated once for each value of the cells it reads."""
        read = np.zeros(self.cells.shape[1], np.bool_)
        for node in ex.walk(expression):
            if isinstance(node, Cell):
                first, index = self.program.first_cell[node.variable], node.args[0]
                if isinstance(index, Const):
                    read[first + index.low] = True
                else:
                    read[first : first + node.variable.cells] = True
        samples, kinds = distinct_rows(self.cells[:, read])
        values = []
        for state in samples:
            budget.current().checkpoint()
            values.append(
                interpreter.evaluate(self.program, expression, self.cells[state].tolist())
            )
        return np.array(values, np.float64 if expression.real else np.int64)[kinds]


def name_of(components: Sequence[Component]) -> str:
    return listed([component.name for component in components], 3)


def distinct_rows(rows: Array) -> tuple[Array, Array]:
    """The first row of each kind, and the kind of each row."""
    if not rows.shape[1]:
        return np.zeros(1, np.int64), np.zeros(len(rows), np.int64)
    budget.current().reserve(3 * rows.nbytes)
    whole_rows = np.dtype((np.void, rows.shape[1] * rows.itemsize))
    keys = rows[:, 0] if rows.shape[1] == 1 else np.ascontiguousarray(rows).view(whole_rows)[:, 0]
    _, firsts, kinds = np.unique(keys, return_index=True, return_inverse=True)
    return firsts, kinds


def explored(group: Group, events: dict[str, Event], guide: Automaton | None = None) -> Part:
    """`events` are those of the group. It takes them only as far as the DFA `guide` allows."""
    if len(group) == 1 and (own := group[0].automaton):
        uses = [(dict(event.parts)[group[0]], name) for name, event in events.items()]
        return Part(group, copied(own, uses), np.arange(own.states)[:, None])
    runner = [stored(guide, "neighbours")] if guide else []
    local: defaultdict[tuple[tuple[Component, str | None], ...], list[str]] = defaultdict(list)
    for name, event in events.items():
        movers = [mover for mover in event.parts if mover[0] in group]
        if guide and name in guide.numbers:
            movers.append((runner[0], name))
        local[tuple(movers)].append(name)
    steps = [Event(names[0], names[0], movers) for movers, names in local.items()]
    components, alphabet = (*group, *runner), tuple(step.name for step in steps)
    program = Program(components, alphabet, tuple(steps), tuple(rules_of(components, steps)))
    automaton, cells, positions = _interpreted(program) or _compiled(program)
    if guide:  # forget the guide's state, which is the last cell
        firsts, kinds = distinct_rows(cells[:, :-1])
        automaton, cells = renumbered(automaton, kinds), cells[firsts, :-1]
    uses = [(names[0], name) for names in local.values() for name in names]
    return Part(group, copied(automaton, uses), cells, positions)


def _compiled(program: Program) -> _Explored:
    kripke = Kripke(program)
    return kripke.automaton, kripke.cells(), kripke.fired.positions


def _interpreted(program: Program) -> _Explored | None:
    """None unless the program is so small that compiling it would take longer."""
    size = sum(command.size for rule in program.rules for part in rule.parts for command in part)
    most = min(_WORTH_COMPILING // (size + 1), budget.current().max_states)
    if math.prod(c.stop - c.start for c in initial.choices(program)) > most:
        return None
    states = list(initial.initial_states(program))
    numbers, starts = {state: n for n, state in enumerate(states)}, len(states)
    edges: list[tuple[int, int, int]] = []
    positions: set[Position] = set()
    for source, state in enumerate(states):
        for move in interpreter.moves(program, state):
            if numbers.setdefault(move.target, len(states)) == len(states):
                states.append(move.target)
            if len(states) > most or len(edges) > _WORTH_COMPILING:
                return None
            edges.append((source, move.event, numbers[move.target]))
            positions.update(place for command in move.commands for place in command.positions)
    graph = Graph.of(len(states), *np.array(edges, np.int32).reshape(-1, 3).T)
    automaton = Automaton(program.alphabet, graph, np.arange(starts, dtype=np.int32))
    cells = np.array(states, np.int64).reshape(len(states), len(program.cells))
    return automaton, cells, frozenset(positions)
