"""Races a rival method against the plain check, so that trying it never costs much.

The rival has a short head start. From then on the two run side by side, each in a thread and under
a budget of its own, until one has an answer. The rival rests for a part of the time, so even on one
core it adds less than the plain check takes.
"""

import gc
import time
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import replace
from weakref import WeakKeyDictionary

from kripke2ffa.base import budget
from kripke2ffa.base.errors import InputError, LimitReached
from kripke2ffa.checking.modular.obstacles import Obstacle
from kripke2ffa.checking.results import Result, credited
from kripke2ffa.checking.rivals import POLL_SECONDS, Overtaken, Rival

HEAD_START = 0.4
"""Seconds of processor time, so that a small check takes the same course on a busy machine.

Each time that it is wasted, it is halved for the run's later checks. So the waste has a bound.
"""

_SHARE = 0.75

_wasted: WeakKeyDictionary[budget.Budget, int] = WeakKeyDictionary()
_race: ContextVar["_Race | None"] = ContextVar("race", default=None)


def doing(task: str) -> None:
    """Says what the rival is at, for the progress line and in case it is overtaken."""
    budget.current().activity = task
    if race := _race.get():
        race.task = task


def first_of(plain: Callable[[], Result], rival: Callable[[], Result]) -> Result:
    """If the rival is slower or raises `Obstacle`, the result is the plain one, and says why."""
    race = _Race(rival)
    try:
        return race.run(plain)
    finally:
        race.rival.call_off()


class _Race:
    def __init__(self, method: Callable[[], Result]) -> None:
        self.task = "splitting the system"
        self._method, self._budget = method, budget.current()
        self.rival = self._started()

    def run(self, plain: Callable[[], Result]) -> Result:
        wasted = _wasted.get(self._budget, 0)
        head_start_ends = time.process_time() + HEAD_START * 0.5**wasted
        self._watch(lambda: time.process_time() < head_start_ends)
        if (result := self._answer()) is not None:
            return result
        ran_out = not self.rival.ended.is_set()
        try:
            self.rival.share = _SHARE
            with self._budget.forked(self._plain_checkpoint):
                fallback = plain()
        except Overtaken:
            assert self.rival.answer is not None
            return self.rival.answer
        except LimitReached as error:
            limit = error.with_traceback(None)  # whose frames hold the search's memory
        else:
            _wasted[self._budget] = wasted + ran_out
            warning = f"finished on the fly, not modularly: {self._reason()}"
            return replace(credited(fallback, "on the fly"), warnings=(warning, *fallback.warnings))
        return self._go_on_alone(limit)

    def _go_on_alone(self, limit: LimitReached) -> Result:
        """The plain check has reached a limit. That may be why the rival did, so it may retry."""
        self.rival.share, self._budget.counts = 1, limit.counts.copy
        gc.collect()
        try:
            self._watch(lambda: True)
            if isinstance(self.rival.failure, LimitReached):
                self.rival = self._started()
                self._watch(lambda: True)
        except LimitReached as later:
            limit = later
        if (result := self._answer()) is not None:
            return result
        limit.message += f"; {self._reason()}"
        raise limit

    def _started(self) -> Rival[Result]:
        def work() -> Result:
            _race.set(self)
            return self._method()

        self._budget.checkpoint()
        return Rival(work, 1, time.monotonic())

    def _watch(self, patient: Callable[[], bool]) -> None:
        """Lets the rival work alone."""
        while patient() and not self.rival.ended.wait(POLL_SECONDS):
            self._budget.activity = self.task
            self._budget.checkpoint()

    def _answer(self) -> Result | None:
        """The rival's, if it has one. Bad input is for the plain check to report."""
        failure = self.rival.failure
        if failure and not isinstance(failure, Obstacle | InputError | LimitReached):
            raise failure
        return self.rival.answer

    def _reason(self) -> str:
        if isinstance(self.rival.failure, Obstacle):
            return str(self.rival.failure)
        if self.rival.failure is None:
            return f"the modular check was still {self.task}"
        return f"while {self.task}: {self.rival.failure}"

    def _plain_checkpoint(self, activity: str, counts: dict[str, int]) -> None:
        if progress := self._budget.limits.progress:
            progress(activity, counts)
        if self._answer() is not None:
            raise Overtaken
