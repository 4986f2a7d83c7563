"""Finds the values that each variable can really take, so that states pack into fewer bits.

This is interval analysis. A variable that only one process writes has an interval for each of that
process's locations, since a loop counter is often tested in one step and raised in the next.
Compiled code checks every store against the result, so a fault here cannot change a verdict.
"""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from functools import reduce

from kripke2ffa.base import budget
from kripke2ffa.base.arrays import Array
from kripke2ffa.engine.layout import Layout, widths
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.commands import Command, with_stages
from kripke2ffa.model.effects import Effect, Together, Update, When, While, writes
from kripke2ffa.model.expressions import Cell, Checked, Const, Expr, Op
from kripke2ffa.model.operators import bounds
from kripke2ffa.model.program import Program
from kripke2ffa.model.variables import Domain, Variable

Interval = tuple[int, int]
_Key = tuple[Variable, int | None]
"""A variable at one location of its process, or at any."""

Domains = Mapping[Variable, Domain]

_SHORT = Domain(-(2**15), 2**15 - 1)
_EXACT_ROUNDS = 8
_MOST_WAYS = 8
_MIRRORED = {"==": "==", "!=": "!=", "<": ">", "<=": ">=", ">": "<", ">=": "<="}


def narrowed(program: Program) -> dict[Variable, Domain]:
    analysis, active = _Analysis(program), budget.current()
    while analysis.pending:
        active.checkpoint()
        for command in list(analysis.pending):
            del analysis.pending[command]
            analysis.fire(command)
    return {v: Domain(*analysis.known[v, None]) for v in program.variables}


