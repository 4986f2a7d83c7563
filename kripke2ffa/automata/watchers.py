"""Repairs an automaton that cannot be flanked as it stands, with one watcher for each action.

Whether an action can come next depends only on the states that can still reach it. A watcher runs
the automaton beside the subset construction on those states, and flanks the action where that
subset does not enable it. Sizes add over the actions, where those of a DFA multiply.
"""

import numpy as np

from kripke2ffa.automata.automaton import Automaton
from kripke2ffa.automata.ffa import FFA
from kripke2ffa.automata.graph import Graph, side_by_side
from kripke2ffa.automata.product import FOLLOWING, product
from kripke2ffa.automata.reach import reach
from kripke2ffa.automata.sets import DROP, KEEP
from kripke2ffa.automata.subsets import classes
from kripke2ffa.base.arrays import Array, mask_of


def watched(automaton: Automaton, unflanked: Graph, actions: Array, effort: int) -> FFA | None:
    """`unflanked` must describe sound flanks that are complete for all but these actions.

    Each watcher has the automaton's language and keeps its flanks, so their union needs no copy
    of the automaton itself.
    """
    backward, sources = automaton.graph.reversed(), automaton.graph.sources()
    effort = effort // len(actions) - automaton.transitions
    watchers, gaps, starts = [], [], [0]
    for action in actions:
        enabling = mask_of(automaton.states, sources[automaton.graph.labels == action])
        matters = reach(backward, np.flatnonzero(enabling)).mask
        cut = classes(automaton, effort, roles=np.where(matters, KEEP, DROP))
        if not cut.complete:
            return None
        pairs = product(FOLLOWING, (automaton, None), (cut.automaton, None), effort=effort)
        if not pairs:
            return None
        holders = cut.members.sources()[enabling[cut.members.targets]]
        enabled = mask_of(cut.automaton.states + 1, holders)  # the last is the empty class
        states, edges = unflanked.edges_of(pairs.left)
        keep = (unflanked.labels[edges] != action) | enabled[pairs.right[states]]
        gaps.append(Graph.of_pairs(len(pairs.left), states[keep], unflanked.labels[edges[keep]]))
        watchers.append(pairs.automaton)
        starts.append(starts[-1] + len(pairs.left))
    initial = np.concatenate([w.initial + at for w, at in zip(watchers, starts, strict=False)])
    union = Automaton(automaton.alphabet, side_by_side([w.graph for w in watchers]), initial)
    return FFA(union, side_by_side(gaps), "watchers")
