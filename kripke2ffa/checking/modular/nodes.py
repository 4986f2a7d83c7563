"""One step of a modular check: compose two subsystems, hide what no other one knows, and minimise.

The equivalence is branching bisimulation between states that show the same to the conditions.
It is kept by composition, so a node can stand for its parts among any others.

Some claims are lost for good once a subsystem is in a *ruined* state. What happens after that
does not matter. Nor does anything but the way there, in a state that can get there silently,
since no other part can stop it.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import NamedTuple, Self

import numpy as np

from kripke2ffa.automata import bisimulation
from kripke2ffa.automata.automaton import Automaton, chain, merged
from kripke2ffa.automata.bisimulation import Quotient
from kripke2ffa.automata.product import INTERSECTION, product
from kripke2ffa.automata.reach import reach, renumbered
from kripke2ffa.base import budget
from kripke2ffa.base.arrays import Array, mask_of
from kripke2ffa.checking.modular import conditions, twins
from kripke2ffa.checking.modular.backward import ways_to
from kripke2ffa.checking.modular.conditions import Shown, Term
from kripke2ffa.checking.modular.obstacles import TooLarge
from kripke2ffa.checking.modular.parts import Part
from kripke2ffa.checking.modular.race import doing

_PASSES = 32
"""Minimising may take this many times the effort of composing."""


@dataclass(frozen=True)
class View:
    """What a claim can see: `visible` events, perhaps `divergence`, and what the leaves show.

    A state is ruined if one of the `goals` is sure to be true in it, or if `marking` can never be again.
    """

    visible: frozenset[str] = frozenset()
    divergence: bool = False
    goals: frozenset[Term] = frozenset()
    marking: Term | None = None


class Leaf(NamedTuple):
    """A part with what it shows, or else a specification with the states that break it."""

    name: str
    automaton: Automaton
    part: Part | None
    shown: Mapping[Term, Array]
    ruined: Array

    @classmethod
    def of(cls, part: Part, shown: Mapping[Term, Array] | None = None) -> Self:
        nowhere = np.zeros(part.automaton.states, np.bool_)
        return cls(part.name, part.automaton, part, shown or {}, nowhere)


@dataclass(frozen=True, eq=False, repr=False)
class Node:
    """`automaton` is the minimised `steps`, whose state q has become `blocks[q]`.

    `steps` is the automaton of a leaf, or else a product whose state q has each of the `children`
    in state `children[child][q]`. It still has the labels that are `hidden` here, a mask whose
    last entry is for `TAU`, and an event's `twin` stands for it there.
    `shown` and `ruined` speak of the states of `automaton`.
    """

    leaves: tuple[Leaf, ...]
    parts: frozenset[Part]
    children: Mapping["Node", Array]
    steps: Automaton
    twin: Mapping[str, str]
    hidden: Array
    blocks: Array
    automaton: Automaton
    shown: Shown
    ruined: Array

    @cached_property
    def kinds(self) -> dict[str, int]:
        return twins.kinds(self.automaton)

    @property
    def lost(self) -> bool:
        """Whether it can ruin itself from the start, whatever the others do."""
        return bool(self.ruined[self.automaton.initial].any())


class _Product(NamedTuple):
    """A node before it is minimised. `sides` is what its leaf or its children show."""

    leaves: tuple[Leaf, ...]
    children: Mapping[Node, Array]
    steps: Automaton
    twin: Mapping[str, str]
    sides: list[Mapping[Term, Array]]
    ruined: Array


Kept = Callable[[str], bool]
"""Says whether an event must stay visible."""


def of_leaf(leaf: Leaf, kept: Kept, view: View, effort: int) -> Node:
    doing(f"minimising {leaf.name}")
    itself = {event: event for event in leaf.automaton.alphabet}
    alone = _Product((leaf,), {}, leaf.automaton, itself, [leaf.shown], leaf.ruined)
    return _minimised(alone, kept, view, effort)


def joined(left: Node, right: Node, kept: Kept, view: View, effort: int) -> Node:
    active, name, other = budget.current(), left.leaves[0].name, right.leaves[0].name
    doing(f"composing {name} with {other}")
    firsts: dict[tuple[int | None, int | None, bool], str] = {}
    twin = {
        event: firsts.setdefault(
            (left.kinds.get(event), right.kinds.get(event), kept(event)), event
        )
        for event in merged([left.kinds, right.kinds])
    }
    alphabet, pairs = list(firsts.values()), None
    if max(left.automaton.states, right.automaton.states) * len(alphabet) <= effort:
        sides = (twins.only(node.automaton, set(alphabet)) for node in (left, right))
        first, second = (side.over(alphabet, alphabet) for side in sides)
        pairs = product(INTERSECTION, (first, None), (second, None), effort=effort)
    if not pairs or pairs.automaton.states > active.max_states:
        raise TooLarge(f"the product grew past its budget where {name} meets {other}")
    active.reserve(16 * pairs.automaton.states * (len(left.shown) + len(right.shown)))
    children = {left: pairs.left, right: pairs.right}
    both = _Product(
        left.leaves + right.leaves,
        children,
        pairs.automaton,
        twin,
        [{term: own[at] for term, own in child.shown.items()} for child, at in children.items()],
        left.ruined[pairs.left] | right.ruined[pairs.right],
    )
    return _minimised(both, kept, view, effort)


def _minimised(whole: _Product, kept: Kept, view: View, effort: int) -> Node:
    steps, parts = whole.steps, frozenset(leaf.part for leaf in whole.leaves if leaf.part)
    hidden = np.array([*(not kept(event) for event in steps.alphabet), True])
    shown, ruined = conditions.folded(whole.sides, parts), whole.ruined
    for goal in view.goals.intersection(term.root for term in shown):
        ruined = ruined | (conditions.bounds(goal, shown, parts)[0] != 0)
        if goal.parts <= parts:
            del shown[goal]
    if (marking := view.marking) and shown:
        marked = np.broadcast_to(conditions.bounds(marking, shown, parts)[1] != 0, steps.states)
        # What follows a ruined state is not known, so one that leads there may not be blocked.
        alive = ways_to(steps.graph, marked | ruined, np.ones_like(hidden)).states
        ruined = ruined | ~alive
        if list(shown) == [marking] and (marking.fold is np.minimum or marking.parts <= parts):
            # To be able to get marked silently is then as good, and lets more states merge.
            shown[marking] = alive if hidden.all() else ways_to(steps.graph, marked, hidden).states
    if ruined.any():
        ruined, ways = ways_to(steps.graph, ruined, hidden)
        kept_edges = ~ruined[steps.graph.sources()] | mask_of(steps.transitions, ways)
        steps = replace(steps, graph=steps.graph.select(kept_edges))
        shown = {term: np.where(ruined, 0, values) for term, values in shown.items()}
    _, colours = conditions.colours([ruined, *shown.values()], steps.states)
    found = _quotient(steps, hidden, colours, view, effort)
    if not found:
        raise TooLarge(f"minimising grew past its budget around {whole.leaves[0].name}")
    automaton, blocks = _reachable(found) if ruined.any() else found
    members = np.empty(automaton.states, np.int64)
    members[blocks[blocks >= 0]] = np.flatnonzero(blocks >= 0)
    shown, ruined = {term: values[members] for term, values in shown.items()}, ruined[members]
    automaton = twins.restored(automaton, whole.twin)
    return Node(
        whole.leaves,
        parts,
        whole.children,
        steps,
        whole.twin,
        hidden,
        blocks,
        automaton,
        shown,
        ruined,
    )


def _quotient(
    steps: Automaton, hidden: Array, colours: Array, view: View, effort: int
) -> Quotient | None:
    if hidden.all() and not colours.any() and not view.divergence:  # nothing can be seen
        return Quotient(chain([], ()), np.zeros(steps.states, np.int64))
    seen = steps.projected(list(compress(steps.alphabet, ~hidden)))
    if seen.transitions > effort and not seen.silent:  # a large leaf that would hardly shrink
        return Quotient(seen, np.arange(steps.states))
    return bisimulation.quotient(seen, _PASSES * effort, colours, divergence=view.divergence)


def _reachable(found: Quotient) -> Quotient:
    """A state whose block is left out gets -1."""
    reached = reach(found.automaton.graph, found.automaton.initial).mask
    numbers = np.where(reached, np.cumsum(reached) - 1, -1)
    return Quotient(renumbered(found.automaton, numbers), numbers[found.blocks])
