"""The generalised Büchi automaton of an LTL formula's negation.

It is built only for the letters that occur, so guards need no symbolic form. A state is what must
hold from the next position on, and which `U` formulas it has just put off. A run is accepting if
none is put off forever.
"""

from collections.abc import Iterable, Mapping
from functools import cache, reduce
from typing import NamedTuple

from kripke2ffa.base import budget
from kripke2ffa.model.formulas import After, Connective, Formula, Holds

Letter = Mapping[Holds | After, bool]


class State(NamedTuple):
    """Both sets hold the numbers of subformulas."""

    owed: frozenset[int] = frozenset()
    postponed: frozenset[int] = frozenset()


_DUALS = {"&&": "||", "||": "&&", "U": "R", "R": "U", "X": "X"}
_TRUE, _FALSE = range(2)


class Tableau:
    def __init__(self, formula: Formula, letters: list[Letter]) -> None:
        self._letters, self._budget = letters, budget.current()
        self._nodes: list[tuple[object, ...]] = [("true",), ("false",)]
        self._numbers: dict[tuple[object, ...], int] = {}
        self._normal, self._ways = cache(self._normalise), cache(self._unfold)
        self.start = State(frozenset([self._normal(formula, False)]))

    def successors(self, state: State, letter: int) -> list[State]:
        ways = (self._ways(number, letter) for number in sorted(state.owed))
        return reduce(self._both, ways, [State()])

    def _node(self, *node: object) -> int:
        if node not in self._numbers:
            self._numbers[node] = len(self._nodes)
            self._nodes.append(node)
        return self._numbers[node]

    def _normalise(self, formula: Formula, truth: bool) -> int:
        """The number of the formula, or of its negation, with `!` pushed to the atoms."""
        if not isinstance(formula, Connective):
            return self._node("atom", formula, truth)

        def node(operator: str, *operands: int) -> int:
            return self._node(operator if truth else _DUALS[operator], *operands)

        if formula.operator == "!":
            return self._normal(formula.operands[0], not truth)
        p, q = (self._normal(formula.operands[end], truth) for end in (0, -1))
        not_p, not_q = (self._normal(formula.operands[end], not truth) for end in (0, -1))
        match formula.operator:
            case "F":
                return node("U", _TRUE if truth else _FALSE, p)
            case "G":
                return node("R", _FALSE if truth else _TRUE, p)
            case "W":
                return node("R", q, node("||", p, q))
            case "->":
                return node("||", not_p, q)
            case "<->":
                return node("||", node("&&", p, q), node("&&", not_p, not_q))
        return node(formula.operator, p, q)

    def _unfold(self, number: int, letter: int) -> list[State]:
        """The least demanding ways to satisfy a subformula, at a position with this letter."""
        itself = frozenset([number])
        match self._nodes[number]:
            case ("atom", Holds() | After() as atom, truth):
                return [State()] if self._letters[letter][atom] == truth else []
            case ("X", int(p), _):
                return [State(frozenset([p]))]
            case (operator, int(p), int(q)):
                left, right = self._ways(p, letter), self._ways(q, letter)
                if operator == "U":
                    left = self._both(left, [State(itself, itself)])
                elif operator == "R":
                    left = self._least([*left, State(itself)])
                return (
                    self._least(left + right)
                    if operator in ("||", "U")
                    else self._both(left, right)
                )
        return [State()] if number == _TRUE else []

    def _both(self, left: list[State], right: list[State]) -> list[State]:
        return self._least(
            State(a.owed | b.owed, a.postponed | b.postponed) for a in left for b in right
        )

    def _least(self, ways: Iterable[State]) -> list[State]:
        kept: list[State] = []
        for way in ways:
            self._budget.checkpoint()
            if not any(k.owed <= way.owed and k.postponed <= way.postponed for k in kept):
                kept = [
                    k for k in kept if not (way.owed <= k.owed and way.postponed <= k.postponed)
                ]
                kept.append(way)
        return kept
