"""All that is kept of a probability or a rate: whether it is zero, and whether it is legal."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kripke2ffa.base import budget
from kripke2ffa.base.errors import warn
from kripke2ffa.language.parsing import Node
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.expressions import Expr, Op
from kripke2ffa_translators.prism.expressions import Names
from kripke2ffa_translators.prism.numbers import Typed, computed

_MOST_WORK = 50_000  # nodes to evaluate for one exact table
_ROUND_OFF = 1e-5  # what PRISM lets a sum of probabilities be off by
_ZERO = Typed(ex.FALSE)


class Weight(NamedTuple):
    """`checks` are model errors where PRISM would reject the weight."""

    possible: Expr = ex.TRUE
    checks: tuple[Expr, ...] = ()


def weight_of(node: Node | None, names: Names) -> Weight:
    """An interval is possible if any value in it is."""
    if node is None:
        return Weight()
    ends = node.children[1:] if node.data == "interval" else [node]
    signs = [_sign(end, names) for end in ends]
    legal = [ex.apply(">=", sign, ex.FALSE) for sign in signs]
    cause = "this probability or rate is negative, or not a finite number"
    checks = [ex.fault(ex.negation(ex.all_of(legal)), cause, names.place(node))]
    if node.data == "interval":
        empty = computed(">", *(names.number(end) for end in ends)).value
        checks.append(ex.fault(empty, "this interval is empty", names.place(node)))
    possible = ex.any_of(ex.apply("!=", sign, ex.FALSE) for sign in signs)
    return Weight(possible, tuple(check for check in checks if check.fallible))


def warn_unless_distribution(weights: Sequence[Node | None], names: Names) -> None:
    """A sum that is not 1 changes no verdict, but PRISM would not take the model."""
    nodes = [node for node in weights if node is not None and node.data != "interval"]
    values = [value for node in nodes if (value := names.number(node).exact) is not None]
    total = sum(map(float, values))
    if len(values) == len(weights) and abs(total - 1) > _ROUND_OFF:
        warn(f"{names.place(nodes[0])}: these probabilities sum to {total:g}, which PRISM refuses")


def _sign(node: Node, names: Names) -> Expr:
    """Positive, zero or negative as the weight is. What is not finite counts as negative."""
    weight = names.number(node)
    if not weight.value.real:
        return weight.value
    return _exact_sign(node, weight.value, names) or _sign_of(weight)


def _sign_of(weight: Typed) -> Expr:
    if weight.exact is not None:
        return ex.const((weight.exact > 0) - (weight.exact < 0))
    finite = ex.apply("<", weight.value, ex.const(math.inf))
    legal = ex.all_of([computed(">=", weight, _ZERO).value, finite])
    return ex.choose(legal, computed(">", weight, _ZERO).value, ex.const(-1))


def _exact_sign(node: Node, value: Expr, names: Names) -> Expr | None:
    """A table over the variables, for a weight in which doubles might fail to cancel."""
    sums = (n for n in ex.walk(value) if isinstance(n, Op) and n.real and n.name in ("+", "-"))
    if next(sums, None) is None:
        return None
    variables = sorted(ex.variables([value]), key=lambda variable: variable.name)
    if math.prod(v.domain.size for v in variables) * value.size > _MOST_WORK:
        return None
    signs = []
    for values in itertools.product(*(variable.domain.values for variable in variables)):
        budget.current().checkpoint()
        known = dict(zip(variables, values, strict=True))
        sign = _sign_of(replace(names, known=known, values={}).number(node))
        if not isinstance(sign, ex.Const):
            return None
        signs.append(sign.value)
    index: Expr = ex.FALSE
    for variable in variables:
        offset = ex.apply("-", ex.cell(variable), ex.const(variable.domain.low))
        index = ex.apply("+", ex.apply("*", index, ex.const(variable.domain.size)), offset)
    if len(set(signs)) == 1:
        return ex.const(signs[0])
    return ex.lookup(np.array(signs, np.int32), index)
