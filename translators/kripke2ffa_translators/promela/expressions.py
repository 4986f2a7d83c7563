"""What the names in an expression mean: variables, channels and other processes."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, Self

from lark import Token, Tree

from kripke2ffa.base.errors import InputError, Position, listed, suggest, warn
from kripke2ffa.language.parsing import Node
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.expressions import Cell, Expr
from kripke2ffa.model.variables import Domain, Variable
from kripke2ffa_translators.channels import Channel
from kripke2ffa_translators.doubts import warn_if_never_equal
from kripke2ffa_translators.promela.arithmetic import Arithmetic, ungrouped
from kripke2ffa_translators.promela.declarations import (
    Declared,
    Path,
    Scope,
    cells,
    elements,
    known,
    path_of,
    shape,
)
from kripke2ffa_translators.promela.world import Instance, Numbered, World


class Use(NamedTuple):
    """Where `selected` holds, an operation is on channel `which` of this declaration.

    `number` tells that channel from all others.
    """

    selected: Expr
    channel: Channel
    which: Expr
    number: Expr


class Pattern(NamedTuple):
    """What a receive does with one field. With neither, as for `_`, it drops the value."""

    equals: Expr | None = None
    target: Cell | None = None


def matching(patterns: Sequence[Pattern], message: Sequence[Expr]) -> Expr:
    pairs = zip(patterns, message, strict=False)
    return ex.all_of(ex.apply("==", field, p.equals) for p, field in pairs if p.equals)


class Expressions(Arithmetic):
    """As one process sees them, or a claim if `instance` is None.

    `timeout` is the value of that word. Variables in `assumed` are taken to have those values.
    """

    def __init__(self, world: World, instance: Instance | None, timeout: Expr = ex.FALSE) -> None:
        super().__init__(world.place)
        self.world, self.instance, self.timeout = world, instance, timeout
        self.scope: Scope = world.declarations.globals
        self.assumed: Mapping[Declared, int] = {}

    def compared(self, left: Expr, right: Expr, at: Position) -> None:
        if self.instance is None:
            warn_if_never_equal(left, right, at)

    def within(self, scope: Scope, instance: Instance | None = None) -> Self:
        other = copy.copy(self)
        other.scope, other.instance = scope, instance or self.instance
        return other

    def operand(self, node: Node) -> Expr:
        match node.data, node.children:
            case "reference", _:
                first, *others = self.values(node)
                if others:
                    raise InputError("a structure has no value of its own", self.place(node))
                return first
            case "at", [process, label]:
                return self._at(process, label)
            case "probe", [word, channel]:
                return self._probe(word, channel)
            case "poll", [channel, mark, *fields]:
                return self._poll(channel, self.patterns(fields), anywhere=mark == "??")
            case "predefined", ["timeout"]:
                return self.timeout
            case "predefined", _:
                return ex.negation(ex.any_of(i.marked("progress") for i in self.world.instances))
            case "run", _:
                cause = "`run` must be a statement of its own, or the whole value of an assignment"
                raise InputError(cause, self.place(node))
        raise InputError("this has no single value", self.place(node))

    def values(self, node: Node) -> list[Expr]:
        """One value, or all those in a structure."""
        if (node := ungrouped(node)).data != "reference":
            return [self.value(node)]
        name = node.children[0].children[0]
        if name in self.scope:
            path = path_of(node, self.scope, self.place)
            indices = self._indices(path, node.children)
            return [self.cell(*element, self.place(node)) for element in elements(path, indices)]
        if name in self.world.types and len(node.children) > 1:
            return [self._remote(node)]
        predefined = {"_nr_pr": self.world.living, "_last": self.world.last}
        predefined["_pid"] = self.instance.pid if self.instance else None
        value = predefined.get(name) or self.world.declarations.names.get(name)
        if value is None or len(node.children) > 1 or node.children[0].children[1]:
            hint = suggest(name, [*self.scope, *self.world.declarations.names])
            raise InputError(f"unknown variable `{name}`", self.place(name), hint)
        return [value]

    def cell(self, path: Path, indices: Sequence[Expr], at: Position | None) -> Expr:
        frame = self.world.globals
        if self.instance and path[0] in self.instance.proctype.locals:
            frame = self.instance.frame
        for constants in (self.assumed, frame.constants):
            if path[0] in constants:
                return ex.const(constants[path[0]])
        if path in frame.variables:
            return ex.cell(frame.variables[path], indices, at)
        names = Variable(path[-1].name, Domain(0, 0), (), shape(path))
        return ex.apply("+", ex.cell(names, indices, at).args[0], ex.const(frame.channels[path]))

    def targets(self, node: Node) -> list[Cell | None]:
        """The cells that a reference stands for. `_` is None."""
        if node.children[0].children[0] == "_":
            return [None]
        found = self.values(node)
        if node.children[0].children[0] not in self.scope:
            raise InputError(f"`{self.place.written(node)}` cannot be changed", self.place(node))
        return [cell if isinstance(cell, Cell) else None for cell in found]

    def patterns(self, nodes: Sequence[Node]) -> list[Pattern]:
        patterns = []
        for node in nodes:
            name = node.children[0].children[0] if node.data == "reference" else None
            if name == "_" or name in self.scope:
                patterns += [Pattern(target=cell) for cell in self.targets(node)]
            else:
                given = node.children[1] if node.data == "eval" else node
                patterns += [Pattern(equals=value) for value in self.values(given)]
        return patterns

    def uses(self, node: Node, fields: range) -> tuple[list[Use], Expr]:
        """The channels that a reference may name, among those with such a number of fields.

        The expression is zero, or a model error where it names none of them that exists.
        """
        number, at, text = self.value(node), self.place(node), self.place.written(node)
        uses, valid = [], []
        for own in self.world.channels.values():
            channel, offset = own.channel, ex.apply("-", number, ex.const(own.first))
            if 0 <= offset.low <= offset.high < channel.count:
                if len(channel.fields) not in fields:
                    cause = f"a message on `{text}` has {len(channel.fields)} fields"
                    return [], ex.fault(ex.TRUE, f"{cause}, not {fields.start}", at)
                if self._lasts(own, number):
                    bad_index = ex.apply("<", offset, ex.FALSE)  # never true, but it may go wrong
                    return [Use(ex.TRUE, channel, offset, number)], bad_index
            selected = _among(number, own.first, channel.count)
            if own.mobile and len(channel.fields) in fields and selected.high:
                which = ex.apply(
                    "min", ex.apply("max", offset, ex.FALSE), ex.const(channel.count - 1)
                )
                uses.append(Use(selected, channel, which, number))
                valid.append(self._exists(own, number))
        cause = f"`{text}` is not set to a channel, or not to one with this kind of message"
        return uses, ex.fault(ex.negation(ex.any_of(valid)), cause, at)

    def _lasts(self, own: Numbered, number: Expr) -> bool:
        """Whether the channel with this number is sure to exist. One ends with its process."""
        if own.owner is None or not own.owner.mortal or self.world.census.is_single(own.owner):
            return True
        made = self.instance.frame.channels.items() if self.instance else ()
        return any(first <= number.low and number.high < first + cells(p) for p, first in made)

    def _exists(self, own: Numbered, number: Expr) -> Expr:
        if own.owner is None or not own.owner.mortal:
            return _among(number, own.first, own.channel.count)
        owners = self.world.types[own.owner.name]
        each = own.channel.count // len(owners)
        return ex.any_of(
            ex.all_of([_among(number, own.first + i.rank * each, each), ex.negation(i.absent)])
            for i in owners
        )

    def _indices(self, path: Path, parts: Sequence[Node]) -> tuple[Expr, ...]:
        indices = []
        for declared, (name, index) in zip(path, (part.children for part in parts), strict=True):
            if declared.length:  # SPIN takes an array without an index as its first element
                indices.append(self.value(index) if index else ex.FALSE)
            elif index is not None and self.value(index).high:  # SPIN lets `x[0]` be `x`
                raise InputError(f"`{name}` is not an array", self.place(name))
        return tuple(indices)

    def _probe(self, word: str, node: Node) -> Expr:
        uses, fault = self.uses(node, range(2**31))
        result: Expr = ex.FALSE
        for selected, channel, which, _ in uses:
            room, some = channel.has_room(which), channel.has(which, 0)
            answers = {"len": channel.length(which), "nfull": room, "nempty": some}
            answers |= {"full": ex.negation(room), "empty": ex.negation(some)}
            result = ex.choose(selected, answers[word], result)
        return ex.apply("+", fault, result)

    def _poll(self, node: Node, patterns: Sequence[Pattern], *, anywhere: bool) -> Expr:
        uses, fault = self.uses(node, range(len(patterns), 2**31))
        found = [ex.truth(fault)]
        for use in uses:
            if use.channel.capacity:
                wanted = ex.any_of(self.wanted(use, patterns, anywhere=anywhere))
            else:
                wanted = ex.fault(ex.TRUE, "a rendezvous cannot be polled", self.place(node))
            found.append(ex.all_of([use.selected, wanted]))
        return ex.any_of(found)

    def wanted(self, use: Use, patterns: Sequence[Pattern], *, anywhere: bool) -> list[Expr]:
        """For each place of a buffer that a receive may take from, whether its message fits."""
        _, channel, which, _ = use
        return [
            ex.all_of(
                [channel.has(which, place), matching(patterns, channel.message(which, place))]
            )
            for place in range(channel.capacity if anywhere else 1)
        ]

    def _processes(self, part: Node) -> Iterator[tuple[Expr, Instance]]:
        """Those that `P[pid]` may be, each with the condition. `P` alone is the oldest."""
        name, pid = part.children
        instances = known(name, self.world.types, "proctype", self.place)
        same = [ex.apply("==", own.pid, self.value(pid)) for own in instances] if pid else [ex.TRUE]
        if self.instance is None and not ex.any_of(same[: len(instances)]).high:
            pids = listed([str(own.pid.low) for own in instances], 5) or "none"
            warn(f"{self.place(name)}: `{self.place.written(part)}` never exists (pids: {pids})")
        for matches, instance in zip(same, instances, strict=False):
            yield ex.all_of([matches, ex.negation(instance.absent)]), instance

    def _at(self, process: Node, label: Token) -> Expr:
        part, *fields = process.children
        proctype = known(part.children[0], self.world.census.proctypes, "proctype", self.place)
        places = {name: n for n, own in enumerate(proctype.locations) for name in own.labels}
        if fields:
            raise InputError("write `P@label` or `P[pid]@label`", self.place(process))
        if label in proctype.unseen:
            warn(
                f"{self.place(label)}: no process ever stands at `{label}`, so this is never true."
                " Put the label before an `if`, `do` or `atomic` and not inside it, nor on a jump"
            )
            return ex.FALSE
        known(label, places, "label", self.place)
        numbers = [n for n, own in enumerate(proctype.locations) if label in own.labels]
        return ex.any_of(
            ex.all_of([is_it, ex.any_of(map(instance.flow.at, numbers))])
            for is_it, instance in self._processes(part)
        )

    def _remote(self, node: Node) -> Expr:
        part, *rest = node.children
        proctype = self.world.census.proctypes[part.children[0]]
        scope = {declared.name: declared for declared in reversed(proctype.locals)}
        path = path_of(Tree("reference", rest), scope, self.place)
        indices = self._indices(path, rest)
        if not isinstance(path[-1].type, Domain):
            raise InputError("a structure has no value of its own", self.place(node))
        value: Expr = ex.FALSE
        for is_it, instance in self._processes(part):
            own = self.within(scope, instance).cell(path, indices, self.place(node))
            value = ex.choose(is_it, own, value)
        return value


def _among(number: Expr, first: int, count: int) -> Expr:
    if count == 1:
        return ex.apply("==", number, ex.const(first))
    return ex.all_of(
        [ex.apply(">=", number, ex.const(first)), ex.apply("<", number, ex.const(first + count))]
    )
