"""What a name that is not in scope can still be: a named value, or part of a system."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

from kripke2ffa.base.errors import InputError, Position, suggest
from kripke2ffa.language.scopes import Binding, Scope, Typed
from kripke2ffa.language.syntax import FOREIGN
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.systems import System, components
from kripke2ffa.model.variables import BOOL, Domain, Variable


class Ambiguous(InputError):
    """A value's name is in several enumerations, and nothing has said which is expected."""


class Names:
    def __init__(self) -> None:
        self.enumerations: defaultdict[str, dict[Domain, None]] = defaultdict(dict)
        self._members: defaultdict[str, list[Binding]] = defaultdict(list)

    @contextmanager
    def about(self, system: System) -> Iterator[None]:
        """Makes a system's variables and props visible, by their full and their short names."""
        for component in components(system):
            named: list[tuple[str, Binding]] = [(v.name, v) for v in component.variables]
            named += [(name, Typed(e, BOOL, False)) for name, e in component.props.items()]
            for name, binding in named:
                own = name.removeprefix(f"{component.name}.")
                for spelling in {re.sub(r"#\d+", "", name), own, name.rpartition(".")[2]}:
                    self._members[spelling].append(binding)
        try:
            yield
        finally:
            self._members.clear()

    def resolve(
        self, name: str, at: Position, scope: Scope, expected: Domain | None
    ) -> Typed | Variable:
        members = self._members.get(name, [])
        exact = [member for member in members if getattr(member, "name", None) == name]
        kinds = list(self.enumerations.get(name, ()))
        if len(members) == 1 or (len(exact) == 1 and "." not in name):
            member = (exact or members)[0]
            assert isinstance(member, Typed | Variable)
            return member
        if members:
            full = [known for known in self._members if known.endswith(f".{name}")]
            hint = f"name the instance, as in `{full[0]}`" if full else ""
            raise InputError(f"`{name}` belongs to {len(members)} instances", at, hint)
        if len(kinds) == 1 or (kinds and expected):
            return Typed(ex.const(kinds[0].names.index(name)), kinds[0])
        if kinds:
            raise Ambiguous(f"`{name}` is a value of both {kinds[0]} and {kinds[1]}", at)
        known = [known for outer in scope.outward() for known in outer.values]
        known += [*self._members, *(expected.names if expected else self.enumerations)]
        hint = f"write `{FOREIGN[name]}`" if name in FOREIGN else suggest(name, known)
        raise InputError(f"unknown name `{name}`", at, hint)
