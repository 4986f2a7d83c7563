"""The transitions of DVE processes as commands: alone, on a buffer, or in a rendezvous."""

from collections import ChainMap, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from lark import Token

from kripke2ffa.base import caps
from kripke2ffa.base.errors import InputError, Position, quoted_names
from kripke2ffa.language.parsing import Node
from kripke2ffa.model import effects
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.commands import Command
from kripke2ffa.model.effects import Effect, Update, assign
from kripke2ffa.model.expressions import Cell, Const, Expr
from kripke2ffa.model.sequencing import SILENT
from kripke2ffa.model.variables import Variable
from kripke2ffa_translators.channels import Channel
from kripke2ffa_translators.dve.expressions import TYPES, Expressions
from kripke2ffa_translators.integers import wrapped


class _Transition(NamedTuple):
    """One process's part of a step: the guard is `at && guard`. `values` are sent or received."""

    process: str
    label: str
    at: Expr
    committed: bool
    guard: Expr
    values: list[Expr]
    effects: list[Update]
    move: list[Update]
    position: Position

    @property
    def targets(self) -> list[Cell]:
        return [value for value in self.values if isinstance(value, Cell)]


def with_sources(transitions: Node | None, read: Expressions) -> Iterator[tuple[Token, Node]]:
    """A transition without a source has that of the one before."""
    source = None
    for node in transitions.children if transitions else ():
        if (source := node.children[0] or source) is None:
            raise InputError("the first transition must name its source state", read.place(node))
        yield source, node


