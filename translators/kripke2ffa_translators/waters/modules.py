"""Reads a `.wmod` file: binds its parameters, unrolls its loops and expands its instances."""

from collections.abc import Mapping
from dataclasses import replace

from kripke2ffa.base import caps
from kripke2ffa.base.errors import InputError, suggest, warn
from kripke2ffa.model.variables import Domain, Variable
from kripke2ffa_translators.files import Input
from kripke2ffa_translators.waters.drawings import draw
from kripke2ffa_translators.waters.elements import Element, parse
from kripke2ffa_translators.waters.network import (
    ACCEPTING,
    KINDS,
    Declared,
    Event,
    Machine,
    Network,
)
from kripke2ffa_translators.waters.scopes import Effort, Events, Scope
from kripke2ffa_translators.waters.terms import IDENTIFIERS, Term, number, term_of
from kripke2ffa_translators.waters.values import full_name

_SCOPES = ("LOCAL", "OPTIONAL_PARAMETER", "REQUIRED_PARAMETER")


def network_of(root: Element, file: Input) -> Network:
    expansion = _Expansion(file)
    expansion.module(root, Scope("", frozenset(), Effort()), None)
    return expansion.network


class _Arguments:
    """What an instance binds the parameters of its module to, in the scope around it."""

    def __init__(self, instance: Element, scope: Scope) -> None:
        self.instance, self.scope = instance, scope
        bindings = [c for c in instance.children if c.tag == "ParameterBinding"]
        self.unused = {binding["Name"]: binding for binding in bindings}
        for binding in bindings:
            if len(binding.children) != 1:
                raise InputError("a binding needs one expression", binding.position)

    def take(self, name: str, declaration: Element) -> Element | None:
        """The expression for a declaration, if it is a parameter that is bound."""
        scope = declaration.choice("Scope", _SCOPES, "LOCAL")
        if scope != "LOCAL" and name in self.unused:
            return self.unused.pop(name).children[0]
        if scope == "REQUIRED_PARAMETER":
            raise InputError(f"the parameter `{name}` is not bound", self.instance.position)
        return None


class _Expansion:
    def __init__(self, file: Input) -> None:
        self.file, self.network = file, Network()
        self._roots: dict[tuple[str, str], Element] = {}
        self._depth = 0

    def module(self, root: Element, outer: Scope, arguments: _Arguments | None) -> None:
        """`outer` has the instance's prefix, and the symbols of the modules around it."""
        root.only("ConstantAliasList", "EventDeclList", "EventAliasList", "ComponentList")
        scope = Scope(outer.prefix, _symbols(root, outer.symbols), outer.effort)
        for alias in root.entries("ConstantAliasList", "ConstantAlias"):
            self._constant(alias, scope, arguments)
        for declaration in root.entries("EventDeclList", "EventDecl"):
            self._event(declaration, scope, arguments)
        for name, binding in arguments.unused.items() if arguments else ():
            hint = suggest(name, {*scope.constants, *scope.events} - {name})
            raise InputError(f"the module has no parameter `{name}`", binding.position, hint)
        for alias, inner in scope.unrolled(root.inside("EventAliasList")):
            if alias.tag != "EventAlias":
                raise alias.unexpected()
            entries = [e for part in alias.children for e in part.inside("EventList")]
            _declare(inner, _name(alias), inner.listed(entries))
        for element, inner in scope.unrolled(root.inside("ComponentList")):
            self._component(element, inner)

    def _constant(self, alias: Element, scope: Scope, arguments: _Arguments | None) -> None:
        if (name := scope.identifier(_name(alias))) in scope.constants:
            raise InputError(f"the constant `{name}` is declared twice", alias.position)
        if arguments and (given := arguments.take(name, alias)):
            scope.constants[name] = arguments.scope.constant(term_of(given))
            return
        value = scope.constant(term_of(alias.single("ConstantAliasExpression")))
        if not arguments and value.kind == "number":
            chosen = self.file.options.constants.get(name, int(value.text))
            if isinstance(chosen, float) or not -(2**31) <= chosen < 2**31:
                raise InputError(f"`{name}` must be a 32-bit integer, not {chosen}", alias.position)
            self.network.constants[name] = int(chosen)
            value = number(int(chosen))
        scope.constants[name] = value

    def _event(self, declaration: Element, scope: Scope, arguments: _Arguments | None) -> None:
        identifier = _name(declaration)
        name = scope.identifier(identifier)
        ranges = [scope.values(term_of(entry)) for entry in declaration.inside("RangeList")]

        def array(name: str, ranges: list[list[Term]]) -> Events:
            scope.effort.spend(1, declaration)
            if not ranges:
                return Event.declared(name, declaration)
            return {v.text: array(f"{name}[{v.text}]", ranges[1:]) for v in ranges[0]}

        if arguments and (given := arguments.take(name, declaration)):
            entries = given.inside("EventList") if given.tag == "EventListExpression" else [given]
            events: Events = arguments.scope.listed(entries)
            formal = Event.declared(name, declaration)
            for actual in scope.singles(events, given):
                if not _fits(formal, actual):
                    cause = f"`{actual.name}` is {actual.kind.lower()}, so it cannot be"
                    raise InputError(f"{cause} the {formal.kind.lower()} `{name}`", given.position)
        else:
            events = array(scope.prefix + name, ranges)
            if arguments and name == ACCEPTING:
                warn(
                    f"{declaration.position}: `{ACCEPTING}` is not bound as a parameter, so, as in"
                    " Waters, this module's marks do not count for `nonblocking`"
                )
        _declare(scope, identifier, events)

    def _component(self, element: Element, scope: Scope) -> None:
        if element.tag not in ("SimpleComponent", "VariableComponent", "Instance"):
            raise element.unexpected()
        name = self.network.claim(scope.prefix + scope.identifier(_name(element)), element)
        caps.COMPONENTS.check(len(self.network.names), element.position)
        if element.tag == "Instance":
            self._instance(name, element, scope)
        elif element.tag == "VariableComponent":
            self.network.variables.append(_variable(name, element, scope))
        else:
            machine = Machine(name, element.choice("Kind", KINDS), element.position)
            graphs = [
                child for child in element.only("Graph", *IDENTIFIERS) if child.tag == "Graph"
            ]
            if len(graphs) != 1:
                raise InputError(f"`{name}` needs one <Graph>", element.position)
            draw(machine, graphs[0], scope)
            self.network.machines.append(machine)

    def _instance(self, name: str, element: Element, scope: Scope) -> None:
        at, path = element.position, element["ModuleName"] + ".wmod"
        element.only("ParameterBinding", *IDENTIFIERS)
        if (at.file, path) not in self._roots:
            root = self._roots[at.file, path] = parse(self.file.include(path, at))
            if root.tag != "Module":
                raise InputError("expected a <Module>", root.position)
        self._depth += 1
        caps.LOAD_DEPTH.check(self._depth, at)
        inner = replace(scope, prefix=f"{name}.")
        self.module(self._roots[at.file, path], inner, _Arguments(element, scope))
        self._depth -= 1


