"""What each operator computes, and the bounds of its results."""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any, Protocol

from kripke2ffa.model.variables import INT64

Number = int | float


class Bounded(Protocol):
    @property
    def low(self) -> int: ...

    @property
    def high(self) -> int: ...


def _truncate(a: int, b: int) -> int:
    return -(-a // b) if (a < 0) != (b < 0) else a // b


def _real_divide(a: float, b: float) -> float:
    return a / b if b else a * math.copysign(math.inf, b)


def _power(a: float, b: float) -> float:
    odd = b % 2 == 1
    try:
        return math.pow(a, b)
    except OverflowError:
        return math.copysign(math.inf, a if odd else 1)
    except ValueError:
        return math.nan if a else math.copysign(math.inf, a if odd else 1)


def _extreme(pick: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    return lambda a, b: math.nan if a != a or b != b else pick(a, b)


OPERATORS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "floordiv": operator.floordiv,
    "floormod": operator.mod,
    "truncdiv": _truncate,
    "truncmod": lambda a, b: a - b * _truncate(a, b),
    "&": operator.and_,
    "|": operator.or_,
    "^": operator.xor,
    "<<": operator.lshift,
    ">>": operator.rshift,
    "ones": lambda a, b: (a & b & 2**64 - 1).bit_count(),
    "min": _extreme(min),
    "max": _extreme(max),
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "real": float,
    "/": _real_divide,
    "pow": _power,
    "ln": lambda a: math.log(a) if a > 0 else -math.inf if a == 0 else math.nan,
    "floor": math.floor,
    "ceil": math.ceil,
}
"""`/`, `pow` and `ln` work on IEEE doubles; `floor` and `ceil` turn those back into integers.

`ones` counts the bits that are set in both of its arguments.
"""


COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")
DIVISIONS = ("floordiv", "floormod", "truncdiv", "truncmod")


def compute(name: str, values: Sequence[Number], real: bool) -> Number:
    """Applies an operator. Raises ZeroDivisionError, or OverflowError past 64 bits."""
    if name in ("floor", "ceil") and not math.isfinite(values[0]):
        raise OverflowError
    result = OPERATORS[name](*values)
    if real:
        return float(result)
    if not INT64.low <= result <= INT64.high:
        raise OverflowError
    return int(result)


def bounds(name: str, a: Bounded, b: Bounded) -> tuple[int, int]:
    """Bounds on the result of an operator on integers."""
    if name in ("==", "!="):
        apart, same = a.high < b.low or b.high < a.low, a.low == a.high == b.low == b.high
        return (int(same), int(not apart)) if name == "==" else (int(apart), int(not same))
    if name in ("floormod", "truncmod"):
        most = max(abs(b.low), abs(b.high), 1) - 1
        signed = b if name == "floormod" else a
        return -most if signed.low < 0 else 0, most if signed.high > 0 else 0
    if name in DIVISIONS and b.low <= 0 <= b.high:
        most = max(abs(a.low), abs(a.high))
        return -most if min(a.low, b.low) < 0 else 0, most
    if name == "ones":
        return 0, 64 if min(a.low, b.low) < 0 else min(a.high, b.high).bit_length()
    masks_low_bits = name == "&" and b.low == b.high and (b.high + 1).bit_count() == 1
    if masks_low_bits and 0 <= a.low <= a.high <= b.high:
        return a.low, a.high
    if name == "&" and max(a.low, b.low) >= 0:
        return 0, min(side.high for side in (a, b) if side.low >= 0)
    if name in ("&", "|", "^"):
        span = 1 << max(max(end, ~end) for end in (a.low, a.high, b.low, b.high)).bit_length()
        return -span if min(a.low, b.low) < 0 else 0, span - 1
    # Every other operator is monotone in each argument, so its extremes lie at the corners.
    corners = [int(OPERATORS[name](x, y)) for x in (a.low, a.high) for y in (b.low, b.high)]
    return min(corners), max(corners)
