"""The alternating automaton of the runs that are wrong. It has a state for each temporal subterm.

Such a state is an obligation. A run of the search owes a set of them, and that set is all its
memory. The sets are never listed, so the automaton is as small as the formula.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from kripke2ffa.checking.temporal.terms import Term, Terms, below, operands
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.formulas import After, Enabled, Holds, Never


@dataclass(frozen=True)
class Owes:
    """An atom that is true while the obligation is in the memory."""

    obligation: Term


class Duty(NamedTuple):
    """On a cycle that is to count, the response is true somewhere if the request is.

    Both speak of one position. It applies only to cycles that owe `owner`, if there is one.
    An `assumed` duty comes from the user's own fairness, and is worth explaining.
    """

    request: Term
    response: Term
    owner: Term | None = None
    assumed: bool = False


@dataclass(frozen=True)
class Alternating:
    """A wrong run satisfies `first` at its start, or `anytime` at some position.

    These, and what each obligation `asks`, are made of obligations and terms of the present. A run
    that owes nothing more is wrong. So is one that meets all `duties`, which it cannot do while it
    owes a `hopeless` obligation.
    """

    terms: Terms
    first: Term
    anytime: Term
    asks: dict[Term, Term]
    duties: list[Duty]
    hopeless: set[Term]

    @property
    def cyclic(self) -> bool:
        """If not, each wrong run has a prefix that settles it."""
        return not self.hopeless.issuperset(self.asks)


def of_term(terms: Terms, wrong: Term) -> Alternating:
    """The automaton of the runs that satisfy the term."""
    first, anytime = [], []
    for way in operands("||", wrong):
        parts = operands("&&", way)
        assumed = [part for part in parts if part.operator == "fair"]
        rest = terms.both(part for part in parts if part.operator != "fair")
        if _finite(rest) and all(_feasible(terms, d) for fair in assumed for d in fair.operands):
            assumed = []
        if goal := terms.awaited(rest):  # no prefix matters to a duty, so it can wait for the goal
            anytime.append(terms.both([goal, *assumed]))
        else:
            first.append(terms.both([rest, *assumed]))
    return _unfolded(terms, terms.either(first), terms.either(anytime))


def _finite(term: Term) -> bool:
    return all(part.operator not in ("R", "fair") for part in below([term]))


def _feasible(terms: Terms, duty: Term) -> bool:
    """Weak and strong fairness of actions can be met after any prefix, and all at once."""
    request, response = duty.operands
    for part in operands("||", response):
        if isinstance(part.subject, After):
            enabled = terms.atom(Enabled(part.subject.actions))
            if request is enabled or terms.opposite(enabled) in operands("||", response):
                return True
    return False


class _Putting(NamedTuple):
    """A `U` term that is owed because it has just been put off."""

    off: Term


def _unfolded(terms: Terms, first: Term, anytime: Term) -> Alternating:
    @cache
    def now(term: Term) -> Term:
        """What a term asks of this position, and of the next."""
        if term.present:
            return term
        if term.operator in ("X", "fair"):
            return terms.owed(term.operands[0] if term.operator == "X" else term)
        parts = [now(operand) for operand in term.operands]
        match term.operator:
            case "U":
                return terms.either([parts[1], terms.both([parts[0], terms.owed(_Putting(term))])])
            case "R":
                return terms.both([parts[1], terms.either([parts[0], terms.owed(term)])])
        return terms.both(parts) if term.operator == "&&" else terms.either(parts)

    recurring = _recurring([first, anytime])
    asks: dict[Term, Term] = {}
    duties, hopeless = [], set()
    pending = obligations([now(first), now(anytime)])
    for owed in pending:
        if owed in asks:
            continue
        term = owed.subject.off if isinstance(owed.subject, _Putting) else owed.subject
        assert isinstance(term, Term)
        asks[owed] = now(term)
        pending += obligations([asks[owed]])
        if isinstance(owed.subject, _Putting):
            duties.append(Duty(terms.true, terms.opposite(terms.atom(Owes(owed)))))
        elif term.operator == "fair":
            duties += [Duty(d.operands[0], d.operands[1], owed, True) for d in term.operands]
        if term not in recurring and term.operator not in ("R", "fair"):
            hopeless.add(owed)
    return Alternating(terms, now(first), now(anytime), asks, duties, hopeless)


def _recurring(roots: list[Term]) -> set[Term]:
    """The terms that a run may be asked for again and again, and yet not put anything off for ever.

    Only an `R` term goes on asking without end, and only for its second operand.
    """
    return set(below(term.operands[1] for term in below(roots) if term.operator == "R"))


def obligations(terms: Iterable[Term]) -> list[Term]:
    return [term for term in below(terms) if term.operator == "owed"]


def of_never(terms: Terms, never: Never) -> Alternating:
    """An obligation is a state, and whether the one before it was accepting by its condition."""
    leaving = defaultdict(list)
    for edge in never.edges:
        leaving[edge.source].append(edge)
    accepting = [terms.atom(Holds(condition)) for condition in never.accepting]
    sure = [state for state, term in enumerate(accepting) if term is terms.true]

    def way(source: int, guard: ex.Expr, target: int) -> Term:
        taken = terms.atom(Holds(guard))
        if target in never.final:
            return taken
        credit = terms.false if source in sure else accepting[source]
        credited = terms.both([credit, terms.owed((target, True))])
        plain = terms.both([terms.opposite(credit), terms.owed((target, False))])
        return terms.both([taken, terms.either([credited, plain])])

    def ways(state: int) -> Term:
        return terms.either(way(*edge) for edge in leaving[state])

    first, anytime = terms.true if 0 in never.final else ways(0), terms.false
    waits = [edge for edge in leaving[0] if edge.target == 0 and edge.guard.always_true]
    if waits and accepting[0] is terms.false and 0 not in never.final:
        first = terms.false
        anytime = terms.either(way(*edge) for edge in leaving[0] if edge.target != 0)
    asks: dict[Term, Term] = {}
    good, pending = [], obligations([first, anytime])
    for owed in pending:
        if owed not in asks:
            assert isinstance(owed.subject, tuple)
            state, credited = owed.subject
            asks[owed] = ways(state)
            pending += obligations([asks[owed]])
            if credited or state in sure:
                good.append(owed)
    duty = Duty(terms.true, terms.either(terms.atom(Owes(owed)) for owed in good))
    return Alternating(terms, first, anytime, asks, [duty], set(asks) - _on_cycles(asks, good))


def _on_cycles(asks: dict[Term, Term], good: list[Term]) -> set[Term]:
    """The obligations that lie on a cycle through a good one."""
    following = {owed: obligations([term]) for owed, term in asks.items()}

    @cache
    def reached(start: Term) -> set[Term]:
        found, pending = set[Term](), list(following[start])
        while pending:
            if (owed := pending.pop()) not in found:
                found.add(owed)
                pending += following[owed]
        return found

    return {owed for goal in good for owed in reached(goal) if goal in reached(owed)}
