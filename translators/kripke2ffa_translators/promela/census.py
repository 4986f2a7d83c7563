"""How many processes of each type can be alive at once, and what is known of each beforehand.

Each type that runs others is followed alone, with the variables that only it can change. A test on
anything else may go either way, so the counts are upper bounds.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import NamedTuple

from kripke2ffa.base import budget
from kripke2ffa.language.parsing import Node
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.expressions import Const, Expr
from kripke2ffa.model.variables import Domain
from kripke2ffa_translators.integers import INT, wrapped
from kripke2ffa_translators.promela.arithmetic import Arithmetic
from kripke2ffa_translators.promela.control import Statement
from kripke2ffa_translators.promela.declarations import (
    CHAN,
    Declarations,
    Declared,
    Scope,
    known,
)
from kripke2ffa_translators.promela.locations import Location, Proctype, never_blocks, run_in
from kripke2ffa_translators.promela.usage import Usage, written_by

MOST_PROCESSES = 255
_MOST_VISITS = 10_000
_UNKNOWN = Expr(low=INT.low, high=INT.high)

Values = Mapping[Declared, int]


class Birth(NamedTuple):
    """One way to reach a `run`, with the `values` known there. It makes one of the `instances`."""

    parent: Proctype
    statement: Statement
    values: Values
    instances: range
    pid: int | None


class Census:
    """Processes end in the reverse order of their start, so those of one type are a stack.

    `most[type]` bounds its height, or is None. `births[type]` lists all ways to make one, if a
    single initial process makes them all.
    """

    def __init__(
        self, declarations: Declarations, usage: Usage, proctypes: Mapping[str, Proctype]
    ) -> None:
        self.declarations, self.usage, self.proctypes = declarations, usage, proctypes
        self.initial = [own for own in proctypes.values() for _ in range(own.active)]
        self.parents: defaultdict[Proctype, dict[Proctype, None]] = defaultdict(dict)
        for parent in proctypes.values():
            for run in filter(None, (run_in(statement.node) for statement in parent.statements)):
                self.parents[self.child(run)][parent] = None
        self.parents.default_factory = None
        self.founders = {parent for parents in self.parents.values() for parent in parents}
        self._born = {parent: self._followed(parent) for parent in self.founders}
        self.most = {own: self._most(own, ()) for own in proctypes.values()}
        self.births = {
            child: [birth for kind, birth in born if kind is child]
            for child, (parent, *others) in self.parents.items()
            if not others and not child.active and self.is_single(parent)
            if (born := self._born[parent]) is not None
        }

    def child(self, run: Node) -> Proctype:
        return known(run.children[1], self.proctypes, "proctype", self.declarations.place)

    def is_single(self, proctype: Proctype) -> bool:
        return proctype.active == 1 and proctype not in self.parents

    def _followed(self, parent: Proctype) -> list[tuple[Proctype, Birth]] | None:
        born = _Walk(self, parent, remembers=True).births()
        return _Walk(self, parent, remembers=False).births() if born is None else born

    def _most(self, child: Proctype, waiting: tuple[Proctype, ...]) -> int | None:
        """All that are ever made."""
        total = child.active
        for parent in self.parents.get(child, ()):
            makers = None if parent in waiting else self._most(parent, (*waiting, child))
            if makers is None or (born := self._born[parent]) is None:
                return None
            own = (birth.instances.stop for kind, birth in born if kind is child)
            total += makers * max(own, default=0)
        return total if total <= MOST_PROCESSES else None


class _State(NamedTuple):
    """`made` lists the children's types. The stack is `sure` until one of them may have ended."""

    location: int
    values: Values
    made: tuple[Proctype, ...]
    sure: bool
    stays: bool

    @property
    def key(self) -> Hashable:
        """Of the order of the children, only the youngest matters."""
        made = frozenset(Counter(self.made).items()), self.made[-1:]
        return self.location, frozenset(self.values.items()), made, self.sure, self.stays


