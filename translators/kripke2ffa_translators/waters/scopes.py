"""What names mean inside one instance of a module: constants, loop counters and events."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from kripke2ffa.base import budget, caps
from kripke2ffa.base.errors import InputError, suggest
from kripke2ffa.model.expressions import Const
from kripke2ffa.model.interpreter import constant
from kripke2ffa.model.runs import ModelError
from kripke2ffa_translators.waters.elements import Element
from kripke2ffa_translators.waters.network import Event
from kripke2ffa_translators.waters.terms import IDENTIFIERS, Term, number, term_of
from kripke2ffa_translators.waters.values import Value, evaluate, full_name

Events = Event | list["Events"] | dict[str, "Events"]
"""What an event's name stands for: one event, several, or an array of them by index."""


class Effort:
    """Counts what loops, arrays and aliases expand to, so that a small file cannot run away."""

    def __init__(self) -> None:
        self._spent = 0

    def spend(self, amount: int, where: Term | Element) -> None:
        self._spent += amount
        caps.UNROLLING.check(self._spent, where.position)
        budget.current().checkpoint()


@dataclass(frozen=True)
class Scope:
    """`prefix` names the instance, as in `cell[1].`. A constant is a literal or a range."""

    prefix: str
    symbols: frozenset[str]
    effort: Effort
    constants: dict[str, Term] = field(default_factory=dict)
    events: dict[str, Events] = field(default_factory=dict)

    def bound(self, term: Term) -> Term:
        """The term with its constants filled in, and the other names in full."""
        if term.kind == ".":
            instance, name = self.identifier(term.args[0]), self._indexed(term.args[1])
            return replace(name, text=f"{self.prefix}{instance}.{name.text}")
        if term.kind != "name":
            return replace(term, args=tuple(map(self.bound, term.args))) if term.args else term
        name = self._indexed(term)
        if (known := full_name(name)) in self.constants:
            return self.constants[known]
        if known in self.symbols:
            return replace(name, kind="symbol")
        return replace(name, text=self.prefix + name.text)

    def _indexed(self, name: Term) -> Term:
        """A name whose indices are literals, unless they depend on variables."""
        if name.kind == ".":
            inner = self._indexed(name.args[1])
            return replace(inner, text=f"{self.identifier(name.args[0])}.{inner.text}")
        indices = [self.bound(index) for index in name.args]
        folded = (index if varies(index) else self._folded(index) for index in indices)
        return replace(name, args=tuple(folded)) if indices else name

    def identifier(self, term: Term) -> str:
        """A name as it is declared, such as `fork[3]`."""
        if term.kind == ".":
            return ".".join(map(self.identifier, term.args))
        if term.kind != "name":
            raise InputError("expected a name", term.position)
        return term.text + "".join(f"[{self.literal(index).text}]" for index in term.args)

    def constant(self, term: Term) -> Term:
        """A literal or a range."""
        term = self.bound(term)
        if term.kind == "..":
            return replace(term, args=tuple(map(self._folded, term.args)))
        return term if term.kind == "set" else self._folded(term)

    def literal(self, term: Term) -> Term:
        return self._folded(self.bound(term))

    def holds(self, term: Term) -> bool:
        return self.literal(term).text != "0"

    def _folded(self, term: Term) -> Term:
        if term.literal:
            return term
        expression, symbols = evaluate(term, self._unknown)
        try:
            value = int(expression.value if isinstance(expression, Const) else constant(expression))
        except ModelError as error:
            raise InputError(error.cause, term.position) from None
        return Term("symbol", text=symbols[value]) if symbols else number(value)

    def _unknown(self, term: Term) -> Value:
        name = (full_name(term) or term.text).removeprefix(self.prefix)
        hint = suggest(name, [*self.constants, *self.symbols])
        raise InputError(f"`{name or term.kind}` is not a constant", term.position, hint)

    def extent(self, term: Term) -> range | tuple[str, ...]:
        match self.constant(term):
            case Term("..", (Term("number") as low, Term("number") as high)):
                return range(int(low.text), int(high.text) + 1)
            case Term("set", symbols):
                return tuple(dict.fromkeys(symbol.text for symbol in symbols))
        raise InputError("expected a range, such as 1..3 or [a, b]", term.position)

    def values(self, term: Term) -> list[Term]:
        extent = self.extent(term)
        if isinstance(extent, range):
            self.effort.spend(max(0, extent.stop - extent.start), term)
            return [number(value) for value in extent]
        self.effort.spend(len(extent), term)
        return [Term("symbol", text=name) for name in extent]

    def unrolled(self, entries: Sequence[Element]) -> Iterator[tuple[Element, "Scope"]]:
        """The entries of a list, with its loops written out."""
        for entry in entries:
            self.effort.spend(1, entry)
            if not entry.tag.startswith("Foreach"):
                yield entry, self
                continue
            head = [term_of(child) for child in entry.children if not child.tag.endswith("List")]
            body = [
                e for child in entry.children if child.tag.endswith("List") for e in child.children
            ]
            if len(head) not in (1, 2):
                raise InputError("a loop needs a range, and may have one guard", entry.position)
            for value in self.values(head[0]):
                inner = replace(self, constants={**self.constants, entry["Name"]: value})
                if all(map(inner.holds, head[1:])):
                    yield from inner.unrolled(body)

    def listed(self, entries: Sequence[Element]) -> list[Events]:
        """What each entry of an event list stands for."""
        found = []
        for entry, scope in self.unrolled(entries):
            if entry.tag not in IDENTIFIERS:
                raise entry.unexpected()
            found.append(scope.named(term_of(entry)))
        return found

    def named(self, term: Term) -> Events:
        name = self._indexed(term)
        if name.kind != "name" or name.text not in self.events:
            hint = suggest(name.text, self.events)
            raise InputError(f"unknown event `{name.text or name.kind}`", term.position, hint)
        events = self.events[name.text]
        for index in name.args:
            events = _member(events, self._folded(index).text, name)
        return events

    def singles(self, events: Events, where: Element) -> list[Event]:
        """An array without its indices stands for all of its members."""
        found, pending = {}, [events]
        while pending:
            if isinstance(last := pending.pop(), Event):
                found[last.name] = last
            else:
                self.effort.spend(len(last), where)
                pending += reversed(last.values() if isinstance(last, dict) else last)
        return list(found.values())


def varies(term: Term) -> bool:
    """Whether a bound term mentions a variable."""
    return any(inner.kind == "name" for inner in term.walk())


def _member(events: Events, index: str, name: Term) -> Events:
    if isinstance(events, list):
        return [_member(inner, index, name) for inner in events]
    if isinstance(events, Event):
        raise InputError(f"`{name.text}` has too many indices", name.position)
    if index not in events:
        raise InputError(f"the index {index} is out of range for `{name.text}`", name.position)
    return events[index]
