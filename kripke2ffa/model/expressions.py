"""Expressions over a state, with the bounds of their values.

Build them with the functions here, which fold constants and leave out the checks that the bounds
make needless. Compiled code relies on those bounds. Booleans are the integers 0 and 1.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from kripke2ffa.base import caps
from kripke2ffa.base.arrays import Array
from kripke2ffa.base.errors import Position
from kripke2ffa.model.operators import COMPARISONS, DIVISIONS, Number, bounds, compute
from kripke2ffa.model.variables import INT64, Domain, Variable


@dataclass(eq=False, slots=True, kw_only=True)
class Expr:
    """`low..high` holds any integer result. Evaluating a `fallible` one may be a model error."""

    low: int = INT64.low
    high: int = INT64.high
    real: bool = False
    fallible: bool = False
    args: tuple["Expr", ...] = ()
    size: int = 1
    depth: int = 1

    @property
    def always_true(self) -> bool:
        return self.low == 1 and not self.fallible


@dataclass(eq=False, slots=True, kw_only=True)
class Const(Expr):
    value: Number


@dataclass(eq=False, slots=True, kw_only=True)
class Cell(Expr):
    """The cell of `variable` whose number is `args[0]`."""

    variable: Variable


@dataclass(eq=False, slots=True, kw_only=True)
class Lookup(Expr):
    """Entry `args[0]` of a constant, contiguous array."""

    table: Array


@dataclass(eq=False, slots=True, kw_only=True)
class Counter(Expr):
    """The current value of a command's `Loop`."""


@dataclass(eq=False, slots=True, kw_only=True)
class Checked(Expr):
    """`args[0]`, which is a model error outside `allowed`. `{}` in `cause` stands for the value.

    If `allowed` is only the `room` that a reader made, the model is not at fault: a limit is met.
    """

    allowed: Domain
    cause: str
    position: Position | None
    room: bool = False


@dataclass(eq=False, slots=True, kw_only=True)
class Op(Expr):
    """One of `operators.OPERATORS`, or the lazy `and`, `or` (any number of arguments) and `if`.

    `checked` says that the operation itself can fail, whatever its arguments do.
    """

    name: str
    checked: bool = False
    position: Position | None = None


@lru_cache(4096)
def _integer(value: int) -> Const:
    return Const(value=value, low=value, high=value)


def const(value: Number) -> Const:
    """The caller has checked that an integer fits in 64 bits."""
    if isinstance(value, float):
        return Const(value=value, real=True)
    return _integer(int(value))


FALSE, TRUE = const(0), const(1)


def _over(args: Sequence[Expr], position: Position | None, fails: bool = False) -> dict[str, Any]:
    """The fields that a node derives from its arguments."""
    size, depth = 1, 0
    for arg in args:
        size, depth, fails = size + arg.size, max(depth, arg.depth), fails or arg.fallible
    caps.NESTING.check(depth + 1, position)
    caps.UNROLLING.check(size, position)
    return {"args": tuple(args), "fallible": fails, "size": size, "depth": depth + 1}


def within(value: Expr, allowed: Domain, cause: str, position: Position | None) -> Expr:
    """`value`, as a model error if it falls outside `allowed`."""
    if not allowed.size:
        value, allowed = FALSE, Domain(1, 1)
    if allowed.low <= value.low and value.high <= allowed.high:
        return value
    low, high = (min(max(end, allowed.low), allowed.high) for end in (value.low, value.high))
    fields = _over([value], position, fails=True)
    return Checked(allowed=allowed, cause=cause, position=position, low=low, high=high, **fields)


def out_of_room(condition: Expr, cause: str, position: Position | None) -> Expr:
    """As `fault`, but the search ends without a verdict."""
    check = fault(condition, cause, position)
    return replace(check, room=True) if isinstance(check, Checked) else check


def fault(condition: Expr, cause: str, position: Position | None) -> Expr:
    """Zero, or a model error where the condition is true. Add it to what depends on it."""
    return within(condition, Domain(0, 0), cause, position)


