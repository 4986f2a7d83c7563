"""A command's effects as LLVM instructions."""

from collections.abc import Iterable
from functools import cached_property

from kripke2ffa.engine.emitter import Emitter
from kripke2ffa.model.effects import MOST_ROUNDS, Effect, Evaluate, Together, Update, When, While


class Effects:
    def __init__(self, code: Emitter) -> None:
        self._code = code

    @cached_property
    def _snapshot(self) -> str:
        """One row serves the whole function, since `Together` blocks do not nest."""
        return self._code.slot(self._code.layout.words)

    def emit(self, effects: Iterable[Effect], row: str) -> None:
        """They read the emitter's row, and write this one."""
        code = self._code
        for effect in effects:
            match effect:
                case Update(target, value):
                    code.write(target, value, row)
                case Evaluate(expression):
                    code.value(expression)
                case Together(body):
                    code.lines.append(f"call void @copy(ptr {self._snapshot}, ptr {row})")
                    code.row = self._snapshot
                    self.emit(body, row)
                    code.row = row
                case When(condition, then, otherwise):
                    no, done = code.name(), code.name()
                    code.require(condition, no)
                    for branch, following in ((then, no), (otherwise, done)):
                        self.emit(branch, row)
                        code.jump(done)
                        code.start(following)
                case While():
                    self._loop(effect, row)

    def _loop(self, loop: While, row: str) -> None:
        code = self._code
        rounds, again, done = code.slot(), code.name(), code.name()
        code.store(0, rounds)
        code.jump(again)
        code.start(again)
        code.require(loop.condition, done)
        code.store(count := code.let(f"add i64 {code.load(rounds)}, 1"), rounds)
        code.leave_if(code.let(f"icmp sgt i64 {count}, {MOST_ROUNDS}"), "error")
        self.emit(loop.body, row)
        code.jump(again)
        code.start(done)