class Transitions:
    """An untyped channel is None. `doubts` has the first warning of each kind."""

    def __init__(
        self,
        read: Expressions,
        globals_: dict[str, Variable | Const],
        channels: Mapping[str, Channel | None],
    ) -> None:
        self._read, self._globals, self._channels = read, globals_, channels
        self._calm = ex.negation(
            ex.any_of(p.at[state] for p in read.processes.values() for state in p.committed)
        )
        self.doubts: dict[str, str] = {}

    def commands(self, bodies: Sequence[Node]) -> list[Command]:
        commands: list[Command] = []
        ends: dict[str, defaultdict[str, list[_Transition]]]
        ends = {"send": defaultdict(list), "receive": defaultdict(list)}
        for name, *_, transitions in (body.children for body in bodies):
            for source, node in with_sources(transitions, self._read):
                transition, sync = self._transition(str(name), source, node), node.children[4]
                if sync is None:
                    commands.append(self._command([transition], (transition.label,)))
                    continue
                channel = self._read.known(sync.children[0], self._channels, "channel")
                if channel and len(transition.values) != len(channel.fields):
                    cause = f"a message on `{channel.name}` has {len(channel.fields)} values"
                    raise InputError(f"{cause}, not {len(transition.values)}", transition.position)
                if channel and channel.capacity:
                    commands.append(self._buffered(channel, transition, sync.data == "send"))
                else:
                    ends[sync.data][str(sync.children[0])].append(transition)
        for name, senders in ends["send"].items():
            for sender in senders:
                for receiver in ends["receive"][name]:
                    if sender.process != receiver.process:
                        commands.append(self._rendezvous(name, sender, receiver))
                caps.COMMANDS.check(len(commands), sender.position)
        tuples = {id(command.labels): command.labels for command in commands}
        caps.LABELS.check(sum(map(len, tuples.values())))
        return commands

    def _transition(self, name: str, source: Token, node: Node) -> _Transition:
        _, _, target, guard, sync, assignments = node.children
        read, process = self._read, self._read.processes[name]
        scope = ChainMap(process.names, self._globals)
        origin, goal = (read.known(state, process.states, "state") for state in (source, target))
        passed = read.target if sync and sync.data == "receive" else read.value
        pairs = [effect.children for effect in assignments.children] if assignments else []
        return _Transition(
            name,
            f"{name}.{source}->{target}",
            process.at[origin],
            origin in process.committed,
            ex.TRUE if guard is None else ex.truth(read.value(guard, scope)),
            [passed(value, scope) for value in sync.children[1:]] if sync else [],
            [assign(read.target(v, scope), read.value(e, scope), read.place(v)) for v, e in pairs],
            [] if origin == goal else [process.flow.jump(goal)],
            read.place(node),
        )

    def _buffered(self, channel: Channel, own: _Transition, sending: bool) -> Command:
        only = ex.FALSE
        passing: list[Effect]
        if sending:
            values = list(map(wrapped, own.values, channel.fields))
            ready = channel.has_room(only)
            passing = [channel.shown(only, values), *channel.append(only, values)]
            clash = ex.variables(values) & {update.target.variable for update in own.effects}
        else:
            ready, head = channel.has(only, 0), channel.message(only, 0)
            passing = [channel.shown(only, head, receiving=True), *_stored(own, head)]
            passing += channel.remove(only)
            used = ex.variables(part for update in own.effects for part in update)
            clash = used & {target.variable for target in own.targets}
        if clash:
            self.doubts.setdefault(
                "order",
                f"{own.position}: both the message and the effect use"
                f" {quoted_names(variable.name for variable in clash)}. The message is passed"
                " first, as in DiVinE 3, but DiVinE's older interpreter runs the effect first",
            )
        return self._command([own._replace(guard=ex.all_of([own.guard, ready]))], SILENT, passing)

    def _rendezvous(self, name: str, sender: _Transition, receiver: _Transition) -> Command:
        self._compare(name, sender, receiver)
        parts = [sender, receiver]
        if channel := self._channels[name]:
            values = list(map(wrapped, sender.values, channel.fields))
            passing = [channel.shown(ex.FALSE, values), *_stored(receiver, values)]
            return self._command(parts, SILENT, passing)
        if not sender.values:
            return self._command(parts, (name,))
        cause = f"the value {{}} sent on `{name}` is out of range for an int"
        value, stored = ex.within(sender.values[0], TYPES["int"], cause, sender.position), []
        if receiver.values:
            stored = [assign(receiver.targets[0], sender.values[0], receiver.position)]
            value = stored[0].value
        # Long lists of labels are shared between commands, by covering the whole type.
        low, high = value.low, value.high
        if high - low > 255:
            low, high = TYPES["int"].low, TYPES["int"].high
        choice = ex.apply("-", value, ex.const(low))
        return self._command(parts, _labels(name, low, high), stored, choice)

    def _compare(self, name: str, sender: _Transition, receiver: _Transition) -> None:
        """Holds the two sides of a rendezvous against DiVinE's rules."""
        if len(sender.values) > 1 and not self._channels[name]:
            hint = f"declare its types, as in `channel {{byte, int}} {name}[0];`"
            raise InputError(f"`{name}` is untyped, so it takes one value", sender.position, hint)
        if len(receiver.values) > len(sender.values):
            cause = f"this expects more values on `{name}` than {sender.position} sends"
            raise InputError(cause, receiver.position)
        if len(receiver.values) < len(sender.values):
            self.doubts.setdefault(
                "dropped",
                f"{receiver.position}: the value that {sender.position} sends on `{name}` is"
                " dropped, which DiVinE calls an error. Receive it into a variable",
            )
        first, second = ({u.target.variable for u in part.effects} for part in (sender, receiver))
        if first & second:
            self.doubts.setdefault(
                "conflict",
                f"{sender.position}: this and {receiver.position} both write"
                f" {quoted_names(variable.name for variable in first & second)} in one rendezvous,"
                " which DiVinE calls an error. Here the receiver's effect runs first. Let only one"
                " side write it",
            )

    def _command(
        self,
        parts: Sequence[_Transition],
        labels: tuple[str | None, ...],
        passing: Sequence[Effect] = (),
        choice: Expr = ex.FALSE,
    ) -> Command:
        """A local step, or a sender and a receiver, whose effects run first.

        While any process is in a committed state, only those that are in one can move.
        """
        allowed = ex.TRUE if all(part.committed for part in parts) else self._calm
        return Command(
            labels,
            ex.all_of([*(part.at for part in parts), allowed, *(part.guard for part in parts)]),
            (*passing, *(u for part in reversed(parts) for u in (*part.move, *part.effects))),
            tuple(part.position for part in parts),
            choice,
            sequential=True,
            processes=tuple(part.process for part in parts),
        )


def _stored(receiver: _Transition, values: Sequence[Expr]) -> tuple[Effect, ...]:
    pairs = zip(receiver.targets, values, strict=True)
    return effects.together([assign(target, value, receiver.position) for target, value in pairs])


@lru_cache(256)
def _labels(channel: str, low: int, high: int) -> tuple[str, ...]:
    return tuple(f"{channel}({value})" for value in range(low, high + 1))
