"""From the graph of a module's component to an automaton: labels, guards and group nodes."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from kripke2ffa.base.errors import InputError, suggest, warn
from kripke2ffa_translators.waters.elements import Element
from kripke2ffa_translators.waters.network import Clauses, Edge, Event, Machine
from kripke2ffa_translators.waters.scopes import Scope, varies
from kripke2ffa_translators.waters.terms import action_of, negation, term_of


class _Arrow(NamedTuple):
    """An edge as it is drawn, between nodes that may be groups."""

    source: str
    target: str
    guards: Clauses
    actions: Clauses


def draw(machine: Machine, graph: Element, scope: Scope) -> None:
    """Gives the machine the states and edges of the graph."""

    def events(owner: Element, tag: str) -> list[Event]:
        return scope.singles(scope.listed(owner.inside(tag)), owner)

    graph.only("LabelBlock", "NodeList", "EdgeList")
    for event in events(graph, "LabelBlock"):
        machine.know(event)
    nodes = graph.entries("NodeList", "SimpleNode", "GroupNode")
    for node in nodes:
        if node.tag == "SimpleNode":
            node.only("EventList")
            machine.add_state(node, events(node, "EventList"))
    groups = _Groups(machine, [node for node in nodes if node.tag == "GroupNode"])
    leaving: defaultdict[tuple[int, Event], list[_Arrow]] = defaultdict(list)
    for edge in graph.entries("EdgeList", "Edge"):
        arrow = _arrow(edge, groups, scope)
        if not edge.inside("LabelBlock"):
            raise InputError(f"an edge of `{machine.name}` has no event", edge.position)
        for event in events(edge, "LabelBlock"):
            machine.label(event, edge)
            for state in groups.states(arrow.source):
                scope.effort.spend(len(groups.states(arrow.target)), edge)
                leaving[state, event].append(arrow)
    for (state, event), arrows in leaving.items():
        for arrow, clauses in _by_priority(arrows, groups, scope):
            targets = groups.states(arrow.target)
            machine.edges += [Edge(state, event, target, clauses) for target in targets]


def _arrow(edge: Element, groups: "_Groups", scope: Scope) -> _Arrow:
    guards, actions = [], []
    for block in edge.only("LabelBlock", "GuardActionBlock"):
        if block.tag == "GuardActionBlock":
            block.only("Guards", "Actions")
            for guard in block.inside("Guards"):
                guards += scope.bound(term_of(guard)).conjuncts()
            actions += [scope.bound(action_of(term_of(a))) for a in block.inside("Actions")]
    source, target = (groups.known(edge[end], edge) for end in ("Source", "Target"))
    return _Arrow(source, target, tuple(guards), tuple(actions))


def _by_priority(
    arrows: list[_Arrow], groups: "_Groups", scope: Scope
) -> Iterator[tuple[_Arrow, Clauses]]:
    """Of one state's arrows for one event, a group's applies only if none from inside it does."""
    for arrow in arrows:
        inside = groups.inside.get(arrow.source)
        overruled = [negation(a.guards) for a in arrows if a.source in inside] if inside else []
        clauses = (*arrow.guards, *overruled, *arrow.actions)
        if all(scope.holds(clause) for clause in clauses if not varies(clause)):
            yield arrow, tuple(dict.fromkeys(filter(varies, clauses)))


class _Groups:
    """`inside` has all the nodes within each group, at any depth."""

    def __init__(self, machine: Machine, groups: list[Element]) -> None:
        self._machine = machine
        self._elements: dict[str, Element] = {}
        self.inside: dict[str, dict[str, None]] = {}
        for group in groups:
            if (name := group["Name"]) in self._elements or name in machine.states:
                raise InputError(f"`{machine.name}` has two nodes named `{name}`", group.position)
            self._elements[name] = group
            if group.inside("EventList"):
                warn(f"{group.position}: as in Waters, the marks of a group node are ignored")
        for name in self._elements:
            self._close(name, ())

    def _close(self, name: str, open_: tuple[str, ...]) -> dict[str, None]:
        if name in self._elements and name not in self.inside:
            group = self._elements[name]
            found: dict[str, None] = {}
            if name in open_:
                raise InputError(f"the group node `{name}` contains itself", group.position)
            for member in group.only("NodeRef", "EventList"):
                if member.tag == "NodeRef":
                    found[inner := self.known(member["Name"], member)] = None
                    found |= self._close(inner, (*open_, name))
            self.inside[name] = found
        return self.inside.get(name, {})

    def known(self, name: str, where: Element) -> str:
        if name not in self._machine.states and name not in self._elements:
            hint = suggest(name, [*self._machine.states, *self._elements])
            raise InputError(f"`{self._machine.name}` has no node `{name}`", where.position, hint)
        return name

    def states(self, node: str) -> list[int]:
        numbers = self._machine.states
        return [numbers[name] for name in self.inside.get(node, (node,)) if name in numbers]
