"""Smaller automata with the same language, made as soon as a race has the effort for them."""

from collections.abc import Iterator

from kripke2ffa.automata import bisimulation, simulation
from kripke2ffa.automata.automaton import Automaton


class Reduction:
    """`automaton` is the given one, until bisimulation makes it smaller.

    `simulated` is then made from it. That one has no silent steps. It is no replacement, because
    it is not always the easier to flank or to determinise.
    """

    def __init__(self, automaton: Automaton) -> None:
        self.automaton = automaton
        self.simulated: Automaton | None = None
        self._bisimulated = False
        self._note = ""

    def bisimulate(self, effort: int) -> None:
        if not self._bisimulated and (reduced := bisimulation.reduced(self.automaton, effort)):
            self._bisimulated = True
            if reduced.states < self.automaton.states:
                self.automaton, self._note = reduced, " after bisimulation"

    def simulate(self, effort: int) -> None:
        self.simulated = self.simulated or simulation.reduced(self.automaton, effort)

    def forms(self) -> Iterator[tuple[Automaton, str]]:
        """The automata worth trying so far, each with what to add to the name of a method."""
        yield self.automaton, self._note
        if self.simulated and _size(self.simulated) != _size(self.automaton):
            yield self.simulated, " after simulation"


def _size(automaton: Automaton) -> tuple[int, int, int]:
    return automaton.states, automaton.transitions, len(automaton.initial)
