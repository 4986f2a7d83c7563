"""Reads the support graph of a PRISM model: each branch of non-zero weight is a choice."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from lark import Token, Tree

from kripke2ffa.base import caps
from kripke2ffa.base.errors import InputError, Locator, suggest, warn
from kripke2ffa.language.parsing import Grammar, Node
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.commands import Command, Update, assign
from kripke2ffa.model.document import Constant, Model
from kripke2ffa.model.expressions import Cell, Const, Expr
from kripke2ffa.model.systems import Component, Parallel
from kripke2ffa.model.variables import BOOL, Domain, Variable
from kripke2ffa_translators.files import Input, checked_text
from kripke2ffa_translators.prism.expressions import Names

_UNSUPPORTED = {"pta", "popta", "pomdp", "smg", "clock", "invariant", "system", "player"}
_UNSUPPORTED |= {"observable", "observables"}
_INT = Domain(-(2**31), 2**31 - 1)


def _hint(found: str, expected: set[str], before: str) -> str:
    if {found, *before[-20:].split()[-1:]} & _UNSUPPORTED:
        return f"`{found if found in _UNSUPPORTED else before.split()[-1]}` is not supported"
    return "compare with a single `=`" if found == "=" and before.endswith("=") else ""


_GRAMMAR = Grammar(__package__, "prism.lark", ["file", "condition"], _hint)


class _Module(NamedTuple):
    name: str
    members: list[Node]
    names: Names


def read(file: Input) -> Model:
    place = Locator(file.source())
    nodes: list[Node] = [
        node for node in _GRAMMAR.parse(place, "file").children if isinstance(node, Tree)
    ]
    names = Names(place, file.options.constants)
    components = _Reader(names, nodes).components()
    warn(f"{file.name}: probabilities, rates and rewards are dropped; each branch is a choice")

    def condition(where: Locator, _: object) -> Expr:
        tree = _GRAMMAR.parse(where, "condition").children[0]
        return replace(names, place=where, inside=place).of_kind(tree, "bool")

    return Model(
        file.name, Parallel(components), constants=_constants(names), parse_condition=condition
    )


def _constants(names: Names) -> dict[str, Constant]:
    """Those that have a value. One that only rewards use needs none."""
    found: dict[str, Constant] = {}
    for name, node in names.declared.items():
        with suppress(*([] if name in names.overrides else [InputError])):
            value, boolean = names.renaming({}).value(name, names.place(node))
            if node.data == "constant" and isinstance(value, Const):
                found[name] = bool(value.value) if boolean else value.value
    return found


class _Reader:
    def __init__(self, names: Names, nodes: list[Node]) -> None:
        self.names, self.place, self.nodes = names, names.place, nodes
        self.starts = self._all("initial")
        self.owners: dict[Variable, str] = {}
        self.count = 0
        for node in self._all("constant") + self._all("formula"):
            name = node.children[-2]
            names.declared[self._fresh(str(name), name)] = node

    def components(self) -> tuple[Component, ...]:
        modules = list(self._modules())
        if not modules:
            raise InputError("there is no module", self.place.at(1, 1), "is the file cut short?")
        if globals_ := [node.children[0] for node in self._all("global")]:
            modules.insert(0, _Module("global", globals_, self.names))
        variables = [
            [self._variable(n, m) for n in m.members if n.data == "variable"] for m in modules
        ]
        constraint = ex.all_of(self.names.of_kind(node.children[1], "bool") for node in self.starts)
        commands = [list(self._commands(module)) for module in modules]
        for name, body in (node.children for node in self._all("label")):
            label = checked_text(name[1:-1], self.place(name))
            self.names.labels[label] = self.names.of_kind(body, "bool")
        used = [[e for command in own for e in command.expressions()] for own in commands]
        used[0] += [constraint]
        shared = any(
            isinstance(node, Cell) and self.owners[node.variable] != module.name
            for module, expressions in zip(modules, used, strict=True)
            for expression in expressions
            for node in ex.walk(expression)
        )
        parts = [
            Component(module.name, tuple(own), tuple(steps), shared=shared)
            for module, own, steps in zip(modules, variables, commands, strict=True)
        ]
        return replace(parts[0], props=self.names.labels, constraint=constraint), *parts[1:]

    def _all(self, kind: str) -> list[Node]:
        return [node for node in self.nodes if node.data == kind]

    def _fresh(self, name: str, token: Token) -> str:
        if name in self.names.declared or name in self.names.variables:
            hint = (
                ""
                if name != token or token not in self.names.variables
                else "a copy must rename it"
            )
            raise InputError(f"`{name}` is declared twice", self.place(token), hint)
        return name

    def _modules(self) -> Iterator[_Module]:
        bodies = {str(node.children[0]): node.children[1:] for node in self._all("module")}
        seen = set()
        for node in (node for node in self.nodes if node.data in ("module", "copy")):
            name, *rest = node.children
            if name in seen:
                raise InputError(f"the module `{name}` is declared twice", self.place(name))
            seen.add(name)
            caps.COMPONENTS.check(len(seen), self.place(name))
            if node.data == "module":
                yield _Module(str(name), rest, self.names)
            elif rest[0] in bodies:
                renamed = {str(r.children[0]): str(r.children[1]) for r in rest[1:]}
                yield _Module(str(name), bodies[rest[0]], self.names.renaming(renamed))
            else:
                hint = suggest(rest[0], bodies)
                raise InputError(
                    f"`{rest[0]}` is not a module with a body", self.place(rest[0]), hint
                )

    def _variable(self, node: Node, module: _Module) -> Variable:
        token, type_, start = node.children
        names, at = module.names, self.place(token)
        name, kind = self._fresh(names.renamed.get(token, str(token)), token), type_.children[0]
        domain = BOOL if kind == "bool" else _INT
        if kind == "[":
            low, high = (int(names.fixed(end, "int")) for end in type_.children[1:])
            domain = Domain(low, high)
        first: int | None = 0 if kind == "int" else domain.low
        if start is not None:
            if self.starts:
                raise InputError("an initial value cannot be combined with `init ... endinit`", at)
            first = int(names.fixed(start, "bool" if kind == "bool" else "int"))
        if first not in domain.values:
            raise InputError(f"initial value {first} is out of the range {domain} of `{name}`", at)
        if self.starts:
            first = _pinned(name, self.starts, self.names, domain)
        caps.CELLS.check(len(self.owners) + 1, at)
        variable = names.variables[name] = Variable(name, domain, (first,), position=at)
        self.owners[variable] = module.name
        return variable

    def _commands(self, module: _Module) -> Iterator[Command]:
        names = module.names
        for node in (node for node in module.members if node.data == "command"):
            _, action, guard, branches = node.children
            label = None if action is None else names.renamed.get(action, str(action))
            enabled = names.of_kind(guard, "bool")
            for weight, body in self._branches(branches):
                possible: Expr = ex.TRUE
                if weight is not None:
                    possible = ex.apply("!=", names.of_kind(weight, "double"), ex.FALSE)
                updates = self._updates(body, module, synchronised=label is not None)
                command = Command(
                    (label,), ex.all_of([enabled, possible]), updates, (self.place(node),)
                )
                self.count += command.size
                caps.UNROLLING.check(self.count, self.place(node))
                yield command

    def _branches(self, branches: Node) -> Iterator[tuple[Node | None, list[Node]]]:
        for branch in [branches] if branches.data == "certain" else branches.children:
            weight, body = (None if branch is branches else branch.children[0]), branch.children[-1]
            if body == "true" or body.children == ["true"]:
                yield weight, []
            elif body.data == "assignments":
                yield weight, body.children
            else:
                raise InputError(
                    "expected an update", self.place(body), "write `(x'=...)` or `true`"
                )

    def _updates(
        self, body: list[Node], module: _Module, *, synchronised: bool
    ) -> tuple[Update, ...]:
        updates: dict[str, Update] = {}
        for primed, value in (node.children for node in body):
            name, at = module.names.renamed.get(primed[:-1], primed[:-1]), self.place(primed)
            if (variable := self.names.variables.get(name)) is None:
                raise InputError(
                    f"unknown variable `{name}`", at, suggest(name, self.names.variables)
                )
            if self.owners[variable] not in (module.name, "global"):
                raise InputError(f"`{name}` belongs to the module `{self.owners[variable]}`", at)
            if self.owners[variable] == "global" and synchronised:
                raise InputError(f"a command with an action cannot write the global `{name}`", at)
            if name in updates:
                raise InputError(f"two writes to `{name}` in one update", at)
            stored = module.names.of_kind(value, "bool" if variable.domain.boolean else "int")
            updates[name] = assign(ex.cell(variable), stored, at)
        return tuple(updates.values())


def _pinned(name: str, starts: list[Node], names: Names, domain: Domain) -> int | None:
    """The value that `init` gives a variable outright, which saves trying all the others."""
    for start in starts:
        body = start.children[1]
        for part in body.children[::2] if body.data == "conjunction" else [body]:
            match part.data, part.children:
                case "equality", [Tree(data="name", children=[left]), "=", right] if left == name:
                    with suppress(InputError):
                        value = int(names.fixed(right, "bool" if domain.boolean else "int"))
                        return value if value in domain.values else None
                case "name", [left] if left == name and domain.boolean:
                    return 1
                case "prefix", ["!", Tree(data="name", children=[left])] if (
                    left == name and domain.boolean
                ):
                    return 0
    return None
