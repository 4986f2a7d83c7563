"""Finishes the steps that go on through stages, inside the successor function.

The row of an unfinished step has its stage's number in the top bits of its tag. The rows are their
own work list: an unfinished one is replaced by its successors, until none is left.
"""

from kripke2ffa.base.caps import Cap
from kripke2ffa.engine.assembly import ERROR, FULL
from kripke2ffa.engine.emitter import Emitter
from kripke2ffa.engine.layout import Layout, signed
from kripke2ffa.model.commands import Command, Stage, stages_after
from kripke2ffa.model.effects import MOST_ROUNDS

_SHIFT = 49  # above the number of a rule
_STAGES = Cap("choices and waits inside atomic sequences", (1 << 64 - _SHIFT) - 1)


class Staging:
    """Numbers a program's stages from 1. `batches` has them in order, by their function's name."""

    def __init__(self, layout: Layout, commands_per_function: int) -> None:
        self._words = layout.words
        stages = stages_after(c for rule in layout.program.rules for p in rule.parts for c in p)
        _STAGES.check(len(stages))
        self.numbers = {stage: number for number, stage in enumerate(stages, 1)}
        self.batches: dict[str, list[Stage]] = {}
        commands = 0
        for stage in stages:
            name = f"stages{commands // commands_per_function}"
            self.batches.setdefault(name, []).append(stage)
            commands += len(stage.commands)

    def mark(self, command: Command) -> int:
        """The bits that a row's tag has after this command."""
        return signed(self.numbers[command.then] << _SHIFT) if command.then else 0

    def split_tag(self, code: Emitter, row: str) -> tuple[str, str]:
        """The number of a row's stage, or 0, and its tag without that."""
        tag = code.load(code.word(row, self._words))
        return code.let(f"lshr i64 {tag}, {_SHIFT}"), code.let(f"and i64 {tag}, {2**_SHIFT - 1}")

    def finish(self, code: Emitter, rows: str) -> str:
        """Finishes the first `rows` of `%out`, and gives how many there are then."""
        count, index, rounds = code.slot(), code.slot(), code.slot()
        again, advance, done = code.name(), code.name(), code.name()
        for slot, value in ((count, rows), (index, "-1"), (rounds, "0")):
            code.store(value, slot)
        code.jump(advance)
        code.start(advance)
        code.store(code.let(f"add i64 {code.load(index)}, 1"), index)
        code.jump(again)
        code.start(again)
        current, used = code.load(index), code.load(count)
        code.leave_if(code.let(f"icmp eq i64 {current}, {used}"), done)
        stage, tag = self.split_tag(code, row := self._row(code, current))
        code.leave_if(code.let(f"icmp eq i64 {stage}, 0"), advance)
        code.store(passed := code.let(f"add i64 {code.load(rounds)}, 1"), rounds)
        code.leave_if(code.let(f"icmp sgt i64 {passed}, {MOST_ROUNDS}"), "error")
        more = self._successors(code, stage, row, used)
        code.store(tag, code.word(row, self._words))
        code.switch(more, {0: advance, FULL: "full", ERROR: "error"}, replace := code.name())
        code.start(replace)  # the last successor moves into the row's place
        code.store(last := code.let(f"add i64 {code.let(f'add i64 {used}, {more}')}, -1"), count)
        code.patch(row, {}, source=(moved := self._row(code, last)))
        code.store(code.load(code.word(moved, self._words)), code.word(row, self._words))
        code.jump(again)
        code.start(done)
        return code.load(count)

    def _successors(self, code: Emitter, stage: str, row: str, used: str) -> str:
        """Calls the function that has the stage, to write after the rows that are used."""
        function = ""
        for name, (first, *_) in self.batches.items():
            if function:
                later = code.let(f"icmp uge i64 {stage}, {self.numbers[first]}")
                function = code.let(f"select i1 {later}, ptr @{name}, ptr {function}")
            else:
                function = f"@{name}"
        free, room = self._row(code, used), code.let(f"sub i64 %room, {used}")
        return code.let(f"call i64 {function}(ptr {row}, ptr {free}, i64 {room}, ptr %fired)")

    def _row(self, code: Emitter, number: str) -> str:
        return code.word("%out", code.let(f"mul i64 {number}, {self._words + 1}"))
