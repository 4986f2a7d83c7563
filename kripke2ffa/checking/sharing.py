"""Finds actions that are only half shared.

`||` synchronises on whole labels. If a sender only ever mentions `msg(0)`, then a receiver of
`msg(0)` and `msg(1)` takes `msg(1)` by itself, and so receives what nobody sent.

Many correct models also share some labels of an action and not others, as a ring or the open ends
of a pipeline do. So a label is suspect only if all of this is true:

- One component takes it, or several copies of one, and they take a sibling label of the same
  action together with a partner.
- They treat the two alike. Either one written command has both, or the partner has no label of
  this action that they lack, and the two are not the links on either side of a numbered stage.
- Nothing can still join in: the label is hidden, or the system is a whole and not a constraint.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cache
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


def suspects(system: System, *, closed: bool) -> list[HalfShared]:
    """A system that is not `closed` leaves its visible actions to others, as a constraint does."""
    if isinstance(system, Component):
        return []
    finder = _Finder()
    parties = finder.parties(system)
    if closed:
        finder.judge(system, parties, set(parties))
    return finder.found


def places(component: Component) -> dict[str | None, set[Position]]:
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
                self.found += self._within(scope, family, final)

    def _within(self, scope: System, family: _Parties, final: set[str]) -> Iterator[HalfShared]:
        takers = {action: _merged(own) for action, own in family.items()}
        known: defaultdict[Component, set[str]] = defaultdict(set)
        teams: defaultdict[frozenset[Component], list[str]] = defaultdict(list)
        for action, team in takers.items():
            teams[frozenset(team)].append(action)
            for component in team:
                known[component].add(action)
        teams_of: defaultdict[Component, list[frozenset[Component]]] = defaultdict(list)
        for members in teams:
            for component in members:
                teams_of[component].append(members)
        for members, actions in teams.items():
            budget.current().checkpoint()
            taker = next(iter(takers[actions[0]]))
            larger = [other for other in teams_of[taker] if members < other]
            siblings = [sibling for other in larger for sibling in teams[other]]
            by_place = {at: s for s in siblings for at in self._places(taker)[takers[s][taker]]}
            covered = [
                teams[other][0]
                for other in larger
                if all(known[partner] <= known[taker] for partner in other - members)
            ]
            for action in actions if siblings else ():
                own = takers[action][taker]
                alike = [by_place[at] for at in sorted(self._places(taker)[own]) if at in by_place]
                alike += [s for s in covered if not _are_links(taker, own, takers[s][taker])]
                if alike and action in final and self._are_copies(takers[action]):
                    absent = [party for party in family[alike[0]] if members.isdisjoint(party)]
                    if absent:
                        partner = next(iter(absent[0]))
                        yield HalfShared(action, alike[0], takers[action], partner, scope)

    def _are_copies(self, takers: _Party) -> bool:
        first, *others = (self._places(taker)[label] for taker, label in takers.items())
        return all(first and other == first for other in others)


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
