"""Splits a program into parts.

A component that is too large or goes wrong alone is explored again, within what the parts around
it allow. That never cuts off a run of the whole. So once every part has been explored without a
model error, the whole has none either.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from kripke2ffa.automata.automaton import Automaton
from kripke2ffa.automata.flanking import minimal_dfa
from kripke2ffa.base import budget
from kripke2ffa.base.errors import InputError
from kripke2ffa.checking.building import PART_STATES
from kripke2ffa.checking.modular.behaviours import Behaviour, run_of
from kripke2ffa.checking.modular.looks import View
from kripke2ffa.checking.modular.nodes import Leaf
from kripke2ffa.checking.modular.obstacles import Obstacle, TooLarge
from kripke2ffa.checking.modular.parts import Group, Part, explored, name_of
from kripke2ffa.checking.modular.race import doing
from kripke2ffa.checking.modular.tree import Forest
from kripke2ffa.engine.machine import Fired
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.program import Event, Program
from kripke2ffa.model.runs import Run
from kripke2ffa.model.systems import Component

SIZES = (PART_STATES >> 3, PART_STATES)
"""The states that a part may have, in each round of exploring."""

_SOLE_PART = PART_STATES >> 6  # nothing is gained on a system of one part


class Network:
    """A program and its parts. Making one raises `Obstacle` if some part cannot be explored."""

    def __init__(self, program: Program) -> None:
        self.program, self.parts = program, _parts_of(program)

    def run(self, behaviour: Behaviour) -> Run:
        return run_of(self.program, self.parts, behaviour)

    def counts(self, largest: int) -> dict[str, int]:
        return {"components": len(self.program.components), "states_at_most": largest}

    @property
    def fired(self) -> Fired:
        """All that can fire as far as each part alone can tell."""
        events = set(range(len(self.program.events)))
        for own in (part.automaton for part in self.parts):
            idle = set(own.alphabet).difference(own.enabled(np.arange(own.states)))
            events -= set(map(int, idle))
        positions = frozenset().union(*(part.positions for part in self.parts))
        return Fired(frozenset(events), positions)


def _parts_of(program: Program) -> list[Part]:
    """In the order of the program's components."""
    groups = _sharing_variables(program)
    if not groups:
        raise Obstacle("the system has no components")
    if len(groups) == 1 < len(program.components):
        raise Obstacle(f"{name_of(program.components)} share variables, so none stands alone")
    explorer = _Explorer(program)
    for size in SIZES if len(groups) > 1 else [_SOLE_PART]:
        obstacles = explorer.explore(groups, size)
        if not obstacles:
            return list(dict.fromkeys(explorer.parts[c] for c in program.components))
        groups = list(obstacles)
        if not any(isinstance(obstacle, TooLarge) for obstacle in obstacles.values()):
            break
    raise obstacles[groups[0]]


def _sharing_variables(program: Program) -> list[Group]:
    owners = {variable: c for c in program.components for variable in c.variables}

    def touched(component: Component) -> list[Component]:
        roots = (root for command in component.commands for root in command.expressions())
        return [component, *(owners[v] for v in ex.variables([component.constraint, *roots]))]

    return _clusters(program.components, (touched(c) for c in program.components if c.shared))


def _clusters(components: Sequence[Component], links: Iterable[Iterable[Component]]) -> list[Group]:
    """The smallest groups such that each link lies within one."""
    cluster = {component: [component] for component in components}
    for link in links:
        linked = {id(cluster[component]): cluster[component] for component in link}
        largest = max(linked.values(), key=len, default=[])
        for other in linked.values():
            if other is not largest:
                largest += other
                cluster.update(dict.fromkeys(other, largest))
    groups: defaultdict[int, list[Component]] = defaultdict(list)
    for component in components:
        groups[id(cluster[component])].append(component)
    return [tuple(group) for group in groups.values()]


class _Explorer:
    """`parts` has the part of each component that has been explored."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.parts: dict[Component, Part] = {}
        self._events: defaultdict[Component, dict[str, Event]] = defaultdict(dict)
        for number, event in enumerate(program.events):
            for component, _ in event.parts:
                self._events[component][str(number)] = event

    def explore(self, groups: Sequence[Group], size: int) -> dict[Group, Obstacle]:
        """Gives the groups that are left, each with what is wrong with it alone."""
        left = {group: found for group in groups if (found := self._try(group, size))}
        while tamed := [group for group in left if self._tame(group, size)]:
            left = {group: left[group] for group in left if group not in tamed}
        # Those that are left may bound each other.
        stuck = {component for group in left for component in group}
        links = ([c for c, _ in event.parts if c in stuck] for event in self.program.events)
        for cluster in _clusters([c for group in left for c in group], [*left, *links]):
            if cluster in left or len(cluster) == len(self.program.components):
                continue
            if not self._try(cluster, size) or self._tame(cluster, size):
                left = {group: left[group] for group in left if group[0] not in cluster}
        return left

    def _try(self, group: Group, size: int, guide: Automaton | None = None) -> Obstacle | None:
        active, name, part = budget.current(), name_of(group), None
        doing(f"exploring {name} alone")
        try:
            with active.attempt(size):
                part = explored(group, self._events_of(group), guide)
        except InputError as error:
            return Obstacle(f"alone, {name} goes wrong: {error.cause}")
        if part is None:
            return TooLarge(f"alone, {name} has over {min(size, active.max_states):,} states")
        if not len(part.automaton.initial):
            raise Obstacle(f"{name} has no initial state")
        self.parts.update(dict.fromkeys(group, part))
        return None

    def _tame(self, group: Group, size: int) -> bool:
        """Tries it within what its nearest 1, 2, 4, ... neighbours allow."""
        events, neighbours = frozenset(self._events_of(group)), list(self._nearest(group))
        for power in range((2 * len(neighbours) - 1).bit_length() if neighbours else 0):
            leaves = [Leaf.of(part) for part in neighbours[: 1 << power]]
            try:
                allowed = Forest(leaves, View(events)).grow(16 * size).automaton
            except TooLarge:
                return False
            guide = minimal_dfa(allowed, 16 * size)
            if guide and not self._try(group, size, guide):
                return True
        return False

    def _nearest(self, group: Group) -> Iterator[Part]:
        """The parts that the group is linked to, breadth first. Those that share more go first."""
        queue, seen = [group], set()
        for components in queue:
            events = self._events_of(components).values()
            shared = Counter(self.parts[c] for e in events for c, _ in e.parts if c in self.parts)
            for part, _ in shared.most_common():
                if part not in seen:
                    seen.add(part)
                    queue.append(part.components)
                    yield part

    def _events_of(self, group: Group) -> dict[str, Event]:
        return {name: event for c in group for name, event in self._events[c].items()}