class _Walk(Arithmetic):
    def __init__(self, census: Census, parent: Proctype, *, remembers: bool) -> None:
        super().__init__(census.declarations.place)
        self._census, self._parent = census, parent
        self._born: list[tuple[Proctype, Birth]] = []
        self._scope: Scope = {}
        self._values: Values = {}
        own = {parent} if census.is_single(parent) else set()
        shared = (
            g for g in census.declarations.globals.values() if census.usage.writers((g,)) <= own
        )
        self._tracked = {
            variable: variable.type
            for variable in (*shared, *parent.locals)
            if remembers and isinstance(variable.type, Domain)
            if variable.type != CHAN and not variable.length
        }

    def operand(self, node: Node) -> Expr:
        if node.data != "reference":
            return _UNKNOWN
        name = node.children[0].children[0]
        if name not in self._scope:
            return self._census.declarations.names.get(name, _UNKNOWN)
        value = self._values.get(self._scope[name])
        return _UNKNOWN if value is None else ex.const(value)

    def births(self) -> list[tuple[Proctype, Birth]] | None:
        """None if there seems to be no end of them."""
        values: Values = {}
        for variable in self._tracked:
            if variable not in self._parent.parameters and variable not in self._parent.late:
                values = self._set(values, variable, variable.initial, variable.scope)
        useful = _leading_to_runs(self._parent.locations)
        seen: set[Hashable] = set()
        pending = [_State(0, values, (), sure=True, stays=False)]
        while pending:
            budget.current().checkpoint()
            state = pending.pop()
            if len(seen) > _MOST_VISITS or len(state.made) > MOST_PROCESSES:
                return None
            if state.location in useful and (key := state.key) not in seen:
                seen.add(key)
                pending += self._successors(state)
        return self._born

    def _successors(self, state: _State) -> Iterator[_State]:
        options = self._parent.locations[state.location].options
        guards = [self._guard(option.statements[0], state.values) for option in options]
        can_go_on = any(guard.always_true for guard in guards) and not self._parent.provided
        youngest = [*self._census.initial, *state.made][-1:]
        if not (state.stays and can_go_on) and youngest != [self._parent]:
            state = state._replace(sure=state.sure and not any(own.mortal for own in youngest))
        for option, guard in zip(options, guards, strict=True):
            if guard.high and not any(guards[other].always_true for other in option.yields):
                after = state
                for statement in option.statements:
                    after = self._after(statement, after)
                stays = option.stays and option.statements[0].node.data != "send"
                yield after._replace(location=option.target, stays=stays)

    def _guard(self, statement: Statement, values: Values) -> Expr:
        if never_blocks(statement.node):
            return ex.TRUE
        self._scope, self._values = statement.scope, values
        waits = statement.node.data == "wait"
        return self.condition(statement.node.children[0]) if waits else ex.truth(_UNKNOWN)

    def _after(self, statement: Statement, state: _State) -> _State:
        node, scope, values = statement.node, statement.scope, state.values
        if run := run_in(node):
            child = self._census.child(run)
            earlier = state.made.count(child)
            instances = range(earlier if state.sure or not child.mortal else 0, earlier + 1)
            alone = state.sure and len(self._census.founders) == 1
            pid = len(self._census.initial) + len(state.made) if alone else None
            self._born.append((child, Birth(self._parent, statement, values, instances, pid)))
            state = state._replace(made=(*state.made, child))
        if node.data == "declare":
            variable = scope[node.children[0]]
            values = self._set(values, variable, variable.initial, variable.scope)
        for variable in written_by(statement):
            if node.data == "assign":
                values = self._set(values, variable, node.children[1], scope)
            elif node.data == "count" and variable in values:
                changed = ex.const(values[variable] + (1 if node.children[1] == "++" else -1))
                values = {**values, variable: wrapped(changed, self._tracked[variable]).low}
            else:
                values = {other: value for other, value in values.items() if other is not variable}
        return state._replace(values=values)

    def _set(self, values: Values, variable: Declared, node: Node | None, scope: Scope) -> Values:
        self._scope, self._values = scope, values
        if variable not in self._tracked:
            return values
        value = wrapped(self.value(node), self._tracked[variable]) if node else ex.FALSE
        others = {other: number for other, number in values.items() if other is not variable}
        return {**others, variable: value.low} if isinstance(value, Const) else others


def _leading_to_runs(locations: Sequence[Location]) -> set[int]:
    sources = defaultdict(list)
    found: set[int] = set()
    for number, location in enumerate(locations):
        for option in location.options:
            sources[option.target].append(number)
            if any(run_in(statement.node) for statement in option.statements):
                found.add(number)
    for number in (pending := list(found)):
        new = set(sources[number]) - found
        found |= new
        pending += new
    return found
