"""Which formulas keep their value when silent steps that change no condition are put into a run.

Without `X`, all that speak only of states do. But `@a` is false after a silent step, so that
`G (@a -> @a U p)` can tell. Each subformula is therefore described by what is sure of its value
just after such an added step. An until must then agree with itself across that step.
"""

from enum import Flag, auto

from kripke2ffa.checking.modular.obstacles import Obstacle
from kripke2ffa.model.expressions import Const
from kripke2ffa.model.formulas import After, Connective, Formula, Holds


class Added(Flag):
    """After an added step, a formula is true, is false, is as before it, or as after the next."""

    UNSURE = 0
    TRUE = auto()
    FALSE = auto()
    AS_BEFORE = auto()
    AS_NEXT = auto()


_CONSTANT = Added.AS_BEFORE | Added.AS_NEXT


def insensitive(formula: Formula) -> Added:
    """Raises `Obstacle` unless the formula keeps its value at all the positions that were there."""
    if isinstance(formula, Holds):
        if isinstance(formula.condition, Const):
            return _CONSTANT | (Added.TRUE if formula.condition.value else Added.FALSE)
        return Added.AS_BEFORE
    if isinstance(formula, After):
        return Added.FALSE
    if not isinstance(formula, Connective):
        raise Obstacle("the formula asks which steps are enabled, which minimising does not keep")
    operands = [insensitive(operand) for operand in formula.operands]
    p, q, true = operands[0], operands[-1], _CONSTANT | Added.TRUE
    linear = formula.operator in ("F", "G", "U", "R", "W")
    match formula.operator:
        case "!":
            return _not(p)
        case "&&":
            return _and(*operands)
        case "||":
            return _not(_and(*map(_not, operands)))
        case "->":
            return _not(_and(p, _not(q)))
        case "<->":
            return p & q & _CONSTANT
        case "F" | "AF" | "EF":
            return _until(true, p, linear)
        case "G" | "AG" | "EG":
            return _until(true, _not(p), linear)
        case "U" | "AU" | "EU" | "W" | "AW" | "EW":
            return _until(p, q, linear)
        case "R" | "AR" | "ER":
            return _until(_not(p), _not(q), linear)
    raise Obstacle(f"`{formula.operator}` counts silent steps, which minimising does not keep")


def _not(p: Added) -> Added:
    negated = p & _CONSTANT
    if Added.TRUE in p:
        negated |= Added.FALSE
    if Added.FALSE in p:
        negated |= Added.TRUE
    return negated


def _and(*operands: Added) -> Added:
    common = ~Added.UNSURE
    for operand in operands:
        common &= operand
    return common | Added.FALSE if any(Added.FALSE in p for p in operands) else common


def _until(p: Added, q: Added, linear: bool) -> Added:
    """What it gives holds for the negation too."""
    if Added.AS_BEFORE in p & q:
        return Added.AS_BEFORE
    if Added.TRUE in p and Added.FALSE in q:
        return Added.AS_NEXT if linear else Added.UNSURE  # in CTL there are many next positions
    if Added.TRUE in p and Added.AS_BEFORE in q:
        return Added.UNSURE
    if Added.AS_NEXT in q and p & (Added.TRUE | Added.AS_NEXT):
        return Added.AS_NEXT
    raise Obstacle("the formula can tell that silent steps come between its actions")
