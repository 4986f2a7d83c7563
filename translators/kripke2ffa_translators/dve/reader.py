"""Reads DVE, the language of DiVinE and the BEEM benchmarks, as one component."""

from collections import ChainMap, defaultdict
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from lark import Token

from kripke2ffa.base import caps
from kripke2ffa.base.errors import InputError, Locator, Position
from kripke2ffa.language.parsing import Grammar, Node
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.commands import Command, Update, assign
from kripke2ffa.model.document import Constant, Model
from kripke2ffa.model.expressions import Cell, Const, Expr
from kripke2ffa.model.systems import Component
from kripke2ffa.model.variables import Domain, Variable
from kripke2ffa_translators.dve.expressions import Expressions, Process
from kripke2ffa_translators.files import Input

_TYPES = {"byte": Domain(0, 255), "int": Domain(-(2**15), 2**15 - 1)}
_UNSUPPORTED = {
    "commit": "committed states (`commit`)",
    "accept": "accepting states (`accept`)",
    "assert": "assertions (`assert`)",
    "property": "property processes (`property`)",
}


def _hint(found: str, expected: set[str], before: str) -> str:
    for word, construct in _UNSUPPORTED.items():
        if found == word or before.rstrip().endswith(f" {word}"):
            return f"{construct} are not supported"
    return "compare with `==`" if found == "=" and "an operator" in expected else ""


_GRAMMAR = Grammar(__package__, "dve.lark", ["file", "condition"], _hint)


class _Transition(NamedTuple):
    """One process's part of a step: the guard is `at && guard`. `value` is sent or received."""

    process: str
    label: str
    at: Expr
    guard: Expr
    value: Expr | None
    effects: list[Update]
    move: list[Update]
    position: Position


def read(file: Input) -> Model:
    place = Locator(file.source())
    reader = _Reader(place, file.options.constants)
    component = reader.component(_GRAMMAR.parse(place, "file"), file.stem)

    def condition(where: Locator, _: object) -> Expr:
        tree = _GRAMMAR.parse(where, "condition").children[0]
        return ex.truth(Expressions(where, reader.processes).value(tree, reader.globals))

    return Model(file.name, component, constants=reader.constants, parse_condition=condition)


