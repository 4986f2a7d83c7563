"""One step of a modular check: compose two subsystems, hide what no other one knows, and minimise.

The equivalence is branching bisimulation between states that show the same to the conditions.
It is kept by composition, so a node can stand for its parts among any others.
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
from kripke2ffa.base.arrays import Array
from kripke2ffa.checking.modular import twins
from kripke2ffa.checking.modular.conditions import Term
from kripke2ffa.checking.modular.looks import Looks, View, judged, together
from kripke2ffa.checking.modular.obstacles import TooLarge
from kripke2ffa.checking.modular.parts import Part
from kripke2ffa.checking.modular.race import doing

_PASSES = 32
"""Minimising may take this many times the effort of composing."""


class Leaf(NamedTuple):
    """A part with what it shows, or else a specification with the states that break it."""

    name: str
    automaton: Automaton
    part: Part | None
    looks: Looks

    @classmethod
    def of(cls, part: Part, shown: Mapping[Term, Array] | None = None) -> Self:
        nowhere = np.zeros(part.automaton.states, np.bool_)
        return cls(part.name, part.automaton, part, Looks.of(shown or {}, nowhere))


@dataclass(frozen=True, eq=False, repr=False)
class Node:
    """`automaton` is the minimised `steps`, whose state q has become `blocks[q]`.

    `steps` is the automaton of a leaf, or else a product whose state q has each of the `children`
    in state `children[child][q]`. It still has the labels that are `hidden` here, a mask whose
    last entry is for `TAU`, and an event's `twin` stands for it there. `looks` speaks of the
    states of `automaton`.
    """

    leaves: tuple[Leaf, ...]
    children: Mapping["Node", Array]
    steps: Automaton
    twin: Mapping[str, str]
    hidden: Array
    blocks: Array
    automaton: Automaton
    looks: Looks

    @cached_property
    def event_kinds(self) -> dict[str, int]:
        return twins.kinds(self.automaton)

    @property
    def lost(self) -> bool:
        """Whether it can ruin itself from the start, whatever the others do."""
        return bool(self.looks.ruined[self.automaton.initial].any())


class _Product(NamedTuple):
    """A node before it is minimised. `sides` are the looks of its leaf, or of its children."""

    leaves: tuple[Leaf, ...]
    children: Mapping[Node, Array]
    steps: Automaton
    twin: Mapping[str, str]
    sides: list[Looks]


Kept = Callable[[str], bool]
"""Says whether an event must stay visible."""


def of_leaf(leaf: Leaf, kept: Kept, view: View, effort: int) -> Node:
    doing(f"minimising {leaf.name}")
    itself = {event: event for event in leaf.automaton.alphabet}
    alone = _Product((leaf,), {}, leaf.automaton, itself, [leaf.looks])
    return _minimised(alone, kept, view, effort)


def joined(left: Node, right: Node, kept: Kept, view: View, effort: int) -> Node:
    active, name, other = budget.current(), left.leaves[0].name, right.leaves[0].name
    doing(f"composing {name} with {other}")
    firsts: dict[tuple[int | None, int | None, bool], str] = {}
    twin = {}
    for event in merged([left.event_kinds, right.event_kinds]):
        kind = left.event_kinds.get(event), right.event_kinds.get(event), kept(event)
        twin[event] = firsts.setdefault(kind, event)
    alphabet, pairs = list(firsts.values()), None
    if max(left.automaton.states, right.automaton.states) * len(alphabet) <= effort:
        operands = (twins.only(node.automaton, set(alphabet)) for node in (left, right))
        first, second = (operand.over(alphabet, alphabet) for operand in operands)
        pairs = product(INTERSECTION, (first, None), (second, None), effort=effort)
    if not pairs or pairs.automaton.states > active.max_states:
        raise TooLarge(f"the product grew past its budget where {name} meets {other}")
    children = {left: pairs.left, right: pairs.right}
    sides = [child.looks.at(states) for child, states in children.items()]
    both = _Product(left.leaves + right.leaves, children, pairs.automaton, twin, sides)
    return _minimised(both, kept, view, effort)


def _minimised(whole: _Product, kept: Kept, view: View, effort: int) -> Node:
    leaves, children, steps, twin, sides = whole
    parts = frozenset(leaf.part for leaf in leaves if leaf.part)
    hidden = np.array([*(not kept(event) for event in steps.alphabet), True])
    looks, graph = judged(together(sides, parts), steps.graph, hidden, parts, view)
    steps = replace(steps, graph=graph)
    found = _quotient(steps, hidden, looks.colours(), view, effort)
    if not found:
        raise TooLarge(f"minimising grew past its budget around {leaves[0].name}")
    minimal, blocks = _reachable(found) if looks.ruined.any() else found
    members = np.empty(minimal.states, np.int64)
    members[blocks[blocks >= 0]] = np.flatnonzero(blocks >= 0)
    minimal = twins.restored(minimal, twin)
    return Node(leaves, children, steps, twin, hidden, blocks, minimal, looks.at(members))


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