def _name(element: Element) -> Term:
    """A declaration has its name in an attribute, or as its first child."""
    for child in element.children[:1]:
        if child.tag in IDENTIFIERS and "Name" not in element.attributes:
            return term_of(child)
    return Term("name", (), element["Name"], element.position)


def _symbols(root: Element, inherited: frozenset[str]) -> frozenset[str]:
    """The values of a module's enumerations and its states, unless a component has the name."""
    symbols, components, pending = set(inherited), set(), [root]
    while pending:
        element = pending.pop()
        if element.tag == "EnumSetExpression":
            symbols.update(child["Name"] for child in element.only("SimpleIdentifier"))
        elif element.tag == "SimpleNode":
            symbols.add(element["Name"])
        elif element.tag in ("SimpleComponent", "VariableComponent") and not _name(element).args:
            components.add(_name(element).text)
        pending += element.children
    return frozenset(symbols - components)


def _declare(scope: Scope, name: Term, events: Events) -> None:
    """A name with indices, such as the alias `next[2]`, fills one place of an array."""
    keys = [scope.identifier(name)]
    if name.kind == "name":
        keys = [name.text, *(scope.literal(index).text for index in name.args)]
    table: Events = scope.events
    for key in keys[:-1]:
        table = table.setdefault(key, {}) if isinstance(table, dict) else table
    if not isinstance(table, dict) or keys[-1] in table:
        raise InputError(f"the event `{scope.identifier(name)}` is declared twice", name.position)
    table[keys[-1]] = events


def _fits(formal: Event, actual: Event) -> bool:
    """A module that expects no control over an event is none the worse for having it."""
    return formal.kind == actual.kind or (formal.uncontrollable and not actual.proposition)


def _variable(name: str, element: Element, scope: Scope) -> Declared:
    element.only("VariableRange", "VariableInitial", "VariableMarking", *IDENTIFIERS)
    extent = scope.extent(term_of(element.single("VariableRange")))
    if isinstance(extent, range):
        domain = Domain(extent.start, extent.stop - 1)
    else:
        domain = Domain.enumeration(extent)
    if not domain.size:
        raise InputError(f"the range of `{name}` is empty", element.position)
    initially = scope.bound(term_of(element.single("VariableInitial")))
    variable = Variable(name, domain, (_fixed(initially, name, domain),), (), element.position)
    return Declared(variable, initially, dict(_marks(element, scope)))


def _fixed(initially: Term, name: str, domain: Domain) -> int | None:
    """The first value, where the condition simply says `name == value`."""
    match initially:
        case Term("==", (Term("name") as left, value)) if value.literal and full_name(left) == name:
            return domain.number(int(value.text) if value.kind == "number" else value.text)
    return None


def _marks(element: Element, scope: Scope) -> Mapping[str, Term]:
    marks: dict[str, Term] = {}
    for marking in element.children:
        if marking.tag != "VariableMarking":
            continue
        if len(marking.children) != 2:
            raise InputError("a marking needs a proposition and a condition", marking.position)
        for event in scope.singles(scope.listed(marking.children[:1]), marking):
            if not event.proposition:
                raise InputError(f"`{event.name}` is not a proposition", marking.position)
            where = scope.bound(term_of(marking.children[1]))
            marks[event.name] = Term("|", (marks.get(event.name, number(0)), where))
    return marks
