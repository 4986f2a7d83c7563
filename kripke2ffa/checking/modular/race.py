"""Races a rival method against the plain check, so that trying it never costs much.

The rival has a short head start. From then on the two run side by side, each in a thread and under
a budget of its own, until one has an answer. The rival rests for a part of the time, so even on one
core it adds less than the plain check takes.
"""

import gc
import threading
import time
from collections.abc import Callable
from contextvars import ContextVar, copy_context
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from kripke2ffa.base import budget
from kripke2ffa.base.errors import InputError, LimitReached
from kripke2ffa.checking.modular.obstacles import Obstacle
from kripke2ffa.checking.results import Result

HEAD_START = 0.4
"""Seconds of processor time, so that a small check takes the same course on a busy machine.

Each time that it is wasted, it is halved for the run's later checks. So the waste has a bound.
"""

_PERIOD, _REST = 0.2, 0.05
_POLL_SECONDS = 0.01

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
        race.call_off()


class _Overtaken(Exception):
    """Ends the one who lost."""


class _Race:
    def __init__(self, rival: Callable[[], Result]) -> None:
        self.task = "splitting the system"
        self._rival, self._budget = rival, budget.current()
        self._outcome: Result | BaseException | None = None
        self._ended, self._called_off = threading.Event(), threading.Event()
        self._stop = np.zeros(1, np.int64)  # for the rival's kernels, which run in its own thread
        self._sharing = False

    def run(self, plain: Callable[[], Result]) -> Result:
        wasted = _wasted.get(self._budget, 0)
        head_start_ends = time.process_time() + HEAD_START * 0.5**wasted
        self._start_rival()
        self._watch(lambda: time.process_time() < head_start_ends)
        if (result := self._answer()) is not None:
            return result
        ran_out = not self._ended.is_set()
        try:
            self._sharing = True
            with self._budget.forked(self._plain_checkpoint):
                fallback = plain()
        except _Overtaken:
            assert isinstance(self._outcome, Result)
            return self._outcome
        except LimitReached as error:
            limit = error.with_traceback(None)  # whose frames hold the search's memory
        else:
            _wasted[self._budget] = wasted + ran_out
            method = "; ".join(filter(None, ["on the fly", fallback.method]))
            warning = f"finished on the fly, not modularly: {self._reason()}"
            return replace(fallback, method=method, warnings=(warning, *fallback.warnings))
        return self._go_on_alone(limit)

    def call_off(self) -> None:
        self._stop[0] = 1
        self._called_off.set()
        self._ended.wait(_REST)

    def _go_on_alone(self, limit: LimitReached) -> Result:
        """The plain check has reached a limit. That may be why the rival did, so it may retry."""
        self._sharing, self._budget.counts = False, limit.counts.copy
        gc.collect()
        try:
            self._watch(lambda: True)
            if isinstance(self._outcome, LimitReached):
                self._start_rival()
                self._watch(lambda: True)
        except LimitReached as later:
            limit = later
        if (result := self._answer()) is not None:
            return result
        limit.message += f"; {self._reason()}"
        raise limit

    def _start_rival(self) -> None:
        def work() -> None:
            _race.set(self)
            try:
                with self._budget.forked(self._rival_checkpoint, self._stop), budget.enforce():
                    self._outcome = self._rival()
            except (Obstacle, InputError, LimitReached, _Overtaken) as error:
                self._outcome = error.with_traceback(None)  # frees what the rival has built
            except BaseException as error:
                self._outcome = error
            self._ended.set()

        self._budget.checkpoint()
        self._ended.clear()
        self._outcome = None
        threading.Thread(target=copy_context().run, args=(work,), daemon=True).start()

    def _watch(self, patient: Callable[[], bool]) -> None:
        """Lets the rival work alone."""
        while patient() and not self._ended.wait(_POLL_SECONDS):
            self._budget.activity = self.task
            self._budget.checkpoint()

    def _answer(self) -> Result | None:
        """The rival's, if it has one. Bad input is for the plain check to report."""
        outcome = self._outcome
        if isinstance(outcome, Obstacle | InputError | LimitReached):
            return None
        if isinstance(outcome, BaseException):
            raise outcome
        return outcome

    def _reason(self) -> str:
        if isinstance(self._outcome, Obstacle):
            return str(self._outcome)
        if self._outcome is None:
            return f"the modular check was still {self.task}"
        return f"while {self.task}: {self._outcome}"

    def _plain_checkpoint(self, activity: str, counts: dict[str, int]) -> None:
        self._report(activity, counts)
        if self._answer() is not None:
            raise _Overtaken

    def _rival_checkpoint(self, activity: str, counts: dict[str, int]) -> None:
        if activity == budget.COMPILING:
            self._report(activity, counts)
        rest = _REST - time.monotonic() % _PERIOD if self._sharing else 0
        if self._called_off.wait(rest):
            raise _Overtaken

    def _report(self, activity: str, counts: dict[str, int]) -> None:
        if progress := self._budget.limits.progress:
            progress(activity, counts)