def guessed(layout: Layout, sample: Array, domains: Domains) -> Domains | None:
    """Half the room for wide variables that are small in the sample, if that saves a word.

    A C programmer's `int` seldom needs it all. Where it does, compiled code reports an error.
    """
    program, smaller = layout.program, dict(domains)
    large = set()
    for (_, variable), raw in zip(program.cells, layout.columns(sample), strict=False):
        ends = (int(end) + layout.domains[variable].low for end in (raw.min(), raw.max()))
        if raw.min() < 0 or any(abs(end) > _SHORT.high // 4 for end in ends):
            large.add(variable)
    for variable, domain in domains.items():
        if variable not in large and domain.size > _SHORT.size:
            smaller[variable] = Domain(max(domain.low, _SHORT.low), min(domain.high, _SHORT.high))
    spare = layout.packing.spare_bits
    before, after = (sum(widths(program, own, spare)) - 1 >> 6 for own in (domains, smaller))
    return smaller if after < before else None


def _hull(a: Interval, b: Interval) -> Interval:
    return min(a[0], b[0]), max(a[1], b[1])


def _pins(command: Command) -> dict[Variable, int]:
    """The scalars that the guard compares to a constant."""
    pins = {}
    for part in ex.operands("and", command.guard):
        match part:
            case Op(name="==", args=(Cell(variable=variable), Const(low=value))) if (
                not variable.shape
            ):
                pins[variable] = value
    return pins


def _locations(
    program: Program, pins: dict[Command, dict[Variable, int]]
) -> dict[Variable, Variable]:
    """For each variable that has one, a location that is pinned or set wherever it is written.

    A location is pinned by most commands that set it. The others start its process.
    """
    pinned: dict[Variable, set[Variable]] = {}
    pinning: Counter[Variable] = Counter()
    computed = set()
    for command, own in pins.items():
        updates = list(writes(command.updates))
        targets = {target.variable for target, _ in updates}
        computed |= {target.variable for target, value in updates if not isinstance(value, Const)}
        touched = targets.union(own)
        for variable in targets:
            pinned[variable] = pinned.get(variable, touched) & touched
            pinning[variable] += 1 if variable in own else -1
    locations = {
        v for v in pinned if pinning[v] > 0 and v not in computed and None not in program.initial[v]
    }
    found = {location: location for location in locations}
    for component in program.components:
        for variable in component.variables:
            choices = (
                pinned.get(variable, set())
                & locations
                & set(component.variables if variable in pinned else ())
            )
            if choices and variable not in found:
                found[variable] = min(choices, key=program.first_cell.__getitem__)
    return found


class _Analysis:
    def __init__(self, program: Program) -> None:
        commands = [command for component in program.components for command in component.commands]
        self.pins = {command: _pins(command) for command in with_stages(commands)}
        self.location = _locations(program, self.pins)
        self.owned: defaultdict[Variable, list[Variable]] = defaultdict(list)
        self.known: dict[_Key, Interval] = {}
        self.growth: Counter[_Key] = Counter()
        self.readers: defaultdict[_Key, dict[Command, None]] = defaultdict(dict)
        self.pending = dict.fromkeys(self.pins)
        for variable in program.variables:
            values = [value for value in program.initial[variable] if value is not None]
            if None in program.initial[variable]:
                values += [variable.domain.low, variable.domain.high]
            self.known[variable, None] = min(values), max(values)
            if location := self.location.get(variable):
                self.owned[location].append(variable)
                self.known[variable, program.initial[location][0]] = self.known[variable, None]

    def read(self, command: Command, variable: Variable) -> Interval | None:
        """None if the command's location has not been reached."""
        location = self.location.get(variable)
        key = (variable, self.pins[command].get(location) if location else None)
        self.readers[key][command] = None
        return self.known.get(key)

    def fire(self, command: Command) -> None:
        places = [variable for variable in self.pins[command] if variable in self.owned]
        if not all(self.read(command, place) for place in places):
            return
        state = _State(self, command)
        if not all(state.assume(part) for part in ex.operands("and", command.guard)):
            return
        for after in self._after(
            command.updates, state, None if command.sequential else state.copy()
        ):
            touched = (self.location.get(variable) for variable in after.written)
            for place in dict.fromkeys([*places, *filter(None, touched)]):
                low, high = after.whole(place)
                for location, variable in itertools.product(
                    range(low, high + 1), self.owned[place]
                ):
                    self._join((variable, location), after.whole(variable))

    def _after(
        self, effects: Iterable[Effect], state: "_State", frozen: "_State | None"
    ) -> list["_State"]:
        """What is known after each way through the effects. They read `frozen` if it is given."""
        ways = [state]
        for effect in effects:
            ways = [after for way in ways for after in self._effect(effect, way, frozen)]
            if len(ways) > _MOST_WAYS:
                ways = [reduce(_State.hull, ways)]
        return ways

    def _effect(self, effect: Effect, state: "_State", frozen: "_State | None") -> list["_State"]:
        match effect:
            case Update(target, value):
                interval = (frozen or state).interval(value)
                self._join((target.variable, None), interval)
                state.write(target.variable, interval)
            case Together(body):
                return self._after(body, state, state.copy())
            case When(condition, then, otherwise):
                ways = []
                for test, branch in ((condition, then), (ex.negation(condition), otherwise)):
                    seen = (frozen or state).copy()
                    if all(seen.assume(part) for part in ex.operands("and", test)):
                        start = state.copy() if frozen else seen
                        ways += self._after(branch, start, seen if frozen else None)
                return ways
            case While(_, body):
                for variable in (update.target.variable for update in writes(body)):
                    self._join((variable, None), (variable.domain.low, variable.domain.high))
                    state.write(variable, (variable.domain.low, variable.domain.high))
        return [state]

    def _join(self, key: _Key, interval: Interval) -> None:
        old, domain = self.known.get(key), key[0].domain
        if old and old[0] <= interval[0] and interval[1] <= old[1]:
            return
        least, most = (min(max(end, domain.low), domain.high) for end in interval)
        low, high = _hull(old or (least, most), (least, most))
        if (low, high) == old:
            return
        self.growth[key] += 1
        if old and self.growth[key] > _EXACT_ROUNDS:  # only the number of bits matters
            span = (1 << (high - low).bit_length()) - 1
            low, high = (high - span, high) if low < old[0] else (low, low + span)
        self.known[key] = max(low, domain.low), min(high, domain.high)
        self.pending |= self.readers[key]


class _State:
    """What is known while one command fires: of whole variables, and of single cells."""

    def __init__(self, analysis: _Analysis, command: Command) -> None:
        self.analysis, self.command = analysis, command
        self.variables: dict[Variable, Interval] = {}
        self.cells: dict[tuple[Variable, int], Interval] = {}
        self.written: dict[Variable, None] = {}

    def copy(self) -> "_State":
        twin = _State(self.analysis, self.command)
        twin.variables, twin.cells = dict(self.variables), dict(self.cells)
        twin.written = dict(self.written)
        return twin

    def hull(self, other: "_State") -> "_State":
        both = _State(self.analysis, self.command)
        for variable in self.variables | other.variables:
            both.variables[variable] = _hull(self.whole(variable), other.whole(variable))
        both.written = self.written | other.written
        return both

    def whole(self, variable: Variable) -> Interval:
        found = self.variables.get(variable) or self.analysis.read(self.command, variable)
        assert found
        return found

    def write(self, variable: Variable, interval: Interval) -> None:
        self.written[variable] = None
        self.variables[variable] = (
            _hull(self.whole(variable), interval) if variable.shape else interval
        )
        if self.cells:
            self.cells = {at: known for at, known in self.cells.items() if at[0] is not variable}

    def interval(self, node: Expr) -> Interval:
        low, high = node.low, node.high
        if isinstance(node, Const):
            return low, high
        if isinstance(node, Cell):
            index = node.args[0]
            known = self.cells.get((node.variable, index.low)) if isinstance(index, Const) else None
            return known or self.whole(node.variable)
        if isinstance(node, Checked):
            low, high = self.interval(node.args[0])
        elif isinstance(node, Op) and high - low > 1 and not any(arg.real for arg in node.args):
            a, b = (self.interval(arg) for arg in node.args[-2:])
            low, high = (
                _hull(a, b) if node.name == "if" else bounds(node.name, Domain(*a), Domain(*b))
            )
        return min(max(low, node.low), node.high), min(max(high, node.low), node.high)

    def assume(self, condition: Expr) -> bool:
        """Narrows by one conjunct of a guard. False if it cannot hold."""
        if (
            not isinstance(condition, Op)
            or condition.name not in _MIRRORED
            or condition.args[0].real
        ):
            return True
        a, b = condition.args
        return self._narrow(a, condition.name, b) and self._narrow(b, _MIRRORED[condition.name], a)

    def _narrow(self, node: Expr, relation: str, other: Expr) -> bool:
        (low, high), (least, most) = self.interval(node), self.interval(other)
        if relation in ("==", "<=", "<"):
            high = min(high, most - (relation == "<"))
        if relation in ("==", ">=", ">"):
            low = max(low, least + (relation == ">"))
        if relation == "!=" and least == most:
            low, high = low + (low == least), high - (high == least)
        if isinstance(node, Cell) and not node.variable.shape:
            self.variables[node.variable] = low, high
        elif isinstance(node, Cell) and isinstance(node.args[0], Const):
            self.cells[node.variable, node.args[0].low] = low, high
        return low <= high
