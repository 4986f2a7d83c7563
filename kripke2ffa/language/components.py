"""Unrolls one instance of a `.gcl` component."""

from collections.abc import Iterator, Sequence
from functools import partial

from kripke2ffa.base import caps
from kripke2ffa.language import type_syntax
from kripke2ffa.language.binders import bindings
from kripke2ffa.language.commands import Commands
from kripke2ffa.language.declarations import declare
from kripke2ffa.language.evaluator import arguments_of
from kripke2ffa.language.parsing import Node
from kripke2ffa.language.processes import END, Statements
from kripke2ffa.language.scopes import Definition, Family, Process, Scope, Var
from kripke2ffa.language.variables import Variables
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.commands import Command
from kripke2ffa.model.expressions import Expr
from kripke2ffa.model.flow import Flow
from kripke2ffa.model.processes import lowered
from kripke2ffa.model.systems import Component, Origin
from kripke2ffa.model.variables import Variable


def instance(commands: Commands, name: str, members: Sequence[Node], scope: Scope) -> Component:
    """`scope` is the instance's own, and already holds its parameters."""
    scope.private = True
    commands.uncontrollable.clear()
    return _Instance(commands, name, members, scope).component()


class _Instance:
    def __init__(
        self, commands: Commands, name: str, members: Sequence[Node], scope: Scope
    ) -> None:
        self._commands, self._reader = commands, commands.reader
        self._name, self._members, self._scope = name, members, scope
        self._variables = Variables(self._reader)
        self._scopes: dict[str, Scope] = {}
        self._processes: list[Statements] = []

    def component(self) -> Component:
        scope = self._scope
        self._declare(self._name, self._members, scope)
        for own in self._scopes.values():
            own.evaluate()
        props = dict(
            prop for owner, own in self._scopes.items() for prop in self._props(owner, own)
        )
        commands = []
        for command in self._unrolled(self._members, scope, ex.TRUE):
            commands.append(command)
            caps.COMMANDS.check(len(commands), next(iter(command.positions), None))
        flows = tuple(process.flow() for process in self._processes)
        clauses = (node.children[0] for node in self._members if node.data == "initially")
        written = [self._reader.condition(clause, scope) for clause in clauses]
        shared = [v for b in scope.values.values() if isinstance(b, Var) for v in b.get().columns]
        can_end = any(node.data == "process" for node in self._members)  # a family may be empty
        component = Component(
            self._name,
            (*shared, *(variable for flow in flows for variable in (flow.counter, *flow.own))),
            tuple(commands),
            props,
            ex.all_of([*self._variables.constraints, *written]),
            uncontrollable=frozenset(self._commands.uncontrollable),
            ended=ex.all_of(flow.at(END) for flow in flows) if can_end else None,
            flows=flows,
            compounds=tuple(self._variables.compounds),
            scope=scope,
            origin=self._origin(),
        )
        return lowered(component, _watched(component)) if flows else component

    def _origin(self) -> Origin:
        families = [found for found in self._scope.values.values() if isinstance(found, Family)]
        processes = [(title, tuple(f.parameters)) for f in families for title in f.instances]
        actions = {name: action.parameters for name, action in self._commands.actions.items()}
        return Origin(self._scope.parent, tuple(self._scope.parameters), tuple(processes), actions)

    def _declare(self, owner: str, members: Sequence[Node], scope: Scope) -> None:
        self._scopes[owner] = scope
        for node in members:
            declare(self._reader, node, scope)
            match node.data, node.children:
                case "variable", [name, *_]:
                    make = partial(self._variables.declared, f"{owner}.{name}", node, scope)
                    scope.declare(scope.values, name, Var(name, scope.place(node), make))
                case "prop", [name, parameters, body]:
                    prop = Definition(arguments_of(parameters), body, scope, is_prop=True)
                    scope.declare(scope.values, name, prop)
        for node in members:
            if node.data == "process":
                scope.declare(scope.values, node.children[0], self._family(node, scope))

    def _family(self, node: Node, scope: Scope) -> Family:
        name, written, declarations, _ = node.children
        parameters = type_syntax.parameters_of(self._reader, written, scope)
        count, instances = type_syntax.count_choices(parameters), {}
        caps.COMPONENTS.check(count, scope.place(node))
        for rows in type_syntax.every_choice(parameters, count):
            title, inner = type_syntax.instantiated(name, parameters, rows, scope)
            self._declare(full := f"{self._name}.{title}", declarations.children, inner)
            self._processes.append(Statements(full, node, inner, self._commands, self._variables))
            instances[title] = Process(inner, self._processes[-1].locations)
        return Family(instances, [type_ for _, type_ in parameters])

    def _props(self, owner: str, scope: Scope) -> Iterator[tuple[str, Expr]]:
        """One with parameters is a prop for each choice of them, if they all have types."""
        reader = self._reader
        for name, prop in scope.values.items():
            if not isinstance(prop, Definition) or not prop.is_prop:
                continue
            if any(parameter.children[1] is None for parameter in prop.parameters):
                continue
            parameters = [
                (p.children[0], type_syntax.type_of(reader, p.children[1], scope))
                for p in prop.parameters
            ]
            reader.spend(count := type_syntax.count_choices(parameters), prop.body, scope)
            for rows in type_syntax.every_choice(parameters, count):
                title, inner = type_syntax.instantiated(name, parameters, rows, scope)
                reader.in_claim = True
                condition = reader.condition(prop.body, inner)
                reader.in_claim = False
                yield f"{owner}.{title}", condition

    def _unrolled(self, members: Sequence[Node], scope: Scope, only_if: Expr) -> Iterator[Command]:
        for node in members:
            if node.data == "command":
                yield self._commands.command(node, scope).only_if(only_if)
            elif node.data == "repetition":
                binders, *body = node.children
                for inner, condition, *_ in bindings(self._reader, binders, scope):
                    yield from self._unrolled(body, inner, ex.all_of([only_if, condition]))


def _watched(component: Component) -> set[Variable]:
    """All that is read by something other than the process which owns it."""
    read = [component.constraint, *component.props.values()]
    watched = ex.variables([*read, *(e for command in component.commands for e in command.reads())])
    for flow in component.flows:
        watched |= _read_by(flow).difference(flow.own)
    return watched


def _read_by(flow: Flow) -> set[Variable]:
    return ex.variables(e for edge in flow.edges for e in edge.command.reads())
