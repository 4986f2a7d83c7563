"""How the states of a subsystem look to a claim: what they show, and whether they are ruined.

Some claims are lost for good once a subsystem is in a *ruined* state. What happens after that does
not matter. A state that can get there silently is as good as ruined, since no other part can stop
it, and only its way there is kept.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from kripke2ffa.automata.graph import Graph
from kripke2ffa.base import budget
from kripke2ffa.base.arrays import Array, mask_of
from kripke2ffa.checking.modular import conditions
from kripke2ffa.checking.modular.backward import ways_to
from kripke2ffa.checking.modular.conditions import Term
from kripke2ffa.checking.modular.parts import Part


@dataclass(frozen=True)
class View:
    """What a claim can see: `visible` events, perhaps `divergence`, and all that is shown.

    A state is ruined if one of the `goals` is sure to be true in it, or if the `marking` can never
    be true again.
    """

    visible: frozenset[str] = frozenset()
    divergence: bool = False
    goals: frozenset[Term] = frozenset()
    marking: Term | None = None


class Looks(NamedTuple):
    """State q shows `shown[term][kinds[q]]`. There are often many terms and few kinds."""

    kinds: Array
    shown: Mapping[Term, Array]
    ruined: Array

    @classmethod
    def of(cls, shown: Mapping[Term, Array], ruined: Array) -> Self:
        """From a value for each state."""
        return cls(np.arange(len(ruined)), shown, ruined)

    def at(self, states: Array) -> "Looks":
        return Looks(self.kinds[states], self.shown, self.ruined[states])

    def colours(self) -> Array:
        """Numbers from 0 on, which are equal for states that look alike. All ruined ones do."""
        return np.unique(np.where(self.ruined, -1, self.kinds), return_inverse=True)[1]


def together(sides: list[Looks], parts: frozenset[Part]) -> Looks:
    """The looks of a subsystem of these parts, from those of its sides in each of its states."""
    combined = np.zeros(len(sides[0].kinds), np.int64)
    for side in sides:
        combined = combined << 31 | side.kinds
    _, samples, kinds = np.unique(combined, return_index=True, return_inverse=True)
    budget.current().reserve(16 * len(samples) * sum(len(side.shown) for side in sides))
    shown = [
        {term: values[side.kinds[samples]] for term, values in side.shown.items()} for side in sides
    ]
    ruined = np.any([side.ruined for side in sides], axis=0)
    return Looks(kinds, conditions.folded(shown, parts), ruined)


def judged(
    looks: Looks, graph: Graph, hidden: Array, parts: frozenset[Part], view: View
) -> tuple[Looks, Graph]:
    """Finds the ruined states, and cuts their edges. `hidden` is the mask of the silent labels."""
    kinds, shown, ruined = looks.kinds, dict(looks.shown), looks.ruined
    count = int(kinds.max()) + 1
    reached = np.zeros(count, np.bool_)
    for goal in view.goals.intersection(term.root for term in shown):
        reached |= conditions.bounds(goal, shown, parts)[0] != 0
        if goal.parts <= parts:
            del shown[goal]
    ruined = ruined | reached[kinds]
    if (marking := view.marking) and shown:
        marked = np.broadcast_to(conditions.bounds(marking, shown, parts)[1] != 0, count)[kinds]
        # What follows a ruined state is not known, so one that leads there may not be blocked.
        alive = ways_to(graph, marked | ruined, np.ones_like(hidden)).states
        ruined = ruined | ~alive
        if list(shown) == [marking] and (marking.fold is np.minimum or marking.parts <= parts):
            # To be able to get marked silently is then as good, and lets more states merge.
            marked = alive if hidden.all() else ways_to(graph, marked, hidden).states
            kinds, count, shown = marked.astype(np.int64), 2, {marking: np.arange(2)}
    if ruined.any():
        ruined, ways = ways_to(graph, ruined, hidden)
        graph = graph.select(~ruined[graph.sources()] | mask_of(len(graph.labels), ways))
    samples, alike = conditions.kinds_of(list(shown.values()), count)
    return Looks(alike[kinds], {t: values[samples] for t, values in shown.items()}, ruined), graph
