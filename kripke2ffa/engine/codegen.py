"""A program's successor function, in LLVM's language.

`main(state, out, room, fired)` writes at most `room` rows to `out` and returns how many, or else
`FULL`, `ERROR`, `GOAL` or `ENDED`. A row is a packed successor and one more word: its rule's number
times 2^32, plus its event's. A step sets `fired[event]`, and `fired[events + i]` for the command at
`positions[i]`. It may say `FULL` while some room is left.

The code does not say what an error is: the interpreter does, from the same state.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from kripke2ffa.base.arrays import Array
from kripke2ffa.base.errors import Position
from kripke2ffa.engine.assembly import DECLARATIONS, ENDED, GOAL
from kripke2ffa.engine.cells import COPY
from kripke2ffa.engine.effects import Effects
from kripke2ffa.engine.emitter import Emitter, Function
from kripke2ffa.engine.layout import Layout
from kripke2ffa.engine.offers import short_guards
from kripke2ffa.engine.stages import Staging
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.commands import Command, Stage
from kripke2ffa.model.expressions import Cell, Const, Counter, Expr, Op
from kripke2ffa.model.program import NO_EVENT, Rule
from kripke2ffa.model.variables import Variable

_COMMANDS_PER_FUNCTION = 128  # LLVM's time grows faster than the size of a function
_SWITCH_DEPTH = 2


class Module(NamedTuple):
    text: str
    tables: list[Array]
    positions: list[Position]


class _Pending(NamedTuple):
    """A rule, and what is still to be tested of its first guard if that is its part's only one."""

    number: int
    rule: Rule
    guard: tuple[Expr, ...]


def condition_module(layout: Layout, condition: Expr) -> Module:
    """`main` returns the condition's value, or `ERROR`."""
    code = Emitter(layout, [])
    code.lines.append(f"ret i64 {code.value(condition)}")
    return Module(DECLARATIONS + code.function("main"), code.tables, [])


def successor_module(layout: Layout, goal: Expr = ex.FALSE) -> Module:
    tables: list[Array] = []
    positions: dict[Position, int] = {}
    shared: dict[Expr, Function] = {}
    emitter = partial(Emitter, layout, tables, shared)
    main, functions = emitter(), [COPY.format(size=8 * layout.words)]
    main.require(ex.negation(goal), "goal")
    count, staging = "0", Staging(layout, _COMMANDS_PER_FUNCTION)
    for number, rules in enumerate(_batches(layout.program.rules)):
        functions.append(_Rules(emitter(), positions, staging).function(f"rules{number}", rules))
        out = main.word("%out", main.let(f"mul i64 {count}, {layout.words + 1}"))
        room = main.let(f"sub i64 %room, {count}")
        more = main.let(f"call i64 @rules{number}(ptr %state, ptr {out}, i64 {room}, ptr %fired)")
        main.switch(more, {-1: "full", -2: "error"}, onward := main.name())
        main.start(onward)
        count = main.let(f"add i64 {count}, {more}")
    for name, batch in staging.batches.items():
        functions.append(_Rules(emitter(), positions, staging).stages(name, batch))
    if staging.batches:
        count = staging.finish(main, count)
    if layout.program.ended.high:
        main.leave_if(main.let(f"icmp ne i64 {count}, 0"), counted := main.name())
        main.require(layout.program.ended, counted)
        main.lines.append(f"ret i64 {ENDED}")
        main.start(counted)
    main.lines.append(f"ret i64 {count}\ngoal:\nret i64 {GOAL}")
    functions += [function.text for function in shared.values()]
    return Module("".join([DECLARATIONS, *functions, main.function("main")]), tables, [*positions])


def _batches(rules: Sequence[Rule]) -> Iterator[list[_Pending]]:
    """Splits the rules among functions, keeping together those that test the same location."""
    pending = [
        _Pending(number, rule, ex.operands("and", first[0].guard) if _plain(first) else ())
        for number, rule in enumerate(rules)
        for first in rule.parts[:1]
    ]
    batch, size = [], 0
    for _, cases in _by_location(pending):
        for item in (item for group in cases.values() for item in group):
            batch.append(pending[item.number])
            size += sum(map(len, item.rule.parts))
            if size >= _COMMANDS_PER_FUNCTION:
                yield batch
                batch, size = [], 0
    if batch:
        yield batch


