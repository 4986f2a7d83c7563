"""Finds actions that are only half shared.

`||` synchronises on whole labels. If a sender only ever mentions `msg(0)`, then a receiver of
`msg(0)` and `msg(1)` takes `msg(1)` by itself, and so receives what nobody sent.

Many correct models also share some labels of an action and not others, as a ring or the open ends
of a pipeline do. So a label is suspect only if all of this is true:

- One component takes it, or several copies of one, and they take a sibling label of the same
  action together with a partner.
- They treat the two alike. Either one written command has both. Or, among the labels that vary
  as the two do, the partner has none that they lack, and the two are not the links on either side
  of a numbered stage.
- Nothing can still join in: the label is hidden, or the system is a whole and not a constraint.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from functools import cache, cached_property
from typing import NamedTuple

from kripke2ffa.base import budget
from kripke2ffa.base.errors import Position
from kripke2ffa.model import labels
from kripke2ffa.model.systems import Component, Derived, Relabel, System


class HalfShared(NamedTuple):
    """The `takers` perform `action` without the `partner`, which joins them in `sibling`.

    `takers` maps each to its own label for the action. `scope` is where nothing more can join.
    """

    action: str
    sibling: str
    takers: Mapping[Component, str]
    partner: Component
    scope: System


_Party = dict[Component, str]
"""The components of which one must take part in an action, each with its own label for it."""

_Parties = dict[str, list[_Party]]
_Places = dict[str | None, set[Position]]
_Team = frozenset[Component]

_Row = tuple[str | None, ...]
"""Labels that differ only in one argument, which is None here. The empty row has all labels."""


def suspects(system: System, *, closed: bool) -> list[HalfShared]:
    """A system that is not `closed` leaves its visible actions to others, as a constraint does."""
    if isinstance(system, Component):
        return []
    finder = _Finder()
    parties = finder.parties(system)
    if closed:
        finder.judge(system, parties, set(parties))
    return finder.found


def places(component: Component) -> _Places:
    """Where the commands for each label are written."""
    found: defaultdict[str | None, set[Position]] = defaultdict(set)
    for command in component.commands:
        for label in command.labels if command.positions else ():
            found[label].update(command.positions)
    return found


class _Finder:
    def __init__(self) -> None:
        self.found: list[HalfShared] = []
        self._places = cache(places)

    def parties(self, system: System) -> _Parties:
        """Who takes part in each visible action. Hidden ones are judged on the way."""
        budget.current().checkpoint()
        if isinstance(system, Component):
            return {label: [{system: label}] for label in system.alphabet}
        if isinstance(system, Derived):
            for part in system.parts:
                self.parties(part)
            whole = Component("union" if system.operator == "+" else "quotient", (), ())
            return {label: [{whole: label}] for label in system.alphabet}
        if isinstance(system, Relabel):
            inner = self.parties(system.inner)
            hidden = {action for action, image in system.mapping.items() if image is None}
            self.judge(system.inner, inner, hidden)
            offers = [(system.mapping.get(action, action), own) for action, own in inner.items()]
            return _gathered(offers, synchronised=False)
        offers = [offer for part in system.parts for offer in self.parties(part).items()]
        return _gathered(offers, synchronised=system.synchronised)

    def judge(self, scope: System, parties: _Parties, final: set[str]) -> None:
        """Looks at the `final` actions, which nothing outside the scope can join."""
        families: defaultdict[str, _Parties] = defaultdict(dict)
        for action, own in parties.items():
            families[action.partition("(")[0]][action] = own
        for family in families.values():
            if not final.isdisjoint(family) and any(len(own) > 1 for own in family.values()):
                judged = _Family(family, self._places)
                for action in (action for action in family if action in final):
                    budget.current().checkpoint()
                    if suspect := judged.suspect(action, scope):
                        self.found.append(suspect)


class _Family:
    """The labels of one action. A label's team is all the components that have it."""

    def __init__(self, parties: _Parties, places_of: Callable[[Component], _Places]) -> None:
        self._parties, self._places = parties, places_of
        self._takers = {action: _merged(own) for action, own in parties.items()}
        self._teams = {action: frozenset(takers) for action, takers in self._takers.items()}
        self._known: defaultdict[Component, list[str]] = defaultdict(list)
        for action, takers in self._takers.items():
            for component in takers:
                self._known[component].append(action)
        self._siblings = cache(self._with_partners)
        self._by_place = cache(self._siblings_by_place)
        self._covered = cache(self._covered_siblings)

    def suspect(self, action: str, scope: System) -> HalfShared | None:
        takers, team = self._takers[action], self._teams[action]
        if not self._siblings(team) or not self._are_copies(takers):
            return None
        for sibling in self._treated_alike(action):
            for party in self._parties[sibling]:
                if team.isdisjoint(party):
                    return HalfShared(action, sibling, takers, next(iter(party)), scope)
        return None

    def _with_partners(self, team: _Team) -> list[str]:
        """The labels that the whole team has, and others too."""
        return [action for action in self._known[next(iter(team))] if team < self._teams[action]]

    def _are_copies(self, takers: _Party) -> bool:
        first, *others = (self._places(taker)[label] for taker, label in takers.items())
        return all(first and other == first for other in others)

    def _treated_alike(self, action: str) -> Iterator[str]:
        team, (taker, own) = self._teams[action], next(iter(self._takers[action].items()))
        by_place = self._by_place(team, taker)
        yield from (by_place[at] for at in sorted(self._places(taker)[own]) if at in by_place)
        for row in _rows(action):
            covered = self._covered(team, row)
            yield from (s for s in covered if not _are_links(taker, own, self._takers[s][taker]))

    def _siblings_by_place(self, team: _Team, taker: Component) -> dict[Position, str]:
        places = self._places(taker)
        return {
            at: s for s in reversed(self._siblings(team)) for at in places[self._takers[s][taker]]
        }

    def _covered_siblings(self, team: _Team, row: _Row) -> list[str]:
        """Those in the row whose partners have no label there that the team lacks."""
        teams = [(action, self._teams[action]) for action in self._members[row]]
        elsewhere = {part for _, others in teams if not team <= others for part in others} - team
        return [
            action for action, others in teams if team < others and elsewhere.isdisjoint(others)
        ]

    @cached_property
    def _members(self) -> dict[_Row, list[str]]:
        members = defaultdict(list)
        for action in self._parties:
            for row in _rows(action):
                members[row].append(action)
        return members