def cell(
    variable: Variable, indices: Sequence[Expr] = (), position: Position | None = None
) -> Cell:
    """A scalar variable, or an array element given one index for each dimension."""
    number: Expr = FALSE
    for index, dimension in zip(indices, variable.shape, strict=True):
        cause = f"index {{}} is out of range for `{variable.name}`, whose indices are {dimension}"
        offset = apply("-", within(index, dimension, cause, position), const(dimension.low))
        number = apply("+", apply("*", number, const(dimension.size)), offset)
    return cell_at(variable, number, position)


def cell_at(variable: Variable, number: Expr, position: Position | None = None) -> Cell:
    """The bounds of `number` must keep it among the variable's cells."""
    domain = variable.domain
    return Cell(variable=variable, low=domain.low, high=domain.high, **_over([number], position))


def lookup(table: Array, index: Expr) -> Expr:
    if not 0 <= index.low <= index.high < len(table) or not table.flags.c_contiguous:
        raise ValueError("a lookup must stay inside a contiguous table")
    if isinstance(index, Const):
        return const(int(table[index.low]))
    return Lookup(table=table, low=int(table.min()), high=int(table.max()), **_over([index], None))


_NEUTRAL = {"+": 0, "-": 0, "|": 0, "^": 0, "<<": 0, ">>": 0, "*": 1, "floordiv": 1}


def apply(name: str, *args: Expr, position: Position | None = None) -> Expr:
    """One of `operators.OPERATORS`. If any argument is real, all are converted."""
    on_reals = name in ("/", "pow", "ln") or any(arg.real for arg in args)
    if on_reals:
        args = tuple(arg if arg.real else apply("real", arg) for arg in args)
    elif name in ("floor", "ceil"):
        return args[0]
    elif name in ("<<", ">>"):
        args = args[0], within(args[1], Domain(0, 62), "a shift by {} is outside 0..62", position)
    real = (on_reals or name == "real") and name not in (*COMPARISONS, "floor", "ceil")
    values = [arg.value for arg in args if isinstance(arg, Const)]
    if len(values) == len(args):
        try:
            return const(compute(name, values, real))
        except (ZeroDivisionError, OverflowError):
            pass  # an error only if some reachable step evaluates it
    if real:
        return Op(name=name, real=True, position=position, **_over(args, position))
    if on_reals:
        low, high = (0, 1) if name in COMPARISONS else (INT64.low - 1, INT64.high)
    elif isinstance(args[1], Const) and args[1].value == _NEUTRAL.get(name):
        return args[0]
    elif name in ("+", "|") and isinstance(args[0], Const) and args[0].value == 0:
        return args[1]
    else:
        low, high = bounds(name, *args)
    checked = low < INT64.low or high > INT64.high
    if name in DIVISIONS:
        checked = checked or args[1].low <= 0 <= args[1].high or args[0].low == INT64.low
    low, high = (min(max(end, INT64.low), INT64.high) for end in (low, high))
    fields = _over(args, position, checked)
    if low == high and not fields["fallible"]:
        return const(low)
    return Op(name=name, checked=checked, position=position, low=low, high=high, **fields)


_OPPOSITES = {"==": "!=", "!=": "==", "<": ">=", "<=": ">", ">": "<=", ">=": "<"}


def negation(condition: Expr) -> Expr:
    if isinstance(condition, Op) and condition.name in _OPPOSITES and not condition.args[0].real:
        return apply(_OPPOSITES[condition.name], *condition.args)
    return apply("==", condition, FALSE)


def truth(value: Expr) -> Expr:
    """An integer as a boolean, the way C reads it."""
    return value if value.low >= 0 and value.high <= 1 else apply("!=", value, FALSE)


def all_of(conditions: Iterable[Expr]) -> Expr:
    """Short-circuit conjunction of booleans."""
    return _junction("and", conditions, deciding=0)


