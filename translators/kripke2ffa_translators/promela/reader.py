"""Reads Promela, with the meaning that SPIN 6 gives it, as one component and its checks."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import count, pairwise

from kripke2ffa.base import budget
from kripke2ffa.base.errors import InputError, Locator, Position, Source, warn
from kripke2ffa.language.parsing import Node
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.document import Check, DeadlockFree, ErrorFree, Model, Temporal
from kripke2ffa.model.expressions import Expr
from kripke2ffa.model.formulas import Connective, Formula, Never
from kripke2ffa.model.interpreter import OutOfRoom
from kripke2ffa.model.program import flatten
from kripke2ffa.model.runs import ModelError
from kripke2ffa.model.systems import Component, System, for_states
from kripke2ffa_translators import conditions
from kripke2ffa_translators.files import Input
from kripke2ffa_translators.promela import atomicity, claims, locations, syntax
from kripke2ffa_translators.promela.census import MOST_PROCESSES, Census
from kripke2ffa_translators.promela.control import Body, Statement
from kripke2ffa_translators.promela.declarations import Declarations
from kripke2ffa_translators.promela.locations import Proctype, run_in
from kripke2ffa_translators.promela.lowering import Lowering
from kripke2ffa_translators.promela.statements import ROOM
from kripke2ffa_translators.promela.steps import Reading, Step
from kripke2ffa_translators.promela.usage import Usage
from kripke2ffa_translators.promela.words import Listing, Word, words_of
from kripke2ffa_translators.promela.world import World

_TRIAL_STATES = 1 << 19
_MOST_GROWN_COMMANDS = 3000


def read(file: Input) -> Model:
    place, given = Locator(file.source()), {**file.options.constants, **file.options.macros}
    macros = {name: str(int(v) if isinstance(v, bool) else v) for name, v in given.items()}
    words, mentioned, definitions = None, set(), ""
    if "#" in place.source.text or "\\\n" in place.source.text or macros:
        from kripke2ffa_translators.promela.preprocessor import Preprocessor  # slow to import

        words = (preprocessor := Preprocessor(file.include, macros)).words(place)
        mentioned = preprocessor.mentioned
        definitions = "".join(f"#define {line}\n" for line in preprocessor.definitions.values())
    tree, listing = syntax.parse_file(words_of(place) if words is None else words, place.at(1, 1))
    units = _Units(tree.children, listing)
    if type(room := given.get(ROOM, 2)) is not int or not 1 <= int(room) <= MOST_PROCESSES:
        raise InputError(f"`{ROOM}` must be a number from 1 to {MOST_PROCESSES}")
    lowering = units.lowered(file.stem, int(room))
    constants = {name: value for name, value in given.items() if name in mentioned or name == ROOM}
    parse = _Conditions(lowering.world, lowering.steps, definitions)
    checks = tuple(units.checks(lowering))
    return Model(file.name, lowering.system, checks, constants=constants, parse_condition=parse)


def _observer(world: World, steps: Sequence[Step], words: Sequence[Word]) -> Reading:
    """How a claim or a condition with these words reads the state."""
    asks = any(word.text == "timeout" for word in words)
    return Reading(world, None, atomicity.stuck(steps) if asks else ex.FALSE)


@dataclass(frozen=True)
class _Conditions:
    """Conditions are Promela expressions, and may use the file's macros."""

    world: World
    steps: Sequence[Step]
    definitions: str

    def __call__(self, place: Locator, system: System) -> Expr:
        words = words_of(place)
        if self.definitions:
            from kripke2ffa_translators.promela.preprocessor import Preprocessor

            preprocessor = Preprocessor(None, {})
            preprocessor.words(Locator(Source("<macros>", self.definitions)))
            words = preprocessor.words(place)
        tree, listing = syntax.parse_condition(words, place.at(1, 1), set(self.world.types))
        read = _observer(self.world, self.steps, words)
        read.place = listing
        return conditions.about(system, read.condition(tree), place)


