"""PRISM's arithmetic. A constant keeps its exact value beside the double that stands for it.

Whether `1 - 0.9 - 0.1` is zero decides whether a branch exists, so rounding must not.
"""

import math
import operator
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from typing import Any, NamedTuple

from kripke2ffa.base.errors import Position
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.expressions import Const, Expr
from kripke2ffa.model.operators import COMPARISONS, OPERATORS
from kripke2ffa.model.variables import INT64, Domain

_MOST_BITS = 1 << 14  # beyond this a fraction gives way to its double


def _exact_power(base: Fraction, exponent: Fraction) -> Fraction:
    if exponent.denominator != 1 or abs(exponent) * _bits(base) > _MOST_BITS:
        raise OverflowError
    return base ** int(exponent)


_EXACT: dict[str, Callable[..., Any]] = {
    **{name: OPERATORS[name] for name in ("+", "-", "*", "floor", "ceil", *COMPARISONS)},
    "/": operator.truediv,
    "min": min,
    "max": max,
    "pow": _exact_power,
}


class Typed(NamedTuple):
    """`fraction` is the exact value of a constant double, where it is known."""

    value: Expr
    boolean: bool = False
    fraction: Fraction | None = None

    @property
    def kind(self) -> str:
        return "bool" if self.boolean else "double" if self.value.real else "int"

    @property
    def exact(self) -> Fraction | None:
        if isinstance(self.value, Const) and not self.value.real:
            return Fraction(self.value.value)
        return self.fraction

    def as_double(self) -> "Typed":
        return self if self.value.real else Typed(ex.apply("real", self.value), False, self.exact)


def double(digits: str) -> Typed:
    """A literal, or the shortest spelling of a float."""
    value, exponent = float(digits), digits.lower().partition("e")[2]
    tame = math.isfinite(value) and len(digits) < 1000 and abs(int(exponent or 0)) < 1000
    return Typed(ex.const(value), False, Fraction(digits) if tame else None)


def computed(name: str, *args: Typed, position: Position | None = None) -> Typed:
    """One of the model's operators, exact if the arguments are."""
    rounded = ex.apply(name, *(arg.value for arg in args), position=position)
    exact = [arg.exact for arg in args]
    if name in _EXACT and None not in exact and (rounded.real or any(a.value.real for a in args)):
        with suppress(ZeroDivisionError, OverflowError):
            result = _EXACT[name](*exact)
            if rounded.real and _bits(result) <= _MOST_BITS:
                return Typed(ex.const(float(result)), False, result)
            if not rounded.real and INT64.low <= result <= INT64.high:
                return Typed(ex.const(int(result)), name in COMPARISONS)
    return Typed(rounded, name in COMPARISONS)


def power(base: Typed, exponent: Typed, at: Position) -> Typed:
    if base.value.real or exponent.value.real:
        return computed("pow", base, exponent, position=at)
    cause = "an integer to the negative power {}"
    natural = ex.within(exponent.value, Domain(0, INT64.high), cause, at)
    result = ex.apply("floor", ex.apply("pow", base.value, natural), position=at)
    exact = Domain(-(2**53), 2**53)
    return Typed(ex.within(result, exact, "the power {} is too large to be exact", at))


def modulo(dividend: Typed, divisor: Typed, at: Position) -> Typed:
    cause = "`mod` needs a positive divisor, not {}"
    positive = ex.within(divisor.value, Domain(1, INT64.high), cause, at)
    return Typed(ex.apply("floormod", dividend.value, positive, position=at))


def _bits(number: Fraction) -> int:
    return max(number.numerator.bit_length(), number.denominator.bit_length())
