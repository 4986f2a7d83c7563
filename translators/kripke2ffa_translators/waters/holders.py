"""The components that hold the variables. As in Waters, they synchronise with the automata.

Variables that one clause relates live in one component, and the others apart, which leaves the
modular methods as many small parts as there can be.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from kripke2ffa.base import caps
from kripke2ffa.base.errors import Position, listed
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.commands import Command
from kripke2ffa.model.effects import assign
from kripke2ffa.model.systems import Component
from kripke2ffa.model.variables import Variable
from kripke2ffa_translators.waters.network import Clauses, Declared, prop_name
from kripke2ffa_translators.waters.steps import Way, ways
from kripke2ffa_translators.waters.terms import Term
from kripke2ffa_translators.waters.values import Variables, condition

_Group = Variable | None
"""A group is known by one of its variables. None has the clauses about automata alone."""


def holders(
    declared: Sequence[Declared], variables: Variables, clauses_of: Mapping[str, Clauses]
) -> list[Component]:
    """`clauses_of` has all the conditions of a step with each label."""
    groups = _Groups(variables)
    own = {d: [d.initially, *d.marks.values()] for d in declared}
    for declaration, terms in own.items():
        groups.join([declaration.variable, *(v for term in terms for v in groups.held(term))])
    clauses = dict.fromkeys(clause for step in clauses_of.values() for clause in step)
    for clause in clauses:
        groups.join(groups.held(clause))
    homes = {clause: groups.of(next(iter(groups.held(clause)), None)) for clause in clauses}
    members: defaultdict[_Group, list[Declared]] = defaultdict(list)
    for declaration in declared:
        members[groups.of(declaration.variable)].append(declaration)
    steps: defaultdict[_Group, dict[str, Clauses]] = defaultdict(dict)
    for label, step in clauses_of.items():
        for clause in step:
            steps[homes[clause]][label] = (*steps[homes[clause]].get(label, ()), clause)
    return [_holder(members[g], steps[g], variables) for g in dict.fromkeys([*members, *steps])]


class _Groups:
    def __init__(self, variables: Variables) -> None:
        self._variables = variables
        self._members: dict[Variable, list[Variable]] = {}

    def held(self, term: Term) -> list[Variable]:
        """The declared variables that a term may mention."""
        found = (v for t in term.walk() if t.kind == "name" for v in self._variables.possible(t))
        return [variable for variable in found if variable not in self._variables.locations]

    def of(self, variable: Variable | None) -> _Group:
        return variable and self._members[variable][0]

    def join(self, variables: Iterable[Variable]) -> None:
        groups = [self._members.setdefault(variable, [variable]) for variable in variables]
        largest = max(groups, key=len, default=[])
        for group in groups:
            if self._members[group[0]] is not largest:
                largest += group
                self._members |= dict.fromkeys(group, largest)


def _holder(
    declared: list[Declared], clauses_of: Mapping[str, Clauses], variables: Variables
) -> Component:
    name = listed([d.variable.name for d in declared], 3) or ":guards"
    solved: dict[Clauses, list[Command]] = {}  # many labels have the same clauses
    commands: list[Command] = []
    for label, clauses in clauses_of.items():
        if (own := solved.get(clauses)) is None:
            own = solved[clauses] = _commands(label, clauses, variables)
        commands += [Command((label,), command.guard, command.updates) for command in own]
        caps.COMMANDS.check(len(commands), _position(clauses))
    props: dict[str, ex.Expr] = {}
    for declaration in declared:
        for proposition, where in declaration.marks.items():
            prop = f"{name}.{prop_name(proposition)}"
            props[prop] = ex.all_of([props.get(prop, ex.TRUE), condition(where, variables.current)])
    unfixed = [d.initially for d in declared if d.variable.initial == (None,)]
    constraint = ex.all_of(condition(term, variables.current) for term in unfixed)
    read = [constraint, *props.values()]
    read += (e for own in solved.values() for command in own for e in command.expressions())
    shared = not variables.locations.isdisjoint(ex.variables(read))
    held = tuple(declaration.variable for declaration in declared)
    return Component(name, held, tuple(commands), props, constraint, shared)


def _commands(label: str, clauses: Clauses, variables: Variables) -> list[Command]:
    at, commands = _position(clauses), []
    for guard, writes in ways(clauses, variables) or [Way(ex.FALSE, {})]:
        updates = tuple(assign(ex.cell(v), value, at) for v, value in writes.items())
        commands.append(Command((label,), guard, updates))
    return commands


def _position(clauses: Clauses) -> Position | None:
    return next((clause.position for clause in clauses if clause.position), None)