def _plain(part: tuple[Command, ...]) -> bool:
    return len(part) == 1 and part[0].loop is None


def _single(rule: Rule) -> bool:
    """Whether it gives at most one row."""
    return all(map(_plain, rule.parts))


def _split_at_counter(guard: Expr) -> tuple[Expr, Expr]:
    """The start of a guard that can be tested once for a whole loop, and the rest."""
    parts, cut = ex.operands("and", guard), 0
    while cut < len(parts) and not any(isinstance(n, Counter) for n in ex.walk(parts[cut])):
        cut += 1
    return ex.all_of(parts[:cut]), ex.all_of(parts[cut:])


def _by_location(
    pending: Sequence[_Pending],
) -> list[tuple[Cell | None, dict[int, list[_Pending]]]]:
    """Groups rules by the cell that their guard first compares to a constant, then by constant."""
    cells: dict[tuple[Variable, int] | None, Cell] = {}
    groups: dict[tuple[Variable, int] | None, dict[int, list[_Pending]]] = {}
    for item in pending:
        key, value = None, 0
        match item.guard:
            case (Op(name="==", args=(Cell(args=(Const() as at,)) as cell, Const() as case)), *_):
                key, value = (cell.variable, at.low), case.low
                cells[key], item = cell, item._replace(guard=item.guard[1:])
        groups.setdefault(key, defaultdict(list))[value].append(item)
    return [(cells.get(key), cases) for key, cases in groups.items()]