class _Reader:
    def __init__(self, place: Locator, overrides: Mapping[str, Constant]) -> None:
        self.place, self.overrides = place, overrides
        self.globals: dict[str, Variable | Const] = {}
        self.constants: dict[str, Constant] = {}
        self.processes: dict[str, Process] = {}
        self.variables: list[Variable] = []
        self.channels: dict[str, None] = {}
        self.cells = 0
        self.expressions = Expressions(place, self.processes)

    def component(self, tree: Node, name: str) -> Component:
        for node in tree.children:
            self._declare(node)
        bodies = [node for node in tree.children if node.data == "process"]
        props = {
            f"{name}.{state}": process.at[number]
            for name, process in self.processes.items()
            for state, number in process.states.items()
        }
        return Component(name, tuple(self.variables), tuple(self._commands(bodies)), props)

    def _declare(self, node: Node) -> None:
        match node.data, node.children:
            case "variables", _:
                self._variables(node, "", self.globals)
            case "channels", channels:
                for name, size in (channel.children for channel in channels):
                    if size is not None and self.expressions.constant(size, self.globals):
                        raise InputError("buffered channels are not supported", self.place(name))
                    self.channels[str(name)] = None
            case "typed_channel", _:
                raise InputError("typed, buffered channels are not supported", self.place(node))
            case ("unsupported", [word]) | ("system", [_, Token() as word, _]):
                raise InputError(f"{_UNSUPPORTED[word]} are not supported", self.place(word))
            case "system", [kind, *_] if kind != "async":
                raise InputError(f"`system {kind}` is not supported", self.place(kind))
            case "process", [name, *parts, _]:
                self._process(name, parts)

    def _process(self, name: Token, parts: list[Node]) -> None:
        by_kind = defaultdict(list)
        for part in parts:
            by_kind[part.data].append(part)
        for part in by_kind["unsupported"]:
            self._declare(part)
        states: dict[str, int] = {}
        for state in by_kind["states"][0].children:
            states[self._fresh(state, states)] = len(states)
        first = self.expressions.known(by_kind["initial"][0].children[0], states, "state")
        domain = Domain.enumeration(tuple(states))
        location = Variable(str(name), domain, (first,), position=self.place(name))
        at = [
            ex.apply("==", self.expressions.scalar(location), ex.const(n)) for n in states.values()
        ]
        process = Process(location, states, at)
        self.processes[self._fresh(name, self.processes)] = process
        self.variables.append(process.location)
        for part in by_kind["variables"]:
            self._variables(part, f"{name}.", process.names)

    def _variables(self, node: Node, prefix: str, names: dict[str, Variable | Const]) -> None:
        constant, kind, *declarators = node.children
        scope, domain = ChainMap(names, self.globals), _TYPES[kind]
        for name, length, given in (declarator.children for declarator in declarators):
            at = self.place(name)
            size = 1 if length is None else self.expressions.constant(length, scope)
            if size < 1:
                raise InputError(f"the array `{name}` must have at least one element", at)
            self.cells += size
            caps.CELLS.check(self.cells, at)
            listed = [] if given is None else given.children if given.data == "list" else [given]
            values = [self.expressions.constant(item, scope) for item in listed[:size]]
            values += [0] * (size - len(values))
            if constant and length is None and not prefix:
                if isinstance(chosen := self.overrides.get(name, values[0]), float):
                    raise InputError(f"`{name}` needs an integer, not {chosen}", at)
                self.constants[str(name)] = values[0] = int(chosen)
            for value in values:
                if not domain.low <= value <= domain.high:
                    raise InputError(f"initial value {value} is out of range for a {kind}", at)
            if constant and length is None:
                names[self._fresh(name, names)] = ex.const(values[0])
            else:
                shape = () if length is None else (Domain(0, size - 1),)
                self.variables.append(Variable(prefix + name, domain, tuple(values), shape, at))
                names[self._fresh(name, names)] = self.variables[-1]

    def _commands(self, bodies: list[Node]) -> list[Command]:
        commands: list[Command] = []
        ends: dict[str, defaultdict[str, list[_Transition]]]
        ends = {"send": defaultdict(list), "receive": defaultdict(list)}
        for name, *_, transitions in (body.children for body in bodies):
            source = None
            for node in transitions.children if transitions else ():
                source, sync = node.children[0] or source, node.children[4]
                transition = self._transition(str(name), source, node)
                if sync is None:
                    commands.append(_command((transition.label,), ex.FALSE, [], transition))
                else:
                    self.expressions.known(sync.children[0], self.channels, "channel")
                    ends[sync.data][str(sync.children[0])].append(transition)
        for channel, senders in ends["send"].items():
            for sender in senders:
                for receiver in ends["receive"][channel]:
                    if sender.process != receiver.process:
                        commands.append(_rendezvous(channel, sender, receiver))
                caps.COMMANDS.check(len(commands), sender.position)
        tuples = {id(command.labels): command.labels for command in commands}
        caps.LABELS.check(sum(map(len, tuples.values())))
        return commands

    def _transition(self, name: str, source: Token | None, node: Node) -> _Transition:
        _, _, target, guard, sync, effects = node.children
        process, at = self.processes[name], self.place(node)
        if source is None:
            raise InputError("the first transition must name its source state", at)
        scope = ChainMap(process.names, self.globals)
        origin, goal = (
            self.expressions.known(state, process.states, "state") for state in (source, target)
        )
        passed = sync.children[-1] if sync else None
        read = (
            self.expressions.target if sync and sync.data == "receive" else self.expressions.value
        )
        pairs = [effect.children for effect in effects.children] if effects else []
        return _Transition(
            name,
            f"{name}.{source}->{target}",
            process.at[origin],
            ex.TRUE if guard is None else ex.truth(self.expressions.value(guard, scope)),
            None if passed is None else read(passed, scope),
            [
                assign(
                    self.expressions.target(v, scope),
                    self.expressions.value(e, scope),
                    self.place(v),
                )
                for v, e in pairs
            ],
            [Update(self.expressions.scalar(process.location), ex.const(goal))] * (origin != goal),
            at,
        )

    def _fresh(self, name: Token, known: Mapping[str, object]) -> str:
        if name in known:
            raise InputError(f"`{name}` is declared twice", self.place(name))
        return str(name)


@lru_cache(256)
def _labels(channel: str, low: int, high: int) -> tuple[str, ...]:
    return tuple(f"{channel}({value})" for value in range(low, high + 1))


def _rendezvous(channel: str, sender: _Transition, receiver: _Transition) -> Command:
    value, stored = sender.value, []
    if value is None:
        if receiver.value is not None:
            cause = f"this expects a value on `{channel}`, but {sender.position} sends none"
            raise InputError(cause, receiver.position)
        return _command((channel,), ex.FALSE, [], sender, receiver)
    if isinstance(receiver.value, Cell):
        stored = [assign(receiver.value, value, receiver.position)]
        value = stored[0].value
    else:
        cause = f"the value {{}} sent on `{channel}` is out of range for an int"
        value = ex.within(value, _TYPES["int"], cause, sender.position)
    # Long lists of labels are shared between commands, by covering the whole type.
    low, high = value.low, value.high
    if high - low > 255:
        low, high = _TYPES["int"].low, _TYPES["int"].high
    choice = ex.apply("-", value, ex.const(low))
    return _command(_labels(channel, low, high), choice, stored, sender, receiver)


def _command(
    labels: tuple[str, ...], choice: Expr, stored: list[Update], *parts: _Transition
) -> Command:
    """A local step, or a sender and a receiver, whose effects run first."""
    guard = ex.all_of([*(part.at for part in parts), *(part.guard for part in parts)])
    updates = stored + [u for part in reversed(parts) for u in (*part.move, *part.effects)]
    return Command(
        labels,
        guard,
        tuple(updates),
        tuple(part.position for part in parts),
        choice,
        sequential=True,
        processes=tuple(part.process for part in parts),
    )