class _Units:
    """The parts of a file, as far as they do not depend on the number of processes."""

    def __init__(self, units: Sequence[Node], place: Listing) -> None:
        self._units, self._place = units, place
        self._declarations = Declarations(place, units)
        self._watched = {label.text for at, label in pairwise(place.words) if at.text == "@"}
        proctypes: dict[str, Proctype] = {}
        for unit in (unit for unit in units if unit.data in ("proctype", "init")):
            proctype = self._proctype(unit)
            if proctypes.setdefault(proctype.name, proctype) is not proctype:
                raise InputError(f"`{proctype.name}` is declared twice", proctype.position)
        if not 0 < sum(proctype.active for proctype in proctypes.values()) <= MOST_PROCESSES:
            cause = f"a model must start with 1 to {MOST_PROCESSES} processes"
            raise InputError(cause, place.at(1, 1), "they are `init` and each `active proctype`")
        usage = Usage(self._declarations, proctypes.values())
        self._census = Census(self._declarations, usage, proctypes)
        traces = [self._proctype(unit) for unit in units if unit.data == "trace"]
        for second in traces[1:]:
            raise InputError("a model can have one `trace` or `notrace`", second.position)
        self._trace = traces[0] if traces else None

    def _proctype(self, unit: Node) -> Proctype:
        """Also for `init`, a claim or a trace."""
        name, active, parameters, provided = unit.children[0], 1, [], None
        if unit.data == "proctype":
            copies, kind, name, listed, provided, _ = unit.children
            parameters, active = listed.children, 0 if copies is None else 1
            if copies and copies.children[1]:
                active = max(self._declarations.constant(copies.children[1]), 0)
            if kind == "D_proctype":
                warn(f"{self._place(kind)}: `{name}` is not checked for being deterministic")
        body = Body(self._declarations, parameters, unit.children[-1], self._watched)
        for parameter in body.parameters:
            if parameter.length or parameter.initial or parameter.capacity is not None:
                cause = "a parameter can be no array, and have no initial value"
                raise InputError(cause, parameter.position)
        scope = {**self._declarations.globals, **{own.name: own for own in body.parameters}}
        at = self._place(name)
        clause = Statement(provided, scope, at) if provided else None
        return locations.proctype(str(name), at, active, clause, body)

    def lowered(self, name: str, least: int) -> Lowering:
        """A type without a known bound gets more room for as long as a short search fills it."""
        most = self._census.most
        room = {own: own.active + least if n is None else n for own, n in most.items()}
        while True:
            lowering = Lowering(name, self._census, room, self._trace)
            if None not in most.values() or len(lowering.steps) > _MOST_GROWN_COMMANDS:
                return lowering
            at = _outgrown(lowering.system)
            runs = (run_in(s.node) for own in room for s in own.statements if s.position == at)
            crowded = {self._census.child(run) for run in runs if run}
            grown = {
                own: min(room[own] * 3 // 2 + 1, MOST_PROCESSES)
                for own in crowded
                if most[own] is None
            }
            if grown.items() <= room.items():
                return lowering
            room |= grown

    def checks(self, lowering: Lowering) -> Iterator[Check]:
        yield Check("assertions", ErrorFree(lowering.asserting), any_run=True)
        yield Check("deadlock", DeadlockFree(lowering.system), any_run=True)
        taken = {"assertions", "deadlock"}
        for wanted, formula, text in self._temporal(lowering):
            name = locations.unique_names([*sorted(taken), wanted])[-1]
            taken.add(name)
            yield Check(name, Temporal("ltl", lowering.system, formula), text=text)

    def _temporal(self, lowering: Lowering) -> Iterator[tuple[str, Formula | Never, str]]:
        """Claims without a name are numbered as SPIN does it."""
        read = _observer(lowering.world, lowering.steps, self._place.words)
        formulas, nevers = count(), count()
        for unit in self._units:
            if unit.data == "ltl":
                _, name, body = unit.children
                name, text = name or f"ltl_{next(formulas)}", self._place.written(body)
                yield str(name), claims.formula(body, read), text
            elif unit.data == "never":
                default = f"never_{next(nevers)}"
                yield str(unit.children[1] or default), claims.never(self._proctype(unit), read), ""
        instances = lowering.world.instances
        if (accepting := ex.any_of(own.marked("accept") for own in instances)).high:
            cycle = claims.infinitely_often(accepting, "at an accept label")
            yield "acceptance", Connective("!", (cycle,)), "no cycle through an accept label"
        if (progress := ex.any_of(own.marked("progress") for own in instances)).high:
            fine = ex.any_of([progress, atomicity.stuck(lowering.steps, even_on_timeout=True)])
            often = claims.infinitely_often(fine, "at a progress label")
            yield "progress", often, "every cycle passes a progress label"


def _outgrown(system: Component) -> Position | None:
    """The `run` that finds no room, if a short search meets one."""
    from kripke2ffa.engine.machine import Query  # most models are loaded without a compiler
    from kripke2ffa.engine.search import search

    with budget.current().attempt(_TRIAL_STATES), suppress(ModelError):
        try:
            search(Query(flatten(for_states(system))))
        except OutOfRoom as limit:
            return limit.position
    return None
