"""A method that works beside another, in a thread and under a budget of its own."""

import threading
import time
import traceback
from collections.abc import Callable
from contextvars import copy_context
from typing import Generic, TypeVar

import numpy as np

from kripke2ffa.base import budget

T = TypeVar("T")

POLL_SECONDS = 0.01
_SECONDS_TO_STOP = 0.05


class Overtaken(Exception):
    """Ends the one who lost."""


class Rival(Generic[T]):
    """It works for at most a `share` of the time since `since`, and rests in between.

    The share may be changed at any time. Once it has `ended`, it has an `answer` or a `failure`.
    Whoever starts it must watch the limits, and call it off in the end.
    """

    def __init__(self, method: Callable[[], T], share: float, since: float) -> None:
        self.method, self.share = method, share
        self.answer: T | None = None
        self.failure: BaseException | None = None
        self.ended, self._called_off = threading.Event(), threading.Event()
        self._budget, self._stop = budget.current(), np.zeros(1, np.int64)
        self._since, self._idle = since, time.monotonic() - since
        self._compiling_since: float | None = None
        threading.Thread(target=copy_context().run, args=(self._work,), daemon=True).start()

    def call_off(self) -> None:
        self._stop[0] = 1
        self._called_off.set()
        self.ended.wait(_SECONDS_TO_STOP)

    def _work(self) -> None:
        try:
            with self._budget.forked(self._checkpoint, self._stop), budget.enforce():
                self.answer = self.method()
        except BaseException as failure:
            failure.__context__ = None
            traceback.clear_frames(failure.__traceback__)  # they would keep all that it has built
            self.failure = failure
        self.ended.set()

    def _checkpoint(self, activity: str, counts: dict[str, int]) -> None:
        if self._compiling_since:  # only a first run does, and it is not held against the rival
            self._idle += time.monotonic() - self._compiling_since
        self._compiling_since = time.monotonic() if activity == budget.COMPILING else None
        if self._compiling_since and self._budget.limits.progress:
            self._budget.limits.progress(activity, counts)
        # To rest while a kernel runs would save nothing, and while compiling would hold up others.
        while budget.current().at_rest and self._ahead() and not self._called_off.is_set():
            before = time.monotonic()
            self._called_off.wait(POLL_SECONDS)
            self._idle += time.monotonic() - before
        if self._called_off.is_set():
            raise Overtaken

    def _ahead(self) -> bool:
        passed = time.monotonic() - self._since
        return passed - self._idle > self.share * passed
