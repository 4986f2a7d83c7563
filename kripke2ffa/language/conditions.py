"""Reads conditions about a system, alone or as the atoms of a formula."""

import re
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

from kripke2ffa.base.errors import InputError, Locator, Source
from kripke2ffa.language import binders
from kripke2ffa.language.commands import Action
from kripke2ffa.language.evaluator import Evaluator, arguments_of, show
from kripke2ffa.language.expressions import Expressions
from kripke2ffa.language.names import Names
from kripke2ffa.language.scopes import Scope
from kripke2ffa.language.syntax import GRAMMAR
from kripke2ffa.language.uses import identity
from kripke2ffa.language.values import kinds
from kripke2ffa.model import labels
from kripke2ffa.model.expressions import Expr
from kripke2ffa.model.labels import Pattern
from kripke2ffa.model.systems import System
from kripke2ffa.model.types import Type

ConditionParser = Callable[[Locator, System], Expr]


@dataclass(frozen=True)
class Conditions:
    """The `ConditionParser` of a `.gcl` file. Calls share nothing that changes."""

    scope: Scope = field(default_factory=lambda: Scope(Locator(Source("", ""))))
    actions: Mapping[str, Action] = field(default_factory=dict)

    def __call__(self, place: Locator, system: System) -> Expr:
        atoms = Atoms.about(system, self)
        condition = atoms.condition(place)
        atoms.reader.give_warnings()
        return condition


@dataclass(frozen=True)
class Atoms:
    """Reads text about one system, where quantifiers have `bound` some names to these values.

    Conditions go to the `foreign` parser if the model is in another language.
    """

    reader: Evaluator
    system: System
    scope: Scope
    actions: Mapping[str, Action]
    foreign: ConditionParser | None
    bound: Mapping[str, str] = field(default_factory=dict)
    bound_types: tuple[Type, ...] = ()

    @classmethod
    def about(cls, system: System, parser: ConditionParser) -> "Atoms":
        reader, own = Expressions(), parser if isinstance(parser, Conditions) else Conditions()
        reader.about(Names(system))
        reader.in_claim = True
        return cls(reader, system, own.scope, own.actions, None if own is parser else parser)

    def condition(self, place: Locator) -> Expr:
        if self.foreign is None:
            tree = GRAMMAR.parse(place, "condition").children[0]
            return self.reader.condition(tree, self.scope.child(place))
        source = Source(place.source.name, self.with_values(place.source.text))
        return self.foreign(Locator(source, place.origin), self.system)

    def with_values(self, text: str) -> str:
        """Leaves the names alone that follow a process, as in `P.i` and `P->i`."""
        name = r"(?<!\w)(?<!\w->)(?<![^.]\.)\w+"
        return re.sub(name, lambda word: self.bound.get(word[0], word[0]), text)

    def values_for(self, text: str) -> tuple[tuple[str, Hashable], ...]:
        """What all bound names that the text might mean stand for."""
        named = (name for name in self.bound if name in text)
        return tuple((name, identity(binders.bound_value(self.scope, name))) for name in named)

    def each(self, place: Locator) -> Iterator["Atoms"]:
        """One for each choice of values for the binders in this text."""
        node = GRAMMAR.parse(place, "binders_only").children[0]
        names = list(map(str, binders.names_of(node)))
        for scope in binders.fixed(self.reader, node, self.scope.child(place)):
            values = {name: show(binders.bound_value(scope, name)) for name in names}
            types = (*self.bound_types, *(binders.bound_value(scope, name).type for name in names))
            yield replace(self, scope=scope, bound={**self.bound, **values}, bound_types=types)

    def pattern(self, place: Locator) -> Pattern:
        """Arguments are taken as they are written if some label has them, and else evaluated."""
        written = Pattern.of(place.source.text.replace('\\"', '"'))
        if written.exact or not written.arguments:
            return written
        parameters = self.actions[written.name].parameters if written.name in self.actions else ()
        has_bound_names = self.with_values(str(written)) != str(written)
        plain = not has_bound_names and not any(map(kinds.is_symmetric, parameters))
        if plain and any(map(written.matches, self.system.alphabet)):
            return written
        arguments = None
        with suppress(InputError):  # a loaded label need not be an expression
            arguments = arguments_of(GRAMMAR.parse(place, "label_only").children[0].children[1])
        if arguments is None:
            return Pattern(*labels.parse(self.with_values(str(written))))
        scope, types = self.scope.child(place), iter(parameters)
        return Pattern(
            written.name, tuple(self.reader.shown(a, scope, next(types, None)) for a in arguments)
        )
