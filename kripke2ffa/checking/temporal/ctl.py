"""CTL: labels the nodes with each subformula in turn, after reducing it to `! && EX EU EG`."""

from functools import cache, cached_property

import numpy as np

from kripke2ffa.automata.graph import Graph
from kripke2ffa.automata.reach import reach, strong_components
from kripke2ffa.base.arrays import Array, mask_of
from kripke2ffa.checking.temporal.paths import Paths, Walk
from kripke2ffa.model.formulas import Connective, Formula

_TRUE = Connective("&&", ())


def decide(paths: Paths, formula: Formula) -> tuple[bool, Walk | None]:
    """Whether all initial nodes satisfy the formula, and a path that shows why, if one does."""
    labelling, formula = _Labelling(paths), _reduced(formula)
    truth = labelling.truth(formula)[: paths.initial]
    if truth.all():
        return True, labelling.explain(formula, True, np.arange(min(1, paths.initial)))
    failing = np.flatnonzero(~truth)
    return False, labelling.explain(formula, False, failing) or Walk(int(failing[0]), [])


def _reduced(formula: Formula) -> Formula:
    if not isinstance(formula, Connective):
        return formula

    def node(operator: str, *operands: Formula) -> Formula:
        return Connective(operator, operands)

    def no(operand: Formula) -> Formula:
        return node("!", operand)

    operands = [_reduced(operand) for operand in formula.operands]
    p, q = operands[0], operands[-1]
    return {
        "||": no(node("&&", no(p), no(q))),
        "->": no(node("&&", p, no(q))),
        "<->": node("&&", no(node("&&", p, no(q))), no(node("&&", no(p), q))),
        "AX": no(node("EX", no(p))),
        "EF": node("EU", _TRUE, p),
        "AG": no(node("EU", _TRUE, no(p))),
        "AF": no(node("EG", no(p))),
        "AU": node("&&", no(node("EU", no(q), node("&&", no(p), no(q)))), no(node("EG", no(q)))),
    }.get(formula.operator) or node(formula.operator, *operands)


class _Labelling:
    def __init__(self, paths: Paths) -> None:
        self.paths, self.graph, self.sources = paths, paths.graph, paths.graph.sources()
        self.truth = cache(self._truth)

    @cached_property
    def _backward(self) -> Graph:
        return self.graph._replace(labels=np.zeros_like(self.graph.labels)).reversed()

    def _truth(self, formula: Formula) -> Array:
        if not isinstance(formula, Connective):
            return self.paths.truth[formula]
        operands = [self.truth(operand) for operand in formula.operands]
        match formula.operator, operands:
            case "!", [p]:
                return ~p
            case "EX", [p]:
                return mask_of(self.graph.states, self.sources[p[self.graph.targets]])
            case "EU", [p, q]:
                return self._until(p, q)
            case "EG", [p]:
                return self._until(p, self._cycles(p)[1])
            case _, [p, q]:
                return p & q
        return np.ones(self.graph.states, np.bool_)

    def _until(self, p: Array, q: Array) -> Array:
        return reach(self._backward, np.flatnonzero(q), p | q).mask & (p | q)

    def _cycles(self, p: Array) -> tuple[Array, Array]:
        """The strong components among the nodes of p, and the nodes on a cycle there."""
        component = strong_components(self.graph, p)
        inner = p[self.sources] & (component[self.sources] == component[self.graph.targets])
        return component, mask_of(self.graph.states, self.sources[inner])

    def explain(self, formula: Formula, value: bool, starts: Array) -> Walk | None:
        """A path from one of `starts`, where the formula has this value, that shows it."""
        if not isinstance(formula, Connective) or not len(starts):
            return None
        if formula.operator == "!":
            return self.explain(formula.operands[0], not value, starts)
        if formula.operator == "&&":
            for operand in reversed(formula.operands):
                if walk := self.explain(
                    operand, value, starts[self.truth(operand)[starts] == value]
                ):
                    return walk
        if formula.operator == "&&" or not value:  # no one path shows that there is none
            return None
        p, q = self.truth(formula.operands[0]), self.truth(formula.operands[-1])
        if formula.operator == "EX":
            edges = self.graph.edges_of(starts[:1])[1]
            edge = int(edges[np.argmax(p[self.graph.targets[edges]])])
            start, stem, end = int(starts[0]), [edge], int(self.graph.targets[edge])
        else:
            component, goal = self._cycles(p) if formula.operator == "EG" else (p, q)
            reached = reach(self.graph, starts, p)
            found = reached.first(goal)
            assert found is not None
            (start, stem), end = reached.path(found), found
            if formula.operator == "EG":
                cycle = self.paths.cycle(end, component == component[end], ())
                return Walk(start, stem + cycle, len(stem))
        rest = self.explain(formula.operands[-1], True, np.array([end])) or Walk(end, [])
        return Walk(start, stem + rest.edges, None if rest.loop is None else len(stem) + rest.loop)
