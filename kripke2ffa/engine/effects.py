"""A command's effects as LLVM instructions."""

from collections.abc import Iterable
from functools import cached_property

from kripke2ffa.engine.cells import Patches
from kripke2ffa.engine.emitter import Emitter
from kripke2ffa.model.effects import MOST_ROUNDS, Effect, Evaluate, Together, Update, When, While
from kripke2ffa.model.expressions import Const


class Effects:
    def __init__(self, code: Emitter) -> None:
        self._code = code

    @cached_property
    def _snapshot(self) -> str:
        """One row serves the whole function, since `Together` blocks do not nest."""
        return self._code.slot(self._code.layout.words)

    def emit(self, effects: Iterable[Effect], row: str, source: str = "") -> None:
        """They read the emitter's row, and write this one. That starts as a copy of any `source`.

        Most of them put a constant in a fixed cell. Those that follow each other are done as one.
        """
        patches: Patches = {}
        for effect in effects:
            if not self._added(effect, patches):
                self._code.patch(row, patches, source)
                self._emit(effect, row)
                patches, source = {}, ""
        self._code.patch(row, patches, source)

    def _added(self, effect: Effect, patches: Patches) -> bool:
        if not isinstance(effect, Update) or not isinstance(effect.value, Const):
            return False
        field = self._code.layout.field(effect.target)
        if field is None or (filling := field.holding(effect.value.low)) is None:
            return False
        hole, earlier = patches.get(field.word, (0, 0))
        patches[field.word] = hole | field.mask, earlier & ~field.mask | filling
        return True

    def _emit(self, effect: Effect, row: str) -> None:
        code = self._code
        match effect:
            case Update(target, value):
                code.assign(target, value, row)
            case Evaluate(expression):
                code.value(expression)
            case Together(body):
                code.patch(self._snapshot, {}, source=row)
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
