"""What a step does to the state: updates, and the blocks that order them.

Effects read one state and write another. Where those are the same, each effect sees the ones
before it. Where they are not, all read the old state, and so happen at once.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from kripke2ffa.base import caps
from kripke2ffa.base.errors import Position
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.expressions import Cell, Const, Expr
from kripke2ffa.model.variables import Variable

MOST_ROUNDS = 1 << 20
"""A `While` that goes round more often within one step is a model error."""


class Update(NamedTuple):
    """Make one with `assign`, which checks the range."""

    target: Cell
    value: Expr


class Evaluate(NamedTuple):
    """Evaluates an expression for its model errors alone."""

    expression: Expr


class When(NamedTuple):
    """The condition is evaluated once, before either branch."""

    condition: Expr
    then: tuple["Effect", ...]
    otherwise: tuple["Effect", ...] = ()


class While(NamedTuple):
    """Only for where effects see each other."""

    condition: Expr
    body: tuple["Effect", ...]
    position: Position | None = None


class Together(NamedTuple):
    """All of the body reads the state as it was when the block began. Blocks do not nest."""

    body: tuple["Effect", ...]


class Show(NamedTuple):
    """Adds `text(values)` to how a run shows the step: to its output, or as its `action`.

    No check depends on it, so it counts as reading nothing. The values must be able to fail only
    where the step does too, and `text` must pickle.
    """

    text: Callable[[Sequence[int]], str]
    values: tuple[Expr, ...]
    action: bool = False


Effect = Update | Evaluate | When | While | Together | Show


def assign(target: Cell, value: Expr, position: Position | None) -> Update:
    name, domain = target.variable.name, target.variable.domain
    cause = f"value {{}} is out of range for `{name}`, which holds {domain} (overflow)"
    return Update(target, ex.within(value, domain, cause, position))


def when(
    condition: Expr, then: Sequence[Effect], otherwise: Sequence[Effect] = ()
) -> tuple[Effect, ...]:
    if isinstance(condition, Const):
        return tuple(then if condition.value else otherwise)
    return (When(condition, tuple(then), tuple(otherwise)),)


def together(effects: Sequence[Effect]) -> tuple[Effect, ...]:
    """Simultaneous effects as a sequence. They need a block only if one reads another's target."""
    written: set[Variable] = set()
    for effect in nested(effects):
        if written & ex.variables(operands(effect)):
            return (Together(tuple(effects)),)
        if isinstance(effect, Update):
            written.add(effect.target.variable)
    return tuple(effects)


def nested(effects: Iterable[Effect]) -> Iterator[Effect]:
    """These effects and all within them, in the order of the text."""
    for effect in effects:
        yield effect
        if isinstance(effect, When):
            yield from nested(effect.then + effect.otherwise)
        elif isinstance(effect, While | Together):
            yield from nested(effect.body)


def writes(effects: Iterable[Effect]) -> Iterator[Update]:
    return (effect for effect in nested(effects) if isinstance(effect, Update))


def reads(effects: Iterable[Effect]) -> Iterator[Expr]:
    """Every expression that may be evaluated. Of a target, that is its index."""
    return (operand for effect in nested(effects) for operand in operands(effect))


def operands(effect: Effect) -> tuple[Expr, ...]:
    if isinstance(effect, Update):
        return effect.target.args[0], effect.value
    if isinstance(effect, Together | Show):
        return ()
    return (effect.expression if isinstance(effect, Evaluate) else effect.condition,)


def mapped(effects: Iterable[Effect], change: Callable[[Expr], Expr]) -> tuple[Effect, ...]:
    """The effects with every expression that they read changed."""

    def one(effect: Effect) -> Effect:
        match effect:
            case Update(target, value):
                return Update(ex.cell_at(target.variable, change(target.args[0])), change(value))
            case Evaluate(expression):
                return Evaluate(change(expression))
            case When(condition, then, otherwise):
                return When(change(condition), mapped(then, change), mapped(otherwise, change))
            case While(condition, body, position):
                return While(change(condition), mapped(body, change), position)
            case Show(text, values, action):
                return Show(text, tuple(map(change, values)), action)
        return Together(mapped(effect.body, change))

    return tuple(map(one, effects))


_Branches = tuple[tuple[int, Expr, bool], ...]
"""The identity and condition of each `When` around an update, and the branch that it is in."""


def distinct_targets(effects: Sequence[Effect], position: Position | None) -> tuple[Expr, ...]:
    """The checks that no two of these simultaneous effects write one cell."""
    found: defaultdict[Variable, list[tuple[Expr, _Branches]]] = defaultdict(list)
    for target, branches in _targets(effects, ()):
        found[target.variable].append((target.args[0], branches))
    checks, size = [], 0
    for variable, written in found.items():
        cause = f"two writes to one place of `{variable.name}` in one step"
        written.sort(key=lambda write: write[0].low)
        for number, (index, branches) in enumerate(written):
            for later in range(number + 1, len(written)):
                other_index, other_branches = written[later]
                if other_index.low > index.high:
                    break
                both = _all_taken(branches + other_branches)
                clash = ex.all_of([both, ex.apply("==", index, other_index)])
                checks.append(ex.fault(clash, cause, position))
                caps.UNROLLING.check(size := size + checks[-1].size, position)
    return tuple(check for check in checks if check.fallible)


def _targets(effects: Iterable[Effect], branches: _Branches) -> Iterator[tuple[Cell, _Branches]]:
    for effect in effects:
        if isinstance(effect, Update):
            yield effect.target, branches
        elif isinstance(effect, When):
            for taken, branch in ((True, effect.then), (False, effect.otherwise)):
                yield from _targets(branch, (*branches, (id(effect), effect.condition, taken)))


def _all_taken(branches: _Branches) -> Expr:
    sides: dict[int, bool] = {}
    if any(sides.setdefault(block, taken) != taken for block, _, taken in branches):
        return ex.FALSE
    return ex.all_of(test if taken else ex.negation(test) for _, test, taken in branches)