class _Rules:
    """Writes one function. Choices are backtracked, so code grows with their sum, not product."""

    def __init__(self, code: Emitter, positions: dict[Position, int], staging: Staging) -> None:
        self.code, self.staging = code, staging
        self.words, self.positions = code.layout.words, positions
        self.count, self._effects = self.code.slot(), Effects(self.code)
        self._limit, self._short = "%room", dict[Command, Expr]()

    def function(self, name: str, rules: Sequence[_Pending]) -> str:
        """Room for one row of each rule is asked for once. Only rules that choose ask again."""
        code, done = self.code, self.code.name()
        self._limit = code.let(f"sub i64 %room, {sum(_single(item.rule) for item in rules)}")
        code.leave_if(code.let(f"icmp slt i64 {self._limit}, 0"), "full")
        code.store(0, self.count)
        self._short = short_guards(code, (item.rule for item in rules))
        self._dispatch(rules, _SWITCH_DEPTH, done)
        code.start(done)
        code.lines.append(f"ret i64 {code.load(self.count)}")
        return code.function(name, "internal")

    def stages(self, name: str, stages: Sequence[Stage]) -> str:
        """Writes a function that takes an unfinished row one stage further."""
        code, done = self.code, self.code.name()
        code.store(0, self.count)
        number, tag = self.staging.split_tag(code, "%state")
        blocks = {self.staging.numbers[stage]: code.name() for stage in stages}
        code.switch(number, blocks, done)
        for stage, block in zip(stages, blocks.values(), strict=True):
            code.start(block)
            for command in stage.commands:
                code.require(command.guard, following := code.name())
                self._fire(command, row := self._new_row(asked_for=False), "%state")
                self._tag(row, tag, self.staging.mark(command))
                code.jump(following)
                code.start(following)
            code.jump(done)
        code.start(done)
        code.lines.append(f"ret i64 {code.load(self.count)}")
        return code.function(name, "internal")

    def _dispatch(self, rules: Sequence[_Pending], depth: int, done: str) -> None:
        """Branches once on each process's location, in place of a test for each of its rules."""
        code, jobs = self.code, list[Callable[[str], None]]()
        for cell, cases in _by_location(rules) if depth else [(None, {0: list(rules)})]:
            if cell is None:
                jobs += [partial(self._rule, item) for item in cases[0]]
            else:
                jobs.append(partial(self._cases, cell, cases, depth))
        for job in jobs[:-1]:
            job(following := code.name())
            code.start(following)
        jobs[-1](done)

    def _cases(self, cell: Cell, cases: dict[int, list[_Pending]], depth: int, done: str) -> None:
        blocks = {value: self.code.name() for value in cases}
        self.code.switch(self.code.value(cell), blocks, done)
        for value, group in cases.items():
            self.code.start(blocks[value])
            self._dispatch(group, depth - 1 if len(group) > 1 else 0, done)

    def _rule(self, item: _Pending, done: str) -> None:
        code, resume, chosen = self.code, done, {}
        for part in item.rule.parts:
            if len(part) > 1 and all(command in self._short for command in part):
                code.require(ex.any_of(self._short[command] for command in part), done)
        for number, part in enumerate(item.rule.parts):
            if _plain(part):
                untested = part[0].guard if number else ex.all_of(item.guard)
                code.require(self._short.get(part[0], untested), done)
            else:
                chosen[number] = code.slot()
                resume = self._choose(part, chosen[number], none=done, exhausted=resume)
        event = self._event(item.rule, resume)
        row = self._new_row(asked_for=_single(item.rule))
        for number, part in enumerate(item.rule.parts):
            self._fire_one_of(part, chosen.get(number), row, "" if number else "%state")
        self._tag(row, event, item.number << 32 | self.staging.mark(item.rule.parts[0][0]))
        self._mark(event)
        code.jump(resume)

    def _new_row(self, *, asked_for: bool) -> str:
        code = self.code
        count = code.load(self.count)
        if not asked_for:
            code.leave_if(code.let(f"icmp sge i64 {count}, {self._limit}"), "full")
        code.store(code.plus(count, 1), self.count)
        return code.let(f"getelementptr [{self.words + 1} x i64], ptr %out, i64 {count}")

    def _tag(self, row: str, computed: str, fixed: int) -> None:
        self.code.store(self.code.patched(computed, fixed, fixed), self.code.word(row, self.words))

    def _choose(self, part: tuple[Command, ...], chosen: str, none: str, exhausted: str) -> str:
        """Goes on once for each enabled command. Returns the block that tries the next one."""
        code, found, resumes = self.code, self.code.name(), {}
        code.store(-1, chosen)
        for number, command in enumerate(part):
            resumes[number] = following = code.name()
            guard = self._short.get(command, command.guard)
            if command.loop:
                before, guard = _split_at_counter(guard)
                code.require(before, following)
                resumes[number], counter = code.name(), code.counter(command.loop.counter)
                code.store(code.let(f"sub i64 {code.value(command.loop.start)}, 1"), counter)
                code.jump(resumes[number])
                code.start(resumes[number])
                code.store(value := code.let(f"add i64 {code.load(counter)}, 1"), counter)
                stop = code.value(command.loop.stop)
                code.leave_if(code.let(f"icmp sge i64 {value}, {stop}"), following)
            code.require(guard, resumes[number])
            code.store(number, chosen)
            code.jump(found)
            code.start(following)
        # Parts are independent: if this one offers nothing, no other choice before it helps.
        code.switch(code.load(chosen), {-1: none}, exhausted)
        code.start(resume := code.name())
        code.switch(code.load(chosen), resumes, "error")
        code.start(found)
        return resume

    def _event(self, rule: Rule, skip: str) -> str:
        code = self.code
        choice = code.value(rule.choice)
        if len(rule.events) == 1:
            event = str(rule.events[0])
        else:
            event = code.entry(np.array(rule.events, np.int32), choice)
        if NO_EVENT in rule.events:
            code.leave_if(code.let(f"icmp eq i64 {event}, {NO_EVENT}"), skip)
        return event

    def _fire_one_of(
        self, part: tuple[Command, ...], chosen: str | None, row: str, source: str
    ) -> None:
        if chosen is None or len(part) == 1:
            return self._fire(part[0], row, source)
        code = self.code
        code.patch(row, {}, source)
        blocks, done = {number: code.name() for number in range(len(part))}, code.name()
        code.switch(code.load(chosen), blocks, "error")
        for number, command in enumerate(part):
            code.start(blocks[number])
            self._fire(command, row)
            code.jump(done)
        code.start(done)

    def _fire(self, command: Command, row: str, source: str = "") -> None:
        """The row starts as a copy of any `source`."""
        code = self.code
        code.row = row if command.sequential else "%state"
        self._effects.emit(command.updates, row, source)
        code.row = "%state"
        for check in command.checks:
            code.value(check)
        for position in command.positions:
            number = self.positions.setdefault(position, len(self.positions))
            self._mark(len(code.layout.program.events) + number)

    def _mark(self, index: str | int) -> None:
        flag = self.code.let(f"getelementptr i8, ptr %fired, i64 {index}")
        self.code.lines.append(f"store i8 1, ptr {flag}")
