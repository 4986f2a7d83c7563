"""LTL with negation pushed to the atoms, simplified so that fairness stands out.

An assumption such as `G F p`, or `G F p -> G F q`, becomes a `duty`. Any number of them make one
`fair` term, which an automaton only has to remember, and which is judged on cycles.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from typing import Literal

from kripke2ffa.base import budget
from kripke2ffa.model.expressions import Const
from kripke2ffa.model.formulas import Connective, Formula, Holds

Operator = Literal["atom", "!", "&&", "||", "X", "U", "R", "fair", "duty", "owed"]


@dataclass(frozen=True, eq=False)
class Term:
    """Equal terms are one object, and a term's `number` is above those of its operands.

    A term of the `present` speaks of one position alone. Only such terms are the operands of a
    duty, which says that if the first is true infinitely often, then so is the second.
    """

    operator: Operator
    operands: tuple["Term", ...]
    subject: object
    number: int
    present: bool


class Terms:
    """Makes terms. `true` is the empty conjunction, and `false` the empty disjunction."""

    def __init__(self) -> None:
        self._made: dict[tuple[object, ...], Term] = {}
        self._budget = budget.current()
        self.true, self.false = self._term("&&"), self._term("||")
        self.of, self.opposite = cache(self._of), cache(self._opposite)

    def _term(self, operator: Operator, *operands: Term, subject: object = None) -> Term:
        if (key := (operator, operands, subject)) not in self._made:
            self._budget.checkpoint()
            present = operator in ("atom", "!", "&&", "||") and all(o.present for o in operands)
            self._made[key] = Term(operator, operands, subject, len(self._made), present)
        return self._made[key]

    def atom(self, subject: object) -> Term:
        if isinstance(subject, Holds) and isinstance(subject.condition, Const):
            return self.true if subject.condition.value else self.false
        return self._term("atom", subject=subject)

    def owed(self, subject: object) -> Term:
        """An obligation for the next position. The automaton says what it asks for."""
        return self._term("owed", subject=subject)

    def _of(self, formula: Formula, truth: bool) -> Term:
        """The formula if `truth`, and else its negation."""
        if not isinstance(formula, Connective):
            return self.atom(formula) if truth else self.opposite(self.atom(formula))
        if formula.operator == "!":
            return self.of(formula.operands[0], not truth)
        first, last = formula.operands[0], formula.operands[-1]
        p, q = self.of(first, truth), self.of(last, truth)
        both, either = (self.both, self.either) if truth else (self.either, self.both)
        until, release = (self.until, self.release) if truth else (self.release, self.until)
        true, false = (self.true, self.false) if truth else (self.false, self.true)
        match formula.operator:
            case "&&" | "||":
                junction = both if formula.operator == "&&" else either
                return junction(self.of(operand, truth) for operand in formula.operands)
            case "->":
                return either([self.of(first, not truth), q])
            case "<->":
                then = self.both([self.of(first, True), q])
                return self.either(
                    [then, self.both([self.of(first, False), self.of(last, not truth)])]
                )
            case "X":
                return p if p in (true, false) else self._term("X", p)
            case "F" | "U":
                return until(p if formula.operator == "U" else true, q)
            case "G" | "R":
                return release(p if formula.operator == "R" else false, q)
        assert formula.operator == "W"
        return release(q, either([p, q]))

    def _opposite(self, term: Term) -> Term:
        """The negation of a term of the present."""
        if term.operator == "atom":
            return self._term("!", term)
        if term.operator == "!":
            return term.operands[0]
        return self._junction(
            "||" if term.operator == "&&" else "&&", map(self.opposite, term.operands)
        )

    def _junction(self, operator: Operator, terms: Iterable[Term]) -> Term:
        deciding = self.false if operator == "&&" else self.true
        parts = {part for term in terms for part in operands(operator, term)}
        if deciding in parts or any(p.operator == "!" and p.operands[0] in parts for p in parts):
            return deciding
        return parts.pop() if len(parts) == 1 else self._term(operator, *_in_order(parts))

    def both(self, terms: Iterable[Term]) -> Term:
        """It keeps one term each for all duties, all `G` and all `F G p`, to save memory bits."""
        duties, invariants, persistent, rest = set[Term](), [], [], []
        for part in (part for term in terms for part in operands("&&", term)):
            if part.operator == "fair":
                duties.update(part.operands)
            elif invariant := self._invariant(part):
                invariants.append(invariant)
            elif invariant := self._persistent(part):
                persistent.append(invariant)
            else:
                rest.append(part)
        rest.append(self._fair(duties))
        rest.append(self._always(self._junction("&&", invariants)))
        rest.append(self.eventually(self._always(self._junction("&&", persistent))))
        return self._junction("&&", rest)

    def either(self, terms: Iterable[Term]) -> Term:
        """It joins all `F p`, and assumptions wherever the result is one again."""
        goals, assumptions, rest = [], list[Term](), []
        for part in (part for term in terms for part in operands("||", term)):
            if (goal := self.awaited(part)) and goal.present:
                goals.append(goal)
            elif self._duties(part):
                for number, earlier in enumerate(assumptions):
                    if joined := self._either_fair(earlier, part):
                        assumptions[number] = joined
                        break
                else:
                    assumptions.append(part)
            else:
                rest.append(part)
        rest.append(self.eventually(self._junction("||", goals)))
        return self._junction("||", rest + assumptions)

    def _either_fair(self, first: Term, second: Term) -> Term | None:
        ours, theirs = self._duties(first), self._duties(second)
        pairs = [(a.operands, b.operands) for a in ours for b in theirs]
        if min(len(ours), len(theirs)) > 1 or any(self.true not in (a[0], b[0]) for a, b in pairs):
            return None
        return self._fair(
            self.duty(self.both([a[0], b[0]]), self.either([a[1], b[1]])) for a, b in pairs
        )

    def _duties(self, term: Term) -> tuple[Term, ...]:
        """The duties that a term amounts to, if any."""
        if invariant := self._persistent(term):
            return (self.duty(self.opposite(invariant), self.false),)
        return term.operands if term.operator == "fair" else ()

    def duty(self, request: Term, response: Term) -> Term:
        return self._term("duty", request, response)

    def _fair(self, duties: Iterable[Term]) -> Term:
        kept = {duty for duty in duties if duty.operands[1] is not self.true}
        return self._term("fair", *_in_order(kept)) if kept else self.true

    def until(self, p: Term, q: Term) -> Term:
        absorbed = p is self.true and self.awaited(q)
        if absorbed or p is self.false or self._timeless(q):
            return q
        return self._term("U", p, q)

    def eventually(self, term: Term) -> Term:
        return self.until(self.true, term)

    def release(self, p: Term, q: Term) -> Term:
        if p is self.true or self._timeless(q):
            return q
        if p is not self.false:
            return self._term("R", p, q)
        return self.both(map(self._always, operands("&&", q)))

    def _always(self, term: Term) -> Term:
        if (goal := self.awaited(term)) and goal.present:
            return self._fair([self.duty(self.true, goal)])
        if self._timeless(term) or self._invariant(term):
            return term
        return self._term("R", self.false, term)

    def _timeless(self, term: Term) -> bool:
        """Whether the term has one value all along a run."""
        return term in (self.true, self.false) or bool(self._duties(term))

    def awaited(self, term: Term) -> Term | None:
        """The p of `F p`."""
        return term.operands[1] if term.operator == "U" and term.operands[0] is self.true else None

    def _invariant(self, term: Term) -> Term | None:
        """The p of `G p`."""
        return term.operands[1] if term.operator == "R" and term.operands[0] is self.false else None

    def _persistent(self, term: Term) -> Term | None:
        """The p of `F G p`, if that is of the present."""
        goal = self.awaited(term)
        invariant = self._invariant(goal) if goal else None
        return invariant if invariant and invariant.present else None


def operands(operator: Operator, term: Term) -> tuple[Term, ...]:
    """The operands of a junction. Anything else is its own only operand."""
    return term.operands if term.operator == operator else (term,)


def below(terms: Iterable[Term]) -> list[Term]:
    """The terms and all their parts, each once, and each after its own parts."""
    found, pending = set[Term](), list(terms)
    while pending:
        if (term := pending.pop()) not in found:
            found.add(term)
            pending += term.operands
    return _in_order(found)


def _in_order(terms: Iterable[Term]) -> list[Term]:
    return sorted(terms, key=lambda term: term.number)
