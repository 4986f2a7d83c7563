"""The initial states: all choices for the cells that may start with any value, under a constraint.

The choices can be far too many to try, and yet the constraint leave few. So it is split into parts
over separate cells, and each part is solved alone. That only narrows the candidates: whoever takes
them still tests the whole constraint, and so meets its model errors.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from kripke2ffa.base import budget, caps
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.expressions import Cell, Const, Expr, Op
from kripke2ffa.model.interpreter import evaluate
from kripke2ffa.model.program import Program, State
from kripke2ffa.model.runs import ModelError

_FEW = 1 << 20  # candidates, which compiled code tests sooner than we could narrow them
_MOST_TRIES = 1 << 18


class Factor(NamedTuple):
    """Cells that are chosen together: choice i gives `cells[n]` the value `columns[n][i]`."""

    cells: tuple[int, ...]
    columns: tuple[Sequence[int], ...]
    size: int


def choices(program: Program) -> list[range]:
    """The values that each cell may start with, before the program's constraint."""
    return [
        variable.domain.values if first is None else range(first, first + 1)
        for variable in program.variables
        for first in program.initial[variable]
    ]


def factors(program: Program) -> list[Factor]:
    """Every initial state is in their product. Each cell is in one of them."""
    ranges = choices(program)
    found = {n: Factor((n,), (own,), own.stop - own.start) for n, own in enumerate(ranges)}
    if math.prod(factor.size for factor in found.values()) > _FEW:
        free = {cell for cell, factor in found.items() if factor.size > 1}
        for cells, conditions in _independent(program, free):
            if solved := _solved(program, ranges, cells, conditions):
                found = {n: factor for n, factor in found.items() if n not in cells}
                found[min(cells)] = solved
    caps.INITIAL_STATES.check(math.prod(factor.size for factor in found.values()))
    return [found[cell] for cell in sorted(found)]


def initial_states(program: Program) -> Iterator[State]:
    parts, state = factors(program), [0] * len(program.cells)
    for picks in itertools.product(*(range(factor.size) for factor in parts)):
        for factor, pick in zip(parts, picks, strict=True):
            for cell, column in zip(factor.cells, factor.columns, strict=True):
                state[cell] = column[pick]
        if evaluate(program, program.constraint, state):
            yield tuple(state)


def _cells(program: Program, expression: Expr) -> set[int]:
    return {
        program.first_cell[node.variable] + index
        for node in ex.walk(expression)
        if isinstance(node, Cell)
        for index in range(node.args[0].low, node.args[0].high + 1)
    }


def _independent(program: Program, free: set[int]) -> list[tuple[set[int], list[Expr]]]:
    """The constraint's conjuncts, in groups that share no free cell."""
    groups: list[tuple[set[int], list[Expr]]] = []
    for condition in ex.operands("and", program.constraint):
        budget.current().checkpoint()
        cells, conditions = _cells(program, condition) & free, [condition]
        for group in [group for group in groups if not cells.isdisjoint(group[0])]:
            groups.remove(group)
            cells, conditions = cells | group[0], group[1] + conditions
        if cells:
            groups.append((cells, conditions))
    return groups


def _solved(
    program: Program, ranges: list[range], cells: set[int], conditions: list[Expr]
) -> Factor | None:
    """Chooses cell by cell, testing each condition as soon as it can. None if that takes long."""
    ready: defaultdict[int, list[Expr]] = defaultdict(list)
    for condition in conditions:
        ready[max(_cells(program, condition) & cells)].append(condition)
    order, state, tries = sorted(cells), [own.start for own in ranges], 0
    rows: list[tuple[int, ...]] = [()]
    for cell in order:
        formula = next(filter(None, (_defining(program, cell, c) for c in ready[cell])), None)
        tries += len(rows) * (1 if formula else ranges[cell].stop - ranges[cell].start)
        if tries > _MOST_TRIES:
            return None
        longer = []
        for row in rows:
            budget.current().checkpoint()
            for earlier, value in zip(order, row, strict=False):
                state[earlier] = value
            for value in _candidates(program, formula, state, ranges[cell]):
                state[cell] = value
                if all(_may_hold(program, condition, state) for condition in ready[cell]):
                    longer.append((*row, value))
        rows = longer
    columns = tuple([row[n] for row in rows] for n in range(len(order)))
    return Factor(tuple(order), columns, len(rows))


def _defining(program: Program, cell: int, condition: Expr) -> Expr | None:
    """The other side, if the condition equates the cell with something that does not read it."""
    if isinstance(condition, Op) and condition.name == "==":
        for own, other in itertools.permutations(condition.args):
            plain = isinstance(own, Cell) and isinstance(own.args[0], Const)
            if plain and _cells(program, own) == {cell} and cell not in _cells(program, other):
                return other
    return None


def _candidates(program: Program, formula: Expr | None, state: list[int], own: range) -> range:
    if formula is None:
        return own
    with suppress(ModelError):
        value = int(evaluate(program, formula, state))
        return range(value, value + (value in own))
    return own[:1]  # one candidate is enough to meet the error again


def _may_hold(program: Program, condition: Expr, state: list[int]) -> bool:
    with suppress(ModelError):
        return bool(evaluate(program, condition, state))
    return True
