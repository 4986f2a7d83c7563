"""Reads the support graph of a PRISM model: each branch of non-zero weight is a choice."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from lark import Token, Tree

from kripke2ffa.base import caps
from kripke2ffa.base.errors import InputError, Locator, suggest, warn
from kripke2ffa.language.parsing import Node
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.commands import Command
from kripke2ffa.model.document import Constant, Model
from kripke2ffa.model.effects import Update, assign
from kripke2ffa.model.expressions import Cell, Const
from kripke2ffa.model.systems import Component, Parallel
from kripke2ffa.model.variables import BOOL, Domain, Variable
from kripke2ffa_translators.files import Input, checked_text
from kripke2ffa_translators.integers import INT
from kripke2ffa_translators.prism.conditions import Conditions
from kripke2ffa_translators.prism.expressions import Names
from kripke2ffa_translators.prism.syntax import parse
from kripke2ffa_translators.prism.weights import warn_unless_distribution, weight_of

_WITH_RATES = ("ctmc", "stochastic")


class _Module(NamedTuple):
    name: str
    members: list[Node]
    names: Names


def read(file: Input) -> Model:
    place = Locator(file.source())
    children = parse(place, "file").children
    names = Names(place, file.options.constants)
    nodes: list[Node] = [node for node in children if isinstance(node, Tree)]
    rates = any(word in _WITH_RATES for word in children if isinstance(word, Token))
    system = Parallel(_Reader(names, nodes, rates).components())
    warn(f"{file.name}: probabilities, rates and rewards are dropped; each branch is a choice")
    return Model(file.name, system, constants=_constants(names), parse_condition=Conditions(names))


def _constants(names: Names) -> dict[str, Constant]:
    """Those that have a value. One that only rewards use needs none."""
    found: dict[str, Constant] = {}
    for name, node in names.declared.items():
        try:
            value, boolean, _ = names.renaming({}).value(name, names.place(node))
        except InputError:
            if name in names.overrides:
                raise
            continue
        if node.data == "constant" and isinstance(value, Const):
            found[name] = bool(value.value) if boolean else value.value
    return found


class _Reader:
    def __init__(self, names: Names, nodes: list[Node], rates: bool) -> None:
        self.names, self.place, self.nodes, self.rates = names, names.place, nodes, rates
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
            if label in self.names.labels:
                raise InputError(f"the label {name} is declared twice", self.place(name))
            if body.data == "name" and body.children == [label]:
                self.names.aliases.add(label)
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
            not_renamed = name == token and name in self.names.variables
            hint = "a copy must rename it" if not_renamed else ""
            raise InputError(f"`{name}` is declared twice", self.place(token), hint)
        return name

    def _modules(self) -> Iterator[_Module]:
        modules = {
            str(node.children[0]): _Module(str(node.children[0]), node.children[1:], self.names)
            for node in self._all("module")
        }
        seen = set()
        for node in (node for node in self.nodes if node.data in ("module", "copy")):
            name, *rest = node.children
            if name in seen:
                raise InputError(f"the module `{name}` is declared twice", self.place(name))
            seen.add(name)
            caps.COMPONENTS.check(len(seen), self.place(name))
            if node.data == "copy":
                if rest[0] not in modules:
                    cause = f"`{rest[0]}` is neither a module with a body nor an earlier copy"
                    raise InputError(cause, self.place(rest[0]), suggest(rest[0], modules))
                modules[name] = self._copy(str(name), modules[rest[0]], rest[1:])
            yield modules[name]

    def _copy(self, name: str, base: _Module, renamings: list[Node]) -> _Module:
        """A copy of a copy renames what the first renaming has left."""
        renamed: dict[str, str] = {}
        for old, new in (renaming.children for renaming in renamings):
            if old in renamed:
                raise InputError(f"`{old}` is renamed twice", self.place(old))
            if old in self.names.declared and self.names.declared[old].data == "formula":
                hint = "formulas are expanded first, so rename the names inside it"
                raise InputError(f"the formula `{old}` cannot be renamed", self.place(old), hint)
            renamed[str(old)] = str(new)
        earlier = {old: renamed.get(new, new) for old, new in base.names.renamed.items()}
        return _Module(name, base.members, self.names.renaming(renamed | earlier))

    def _variable(self, node: Node, module: _Module) -> Variable:
        token, type_, start = node.children
        names, at = module.names, self.place(token)
        name, kind = self._fresh(names.renamed.get(token, str(token)), token), type_.children[0]
        domain = BOOL if kind == "bool" else INT
        if kind == "[":
            low, high = (names.fixed_integer(end, "int") for end in type_.children[1:])
            domain = Domain(low, high)
        first: int | None = 0 if kind == "int" else domain.low
        if start is not None:
            if self.starts:
                raise InputError("an initial value cannot be combined with `init ... endinit`", at)
            first = names.fixed_integer(start, "bool" if kind == "bool" else "int")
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
            choices = list(self._branches(branches))
            if not self.rates:
                warn_unless_distribution([weight for weight, _ in choices], names)
            for weight, body in choices:
                possible, checks = weight_of(weight, names)
                updates = self._updates(body, module, synchronised=label is not None)
                command = Command(
                    (label,),
                    ex.all_of([enabled, possible]),
                    updates,
                    (self.place(node),),
                    checks=checks,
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
                        value = names.fixed_integer(right, "bool" if domain.boolean else "int")
                        return value if value in domain.values else None
                case "name", [left] if left == name and domain.boolean:
                    return 1
                case "prefix", ["!", Tree(data="name", children=[left])] if (
                    left == name and domain.boolean
                ):
                    return 0
    return None
