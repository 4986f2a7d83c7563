"""Reads DVE, the language of DiVinE and the BEEM benchmarks, as one component."""

from collections import ChainMap, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial

from lark import Token

from kripke2ffa.base import caps
from kripke2ffa.base.errors import InputError, Locator, warn
from kripke2ffa.language.parsing import Grammar, Node
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.document import Check, Condition, Constant, Model, Temporal
from kripke2ffa.model.expressions import Const, Expr
from kripke2ffa.model.flow import Flow
from kripke2ffa.model.formulas import Edge, Never
from kripke2ffa.model.systems import Component, System
from kripke2ffa.model.variables import Domain, Variable
from kripke2ffa_translators import conditions
from kripke2ffa_translators.channels import Channel
from kripke2ffa_translators.doubts import warn_if_never_equal
from kripke2ffa_translators.dve.expressions import TYPES, Expressions, Names, Process
from kripke2ffa_translators.dve.transitions import Transitions, with_sources
from kripke2ffa_translators.files import Input
from kripke2ffa_translators.labelling import with_labels

_OTHER_ACCEPTANCE = ("genbuchi", "muller", "rabin", "streett")


def _hint(found: str, expected: set[str], before: str) -> str:
    if found == "(" and before.rstrip().endswith(_OTHER_ACCEPTANCE):
        return "only Büchi acceptance is supported"
    if found == "=" and "->" in expected and "an operator" not in expected:
        return "probabilistic transitions (`=>`) are not supported"
    return "compare with `==`" if found == "=" and "an operator" in expected else ""


_GRAMMAR = Grammar(__package__, "dve.lark", ["file", "condition"], _hint)


def read(file: Input) -> Model:
    place = Locator(file.source())
    reader = _Reader(place, file.options.constants, _GRAMMAR.parse(place, "file"))
    component = reader.component(file.stem)
    checks = tuple(reader.checks(component))
    if regrouped := {place(mark): mark for mark in reader.read.regrouped}:
        at, first = min(regrouped.items())
        warn(
            f"{at}: `{first}` binds tighter than the operator before it, as in C and in"
            " DiVinE's compiler, but DiVinE's interpreter groups the two from the left. Add"
            f" parentheses (places like this: {len(regrouped)})"
        )
    parse = _Conditions(reader.processes, reader.globals)
    return Model(file.name, component, checks, constants=reader.constants, parse_condition=parse)


@dataclass(frozen=True)
class _Conditions:
    processes: dict[str, Process]
    globals: Names

    def __call__(self, place: Locator, system: System) -> Expr:
        tree = _GRAMMAR.parse(place, "condition").children[0]
        value = _Outside(place, self.processes).value(tree, self.globals)
        return conditions.about(system, ex.truth(value), place)


class _Outside(Expressions):
    """In a condition, `P.x` may also be a variable, as in a run.

    A bare name is a global, as it is to DiVinE. If there is none, `s` may stand for `P.s`.
    """

    def value(self, node: Node, scope: Names) -> Expr:
        if node.data != "variable" or node.children[1] is not None or node.children[0] in scope:
            return super().value(node, scope)
        name = node.children[0]
        owners = [process for process in self.processes.values() if name in process.states]
        if len(owners) > 1:
            meanings = " or ".join(f"`{process.flow.name}.{name}`" for process in owners[:2])
            raise InputError(f"`{name}` is ambiguous: it could be {meanings}", self.place(name))
        return super().location(owners[0], name) if owners else super().value(node, scope)

    def binary(self, mark: Token, left: Expr, right: Expr) -> Expr:
        if mark in ("==", "!="):
            warn_if_never_equal(left, right, self.place(mark))
        return super().binary(mark, left, right)

    def location(self, process: Process, state: Token) -> Expr:
        variable, name = process.names.get(state), process.flow.name
        if variable is None or (isinstance(variable, Variable) and variable.shape):
            return super().location(process, state)
        if state in process.states:
            cause = f"`{name}.{state}` is both a state and a variable"
            raise InputError(cause, self.place(state), "rename one of them")
        return variable if isinstance(variable, Const) else ex.cell(variable)


