"""What synthesis does to a closed loop: makes it nonblocking, and splits it into small automata.

An automaton's marked states are its prop `MARKED`. Without that prop, all are marked.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kripke2ffa.automata.automaton import Automaton
from kripke2ffa.automata.graph import Graph
from kripke2ffa.automata.minimise import minimised
from kripke2ffa.automata.product import COMPANIONS, INTERSECTION, whole_product
from kripke2ffa.automata.reach import reach, trimmed, word_to
from kripke2ffa.automata.subsets import Classes, classes
from kripke2ffa.base.arrays import Array, mask_of

MARKED = "marked"
_SUBSET_STEPS = 64  # for each edge of a closed loop, before a projection is given up


def marks(automaton: Automaton) -> Array:
    return automaton.props.get(MARKED, np.ones(automaton.states, np.bool_))


def determinised(automaton: Automaton) -> Automaton:
    """A word is marked if some state that it reaches is."""
    subsets = classes(automaton)
    return replace(subsets.automaton, props={MARKED: _meeting(subsets, marks(automaton))})


def _meeting(subsets: Classes, states: Array) -> Array:
    """The classes that have a state of the mask."""
    members = subsets.members
    return mask_of(members.states, members.sources()[states[members.targets]])


class Unblocked(NamedTuple):
    """If the `loop` is empty, the uncontrollable `word` leads to where blocking may be certain."""

    loop: Automaton
    word: list[str]


def unblocked(loop: Automaton, uncontrollable: Collection[str]) -> Unblocked:
    """The minimal DFA of the most that can be allowed so that no state of the loop is blocked.

    A controller sees only the class that the word has reached. So a class goes if any of its states
    has no way to a marked one through the classes that are left, or if it cannot be kept from one
    that goes.
    """
    dfa = determinised(loop)
    pairs = whole_product(INTERSECTION, (loop, None), (dfa, None))
    backward, marked = pairs.automaton.graph.reversed(), marks(loop)[pairs.left]
    free = np.array([action in uncontrollable for action in dfa.alphabet], np.bool_)
    unstoppable = dfa.graph.select(free[dfa.graph.labels])
    forced = unstoppable.reversed()
    blocking, gone = np.zeros((2, dfa.states), np.bool_)
    while not gone[0]:
        left = ~gone[pairs.right]
        stuck = left & ~reach(backward, np.flatnonzero(marked & left), left).mask
        if not stuck.any():
            kept = dfa.graph.select(~gone[dfa.graph.targets])
            return Unblocked(minimised(trimmed(replace(dfa, graph=kept)), MARKED), [])
        blocking[pairs.right[stuck]] = True
        gone = reach(forced, np.flatnonzero(blocking)).mask
    end = reach(unstoppable, dfa.initial).first(blocking)
    assert end is not None
    nothing = Automaton(dfa.alphabet, Graph.of(0, [], [], []), dfa.initial[:0])
    return Unblocked(nothing, word_to(replace(dfa, graph=unstoppable), end))


def localised(loop: Automaton, plant: Automaton, own: Collection[str]) -> list[Automaton]:
    """Small DFAs that, beside the plant, allow just the words of the DFA `loop`.

    Each is the loop as seen through a few actions, which are enough to tell where one action must
    be allowed from where it must be disabled. Each of its `own` actions is known to one.
    """
    plant = plant.over(loop.alphabet, loop.alphabet)
    pairs = whole_product(COMPANIONS, (loop, None), (plant, None))
    refusing, refused = pairs.left[pairs.unflanked.sources()], pairs.unflanked.labels
    views: list[Classes] = []
    sources = loop.graph.sources()
    for label, action in enumerate(loop.alphabet):
        disabled = mask_of(loop.states, refusing[refused == label])
        if disabled.any() or action in own:
            allowed = mask_of(loop.states, sources[loop.graph.labels == label])
            duty = _Duty(action, allowed, disabled)
            if not any(map(duty.is_done_by, views)):
                views.append(_narrowest(loop, duty))
    return [minimised(view.automaton) for view in views]


class _Duty(NamedTuple):
    """In the states of neither mask the plant cannot do the action, so they do not matter."""

    action: str
    allowed: Array
    disabled: Array

    def is_done_by(self, view: Classes) -> bool:
        mixed = _meeting(view, self.allowed) & _meeting(view, self.disabled)
        return view.complete and self.action in view.automaton.numbers and not mixed.any()


def _narrowest(loop: Automaton, duty: _Duty) -> Classes:
    """Hides as many actions as it can: all at once if possible, or else half by half."""
    view = classes(loop)
    others = [action for action in loop.alphabet if action != duty.action]
    pending: list[Sequence[str]] = [others] if others else []
    while pending:
        batch = pending.pop()
        seen = [action for action in view.automaton.alphabet if action not in batch]
        narrower = classes(loop.projected(seen), _SUBSET_STEPS * (loop.transitions + loop.states))
        if duty.is_done_by(narrower) and narrower.automaton.states <= view.automaton.states:
            view = narrower
        elif len(batch) > 1:
            pending += [batch[: len(batch) // 2], batch[len(batch) // 2 :]]
    return view