def any_of(conditions: Iterable[Expr]) -> Expr:
    """Short-circuit disjunction of booleans."""
    return _junction("or", conditions, deciding=1)


def any_of_unordered(conditions: Iterable[Expr]) -> Expr:
    """Disjunction of booleans that have no order, so that an error in any of them counts."""
    kept = [condition for condition in conditions if condition.high or condition.fallible]
    return truth(total(kept)) if any(condition.fallible for condition in kept) else any_of(kept)


def all_of_unordered(conditions: Iterable[Expr]) -> Expr:
    kept = list(conditions)
    if len(kept) > 1 and any(condition.fallible for condition in kept):
        return negation(any_of_unordered(map(negation, kept)))
    return all_of(kept)


def _junction(name: str, conditions: Iterable[Expr], deciding: int) -> Expr:
    kept: list[Expr] = []
    for condition in list(conditions):
        if not isinstance(condition, Const):
            kept += operands(name, condition)
        elif condition.value == deciding:
            if not any(earlier.fallible for earlier in kept):
                return condition
            kept.append(condition)
            break
    if len(kept) < 2:
        return kept[0] if kept else const(1 - deciding)
    return Op(name=name, low=0, high=1, **_over(kept, None))


def operands(name: str, condition: Expr) -> tuple[Expr, ...]:
    """The operands of an `and` or `or`. Anything else is its own only operand."""
    return condition.args if isinstance(condition, Op) and condition.name == name else (condition,)


def choose(condition: Expr, then: Expr, otherwise: Expr, position: Position | None = None) -> Expr:
    real = then.real or otherwise.real
    if real:
        then, otherwise = (arg if arg.real else apply("real", arg) for arg in (then, otherwise))
    if isinstance(condition, Const):
        return then if condition.value else otherwise
    low, high = min(then.low, otherwise.low), max(then.high, otherwise.high)
    fields = _over([condition, then, otherwise], position)
    return Op(name="if", low=low, high=high, real=real, **fields)


def total(terms: Sequence[Expr]) -> Expr:
    """A sum, as a balanced tree so that its depth stays small."""
    if len(terms) < 2:
        return terms[0] if terms else FALSE
    return apply("+", total(terms[: len(terms) // 2]), total(terms[len(terms) // 2 :]))


def walk(expression: Expr) -> Iterator[Expr]:
    """Every node of an expression."""
    pending = [expression]
    while pending:
        yield (node := pending.pop())
        pending += node.args


def variables(expressions: Iterable[Expr]) -> set[Variable]:
    """Those that any of the expressions may read."""
    nodes = (node for expression in expressions for node in walk(expression))
    return {node.variable for node in nodes if isinstance(node, Cell)}


def rewritten(expression: Expr, change: Callable[[Expr], Expr]) -> Expr:
    """Replaces cells and counters, indices first. A replacement must lie within the same bounds."""
    done: dict[Expr, Expr] = {}

    def visit(node: Expr) -> Expr:
        if node not in done:
            args = tuple(map(visit, node.args))
            done[node] = node if args == node.args else _with_args(node, args)
            if isinstance(node, Cell | Counter):
                done[node] = change(done[node])
        return done[node]

    return visit(expression)


def _with_args(node: Expr, args: tuple[Expr, ...]) -> Expr:
    if isinstance(node, Cell):
        return cell_at(node.variable, args[0])
    if isinstance(node, Lookup):
        return lookup(node.table, args[0])
    if isinstance(node, Checked) and node.room:
        return out_of_room(args[0], node.cause, node.position)
    if isinstance(node, Checked):
        return within(args[0], node.allowed, node.cause, node.position)
    assert isinstance(node, Op)
    if node.name == "if":
        return choose(args[0], args[1], args[2])
    if node.name in ("and", "or"):
        return _junction(node.name, args, deciding=int(node.name == "or"))
    return apply(node.name, *args, position=node.position)
