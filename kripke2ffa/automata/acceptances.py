"""What a specification obliges a system to offer.

A state is stable if it has no silent step, and its acceptance is then the set of its actions. A
stable state of an implementation must offer all of some acceptance that the same word reaches.
"""

from typing import NamedTuple

from kripke2ffa.automata.graph import Graph
from kripke2ffa.automata.rows import sort
from kripke2ffa.base.arrays import Array
from kripke2ffa.jit import helper, inline


class Acceptances(NamedTuple):
    """The labels of row q of `choices` are numbers of rows of `sets`, whose labels are actions."""

    choices: Graph
    sets: Graph


NO_ACCEPTANCES = Acceptances(Graph.of_pairs(0, [], []), Graph.of_pairs(0, [], []))
"""For comparing traces alone: it has no rows at all."""


@helper
def offers_enough(acceptances: Acceptances, state: int, offered: Array) -> bool:
    """Whether the offered labels, which it sorts, include one of a state's acceptances."""
    choices, sets = acceptances
    sort(offered, len(offered))
    for choice in range(choices.offsets[state], choices.offsets[state + 1]):
        if row_within(sets, choices.labels[choice], offered):
            return True
    return False


@inline
def row_within(sets: Graph, row: int, labels: Array) -> bool:
    """Whether the labels of a row are all among these sorted ones."""
    wanted, end = sets.offsets[row], sets.offsets[row + 1]
    for label in labels:
        if wanted < end and sets.labels[wanted] == label:
            wanted += 1
    return bool(wanted == end)
