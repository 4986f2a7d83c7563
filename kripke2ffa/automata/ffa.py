"""Flanked finite automata, and the operations that keep them flanked."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from kripke2ffa.automata import product
from kripke2ffa.automata.automaton import Automaton, FlankClaim, merged
from kripke2ffa.automata.graph import Graph
from kripke2ffa.automata.product import whole_product
from kripke2ffa.base import budget
from kripke2ffa.base.arrays import Array
from kripke2ffa.base.notebook import Displayed
from kripke2ffa.base.spelling import respellings


@dataclass(frozen=True, eq=False, repr=False)
class FFA(Displayed):
    """An automaton with flanks that satisfy F*, made by `translate` or by these operators.

    `a & b`, `a | b` and `a <= b` are intersection, union and inclusion of traces, and `a / b` is
    the quotient. There are no silent steps and no unreachable states. A state is flanked on each
    action that it disables, except those listed in `unflanked`. `method` says why F* holds, and
    `trusted` that this rests on the user's word.
    """

    automaton: Automaton
    unflanked: Graph
    method: str
    trusted: bool = False

    @property
    def alphabet(self) -> tuple[str, ...]:
        return self.automaton.alphabet

    @property
    def states(self) -> int:
        return self.automaton.states

    @property
    def transitions(self) -> int:
        return self.automaton.transitions

    @property
    def side(self) -> tuple[Automaton, Graph]:
        return self.automaton, self.unflanked

    def with_claim(self) -> Automaton:
        """The automaton, carrying these flanks as a claim that needs no validation."""
        gaps = self.unflanked
        claim = FlankClaim(gaps.sources(), gaps.labels, True, self.method, self.trusted)
        return replace(self.automaton, claim=claim)

    def accepts(self, word: Iterable[str]) -> bool:
        return self.automaton.accepts(word)

    def flank_counts(self) -> Array:
        """How many flanks each state has."""
        listed = np.diff(self.automaton.graph.enabled().offsets) + np.diff(self.unflanked.offsets)
        return np.asarray(len(self.alphabet) - listed)

    def flanks_of(self, state: int) -> list[str]:
        flanked = np.ones(len(self.alphabet), np.bool_)
        for offsets, labels, _ in (self.automaton.graph, self.unflanked):
            flanked[labels[offsets[state] : offsets[state + 1]]] = False
        return [self.alphabet[label] for label in np.flatnonzero(flanked).tolist()]

    def flanks(self) -> Iterator[tuple[int, str]]:
        for state in np.flatnonzero(self.flank_counts()).tolist():
            yield from ((state, action) for action in self.flanks_of(state))

    def over(self, alphabet: Sequence[str], ignored: Iterable[str] = ()) -> "FFA":
        """The FFA over a larger alphabet. New actions are flanks, or self-loops if `ignored`."""
        gaps = Automaton(self.alphabet, self.unflanked, self.automaton.initial).over(alphabet)
        return replace(self, automaton=self.automaton.over(alphabet, ignored), unflanked=gaps.graph)

    def __and__(self, other: "FFA") -> "FFA":
        return _combine("intersection", product.INTERSECTION, *_aligned(self, other, loops=False))

    def __or__(self, other: "FFA") -> "FFA":
        # A side with no initial state has left its language from the start.
        starts = (_start(self), _start(other)) if self.states or other.states else None
        return _combine("union", product.UNION, *_aligned(self, other, loops=False), starts)

    def __truediv__(self, context: "FFA") -> "FFA":
        """The largest X such that `context || X` respects this."""
        starts = None if context.states else (np.array([self.states]), _start(context))
        return _combine("quotient", product.QUOTIENT, *_aligned(self, context, loops=True), starts)

    def __le__(self, bigger: "FFA") -> bool:
        if not bigger.states:
            return not self.states
        smaller, bigger = _aligned(self, bigger, loops=False)
        pairs = whole_product(product.VIOLATIONS, bigger.side, smaller.side)
        return not (pairs.left == bigger.states).any()

    def __repr__(self) -> str:
        return f"<FFA: {self.states:,} states, {self.transitions:,} transitions, {self.method}>"


def deterministic(dfa: Automaton, method: str) -> FFA:
    """Where each word reaches one state, the flanks are the disabled actions."""
    return FFA(dfa, Graph.of_pairs(dfa.states, [], []), method)


def parallel(first: FFA, second: FFA) -> FFA:
    return _combine("composition", product.INTERSECTION, *_aligned(first, second, loops=True))


def _aligned(first: FFA, second: FFA, *, loops: bool) -> tuple[FFA, FFA]:
    """Both over one alphabet. An action that a side does not know is a flank, or else `loops`."""
    _, spellings = respellings([first.alphabet, second.alphabet])
    second = replace(second, automaton=second.automaton.respelt(spellings))
    alphabet = merged([first.alphabet, second.alphabet])
    ignored = alphabet if loops else ()
    return first.over(alphabet, ignored), second.over(alphabet, ignored)


def _start(ffa: FFA) -> Array:
    return ffa.automaton.initial if ffa.states else np.zeros(1, np.int32)


def _combine(
    method: str, rules: Array, left: FFA, right: FFA, starts: tuple[Array, Array] | None = None
) -> FFA:
    with budget.enforce():
        built = whole_product(rules, left.side, right.side, starts)
    return FFA(built.automaton, built.unflanked, method, left.trusted or right.trusted)
