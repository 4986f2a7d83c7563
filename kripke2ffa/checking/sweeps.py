"""The same checks for many values of the constants."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from kripke2ffa.base import budget, caps
from kripke2ffa.base.budget import Limits
from kripke2ffa.base.errors import InputError
from kripke2ffa.checking import claims
from kripke2ffa.checking.claims import Strategy
from kripke2ffa.checking.results import Point
from kripke2ffa.model.document import Check, Setting

Constants = dict[str, Setting]


class Task(NamedTuple):
    """The checks at one point, or the error in making them. It needs no files to run."""

    constants: Constants
    checks: Sequence[Check] | InputError
    strategy: Strategy
    limits: Limits


Runner = Callable[[Iterable[Task]], Iterator[Point]]


def tasks(
    grid: Mapping[str, Sequence[Setting]],
    checks_for: Callable[[Constants], Sequence[Check]],
    strategy: Strategy,
    each: Limits,
) -> Iterator[Task]:
    caps.SWEEP_POINTS.check(math.prod(map(len, grid.values())))
    for values in itertools.product(*grid.values()):
        constants = dict(zip(grid, values, strict=True))
        try:
            with budget.enforce():
                checks: Sequence[Check] | InputError = checks_for(constants)
        except InputError as error:
            checks = error
        yield Task(constants, checks, strategy, each)


def run(task: Task) -> Point:
    """The limits hold for each point anew, and an error ends only its own point."""
    if isinstance(task.checks, InputError):
        return Point(task.constants, (), task.checks)
    try:
        with budget.enforce(task.limits):
            return Point(task.constants, tuple(claims.outcomes(task.checks, task.strategy)))
    except InputError as error:
        return Point(task.constants, (), error)


def run_here(points: Iterable[Task]) -> Iterator[Point]:
    return map(run, points)