class _Reader:
    def __init__(self, place: Locator, overrides: Mapping[str, Constant], tree: Node) -> None:
        self.place, self.overrides = place, overrides
        self.globals: dict[str, Variable | Const] = {}
        self.constants: dict[str, Constant] = {}
        self.processes: dict[str, Process] = {}
        self.variables: list[Variable] = []
        self.channels: dict[str, Channel | None] = {}
        self.cells = 0
        self.read = Expressions(place, self.processes)
        *nodes, system = tree.children
        kind, watcher = system.children
        if kind != "async":
            raise InputError(f"`system {kind}` is not supported", place(kind))
        self.bodies: dict[str, Node] = {}
        for node in nodes:
            if node.data == "variables":
                self._variables(node, "", self.globals)
            elif node.data == "channels":
                self._channels(*node.children)
            else:
                self.bodies[self._fresh(node.children[0], self.bodies)] = node
                if node.children[0] != watcher:
                    self._process(node)
        self.property = self.read.known(watcher, self.bodies, "process") if watcher else None

    def component(self, name: str) -> Component:
        transitions = Transitions(self.read, self.globals, self.channels)
        commands = tuple(transitions.commands([self.bodies[own] for own in self.processes]))
        for doubt in transitions.doubts.values():
            warn(doubt)
        props = {
            f"{name}.{state}": process.at[number]
            for name, process in self.processes.items()
            for state, number in process.states.items()
        }
        typed = [channel for channel in self.channels.values() if channel]
        buffers = tuple(channel.compound for channel in typed if channel.capacity)
        component = Component(name, tuple(self.variables), commands, props, compounds=buffers)
        return with_labels(component, typed, partial(tuple, commands)) if typed else component

    def checks(self, system: Component) -> Iterator[Check]:
        asserted = []
        for name, process in self.processes.items():
            for listed in _parts(self.bodies[name])["assertions"]:
                for state, condition in (assertion.children for assertion in listed.children):
                    holds = self.read.value(condition, ChainMap(process.names, self.globals))
                    elsewhere = ex.negation(self.read.location(process, state))
                    asserted.append(ex.any_of([elsewhere, ex.truth(holds)]))
        if asserted:
            yield Check("assertions", Condition("always", system, ex.all_of(asserted)))
        if self.property:
            never = self._never(self.property)
            yield Check(str(self.property.children[0]), Temporal("ltl", system, never))

    def _never(self, node: Node) -> Never:
        """The property process. It reads each state of a run, and accepts those that are wrong."""
        parts, (states, first) = _parts(node), self._states(node)
        order = sorted(states, key=lambda state: states[state] != first)
        numbers = {state: number for number, state in enumerate(order)}
        number = partial(self.read.known, known=numbers, kind="state")
        for part in parts["variables"] + parts["committed"] + parts["assertions"]:
            raise InputError(f"a property process can have no {part.data}", self.place(part))
        edges = []
        for source, transition in with_sources(node.children[-1], self.read):
            _, _, target, guard, *rest = transition.children
            if any(rest):
                cause = "a property process can have no `sync` and no `effect`"
                raise InputError(cause, self.place(transition))
            holds = ex.truth(self.read.value(guard, self.globals)) if guard else ex.TRUE
            edges.append(Edge(number(source), holds, number(target)))
        accepting = {number(state) for part in parts["accepting"] for state in part.children}
        return Never(tuple(edges), tuple(ex.const(n in accepting) for n in numbers.values()))

    def _channels(self, types: Node | None, *declared: Node) -> None:
        for name, size in (channel.children for channel in declared):
            at, channel = self.place(name), None
            capacity = self.read.constant(size, self.globals) if size else 0
            if capacity < 0:
                raise InputError(f"the buffer of `{name}` cannot hold {capacity} messages", at)
            if types:
                channel = Channel(str(name), 1, capacity, [TYPES[t] for t in types.children], at)
                self.variables += channel.variables
            elif capacity:
                hint = f"write `channel {{byte}} {name}[{capacity}];`"
                raise InputError("a buffered channel needs the types of its values", at, hint)
            if types or name not in self.channels:
                self.channels[self._fresh(name, self.channels)] = channel

    def _states(self, node: Node) -> tuple[dict[str, int], int]:
        """The number of each state of a process, and that of the initial one."""
        parts = _parts(node)
        states: dict[str, int] = {}
        for state in parts["states"][0].children:
            states[self._fresh(state, states)] = len(states)
        if len(parts["initial"]) != 1:
            raise InputError("a process needs exactly one `init`", self.place(node))
        return states, self.read.known(parts["initial"][0].children[0], states, "state")

    def _process(self, node: Node) -> None:
        name, parts, (states, first) = str(node.children[0]), _parts(node), self._states(node)
        title = f"{name}.state" if name in self.globals else name
        counter = Variable(title, Domain.enumeration(tuple(states)), (first,), (), self.place(node))
        flow = Flow(name, counter, ())
        process = self.processes[name] = Process(flow, states, list(map(flow.at, states.values())))
        self.variables.append(counter)
        for part in parts["variables"]:
            self._variables(part, f"{name}.", process.names)
        for part in parts["committed"]:
            process.committed.update(self.read.known(s, states, "state") for s in part.children)
        for part in parts["accepting"]:
            warn(
                f"{self.place(part)}: `accept` is dropped, since `{name}` is not the property"
                f" process. To check it, end the file with `system async property {name};`"
            )

    def _variables(self, node: Node, prefix: str, names: dict[str, Variable | Const]) -> None:
        constant, kind, *declarators = node.children
        scope, domain = ChainMap(names, self.globals), TYPES[kind]
        for name, length, given in (declarator.children for declarator in declarators):
            at = self.place(name)
            size = 1 if length is None else self.read.constant(length, scope)
            if size < 1:
                raise InputError(f"the array `{name}` must have at least one element", at)
            self.cells += size
            caps.CELLS.check(self.cells, at)
            listed = [] if given is None else given.children if given.data == "list" else [given]
            if len(listed) > size:
                warn(f"{at}: `{name}` has room for {size} of its {len(listed)} initial values")
            values = [self.read.constant(item, scope) for item in listed[:size]]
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

    def _fresh(self, name: Token, known: Mapping[str, object]) -> str:
        if name in known:
            raise InputError(f"`{name}` is declared twice", self.place(name))
        return str(name)


def _parts(process: Node) -> defaultdict[str, list[Node]]:
    """What stands between the name of a process and its transitions, by kind."""
    parts = defaultdict(list)
    for part in process.children[1:-1]:
        parts[part.data].append(part)
    return parts