def _rows(action: str) -> Iterator[_Row]:
    """The rows that a label is in: one for each argument, and that of all labels."""
    arguments = labels.parse(action)[1]
    for free in range(len(arguments)):
        yield (*arguments[:free], None, *arguments[free + 1 :])
    yield ()


def _gathered(offers: list[tuple[str | None, list[_Party]]], *, synchronised: bool) -> _Parties:
    """Offers of one action are parties to it if they are synchronised, and else alternatives."""
    by_action: defaultdict[str, list[list[_Party]]] = defaultdict(list)
    for action, own in offers:
        if action is not None:
            by_action[action].append(own)
    gathered = {}
    for action, offered in by_action.items():
        parties = [party for own in offered for party in own]
        gathered[action] = parties if synchronised or len(offered) == 1 else [_merged(parties)]
    return gathered


def _merged(parties: list[_Party]) -> _Party:
    return {component: label for party in parties for component, label in party.items()}


def _are_links(stage: Component, first: str, second: str) -> bool:
    """Do the labels differ in the stage's own number, as `link(2)` and `link(3)` of `Cell(2)`?"""
    numbers = labels.parse(stage.name)[1]
    pairs = zip(labels.parse(first)[1], labels.parse(second)[1], strict=False)
    return any(a != b and (a in numbers or b in numbers) for a, b in pairs)
