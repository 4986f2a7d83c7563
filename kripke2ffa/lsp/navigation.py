"""From the use of a name to its declaration, also in another file.

The reader unrolls a model and stops at its first error, so it cannot serve here. Where the syntax
leaves a doubt, as for the field of an untyped parameter, all candidates are given.
"""

import os
import re
from collections.abc import Iterable, Iterator, Mapping

from lark import Token

from kripke2ffa.base.errors import Locator, Source
from kripke2ffa.language.parsing import Node
from kripke2ffa.language.syntax import unquoted
from kripke2ffa.lsp import documents
from kripke2ffa.lsp.symbols import File, Space, Symbol, first, nodes
from kripke2ffa_translators import registry

_OF_A_VALUE: tuple[Space, ...] = ("value", "enumerated", "type", "system")
_SPACES: dict[str, tuple[Space, ...]] = {
    "label": ("action",),
    "pattern": ("action",),
    "instance": ("system",),
}
_CONTAINERS = {"array_of", "list_of", "set_of"}
_MOST_ALIASES = 20
_IN_FORMULA = re.compile(r"(?:(@)|(\w+)(?:\([^()]*\))?\.)?(\w+)")

Typed = tuple[File, Node]


class Project:
    """The files that one request looks at. Open ones are taken as the editor has them."""

    def __init__(self, unsaved: Mapping[str, str]) -> None:
        self._unsaved = unsaved
        self._files: dict[str, File | None] = {}

    def file(self, path: str) -> File | None:
        if path not in self._files:
            is_model = path in self._unsaved or os.path.isfile(path)
            is_ours = is_model and path.lower().endswith(".gcl")
            text = documents.read(path, self._unsaved) if is_ours else None
            self._files[path] = File(text) if text else None
        return self._files[path]

    def meanings(self, file: File, offset: int) -> list[Symbol]:
        token = file.token_at(offset)
        if token is None:
            return []
        if token.type != "STRING":
            return self._of_name(file, token)
        if next(file.around(token)).data == "temporal":
            return self._in_formula(file, token, offset - first(token))
        other, name = self._referred(file, token)
        return self._global(other, name, ("system",)) if other and name else []

    def path_at(self, file: File, offset: int) -> str | None:
        """The file that an `import` or a `load` names."""
        token = file.token_at(offset)
        if token and token.type == "STRING" and next(file.around(token)).data in ("import", "load"):
            return _target(file, token)[0]
        return None

    def _of_name(self, file: File, token: Token) -> list[Symbol]:
        if symbol := file.declared_by(token):
            return [symbol]
        node, outer, *_ = file.around(token)
        if node.data == "field":
            return self._member(file, node.children[0], token)
        if node.data == "at":
            return _members(self._named(file, node.children[0]), token, "label")
        if node.data == "setting":
            other, _name = self._referred(file, outer.children[1])
            return self._global(other, token, ("value",)) if other else []
        if node.data == "name" and outer.data == "range" and outer.children[1] is None:
            return self._visible(file, token, token, ("type", "value"))
        return self._visible(file, token, token, _SPACES.get(node.data, _OF_A_VALUE))

    def _in_formula(self, file: File, text: Token, offset: int) -> list[Symbol]:
        for word in _IN_FORMULA.finditer(text):
            action, owner, name = word.groups()
            if owner and word.start(2) <= offset <= word.end(2):
                return self._visible(file, text, owner, _OF_A_VALUE)
            if word.start(3) <= offset <= word.end(3):
                if owner:
                    return _members(self._visible(file, text, owner, _OF_A_VALUE), name, "value")
                return self._visible(file, text, name, ("action",) if action else _OF_A_VALUE)
        return []

    def _visible(self, file: File, use: Token, name: str, spaces: Iterable[Space]) -> list[Symbol]:
        """The innermost declaration. A check also sees into the components that it is about."""
        parts = self._checked_components(file, use)
        for space in spaces:
            for scope in file.around(use):
                declared = _called(file.declared_in(scope), name, space)
                if found := [symbol for symbol in declared if symbol.since <= first(use)]:
                    return found[:1] if space == "enumerated" else found[-1:]
            if found := self._global(file, name, (space,)) or _members(parts, name, space):
                return found
        # What remains is in a loaded file.
        return _first_at_top(self._closure(file, ("import", "load")), name, spaces)

    def _global(self, file: File, name: str, spaces: Iterable[Space]) -> list[Symbol]:
        return _first_at_top(self._closure(file, ("import",)), name, spaces)

    def _checked_components(self, file: File, use: Token) -> list[Symbol]:
        """The left side of a refinement mapping is about the specification."""
        around = {node.data: node for node in file.around(use)}
        if "check" not in around:
            return []
        claim = around["check"].children[-2]
        pairing = around.get("pairing")
        about_spec = pairing is not None and first(use) < first(pairing.children[1])
        return list(self._components(file, claim.children[2 if about_spec else 0], set()))

    def _components(self, file: File, system: Node, seen: set[Symbol]) -> Iterator[Symbol]:
        for node in nodes(system, "instance", "load"):
            if node.data == "instance":
                named = self._global(file, node.children[0], ("system",))
            else:
                other, name = self._referred(file, node.children[1])
                declared = other.declared_in(other.tree) if other else []
                named = [s for s in declared if s.space == "system" and name in (None, s.name)]
            for symbol in (symbol for symbol in named if symbol not in seen):
                seen.add(symbol)
                if symbol.node.data == "component":
                    yield symbol
                else:
                    yield from self._components(symbol.file, symbol.node, seen)

    def _member(self, file: File, owner: Node, name: Token) -> list[Symbol]:
        """`owner.name`, where the owner is a component, a process or a record."""
        if found := _members(self._named(file, owner), name, "value"):
            return found
        if typed := self._type_of(file, owner, _MOST_ALIASES):
            return _called(typed[0].declared_in(typed[1]), name, "field")
        return [
            field
            for other in self._closure(file, ("import", "load"))
            for record in nodes(other.tree, "record")
            for field in _called(other.declared_in(record), name, "field")
        ]

    def _named(self, file: File, expression: Node) -> list[Symbol]:
        if expression.data == "copy":
            return self._named(file, expression.children[0])
        if expression.data in ("name", "call", "field"):
            return self._of_name(file, expression.children[1 if expression.data == "field" else 0])
        return []

    def _type_of(self, file: File, item: Node, patience: int) -> Typed | None:
        """The record or container that an expression or a type comes down to, if that is plain."""
        if item.data in ("record", *_CONTAINERS):
            return file, item
        if not patience:  # the declarations go round in a circle
            return None
        if item.data == "optional":
            return self._type_of(file, item.children[1], patience - 1)
        if item.data == "range":
            return self._type_of(file, item.children[0], patience - 1)
        if item.data == "index":
            return self._element(self._type_of(file, item.children[0], patience - 1), patience)
        for symbol in self._named(file, item)[:1]:
            node = symbol.node
            if node.data in ("component", "process", "named_system"):
                return None
            if node.data in ("binder", "membership"):
                ranged = self._type_of(symbol.file, node.children[1], patience - 1)
                return self._element(ranged, patience) or ranged
            written = node.children[2 if node.data in ("definition", "let", "let_in") else 1]
            return self._type_of(symbol.file, written, patience - 1) if written else None
        return None

    def _element(self, container: Typed | None, patience: int) -> Typed | None:
        if container and container[1].data in _CONTAINERS:
            return self._type_of(container[0], container[1].children[-1], patience - 1)
        return None

    def _referred(self, file: File, text: Token) -> tuple[File | None, str | None]:
        path, name = _target(file, text)
        return self.file(path), name

    def _closure(self, file: File, rules: Iterable[str]) -> list[File]:
        """The file, and all that it reaches through these rules."""
        files = [file]
        for known in files:
            for node in nodes(known.tree, *rules):
                other, _name = self._referred(known, node.children[1])
                if other and other not in files:
                    files.append(other)
        return files


def _target(file: File, text: Token) -> tuple[str, str | None]:
    """The path, and the name of the system if one is picked."""
    written = unquoted(text, Locator(Source(file.text.path, file.text.text)))
    path, name = registry.split(os.path.join(os.path.dirname(file.text.path), written))
    return os.path.abspath(path), name and name.partition("(")[0].strip()


def _called(symbols: Iterable[Symbol], name: str, space: Space) -> list[Symbol]:
    return [symbol for symbol in symbols if symbol.space == space and str(symbol.name) == name]


def _first_at_top(files: Iterable[File], name: str, spaces: Iterable[Space]) -> list[Symbol]:
    for file in files:
        for space in spaces:
            if found := _called(file.declared_in(file.tree), name, space):
                return found[:1]
    return []


def _members(owners: Iterable[Symbol], name: str, space: Space) -> list[Symbol]:
    return [s for owner in owners for s in _called(owner.file.declared_in(owner.node), name, space)]
