"""Warnings that the condition languages of several formats share."""

from kripke2ffa.base.errors import Position, warn
from kripke2ffa.model.expressions import Const, Expr


def warn_if_never_equal(left: Expr, right: Expr, at: Position | None) -> None:
    """For `==` and `!=` in a claim, where a value out of range is a slip that decides it."""
    fixed, varying = (left, right) if isinstance(left, Const) else (right, left)
    if not isinstance(fixed, Const) or isinstance(varying, Const) or fixed.real or varying.real:
        return
    if not varying.low <= fixed.low <= varying.high:
        warn(
            f"{at}: these are never equal, since this compares {fixed.low} with what lies in"
            f" {varying.low}..{varying.high}; correct the value or the range"
        )
