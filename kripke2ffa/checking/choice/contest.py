"""One method leads. If it turns out to be long, rivals get a share of the time beside it.

Until then nothing else runs, so a small check ends as the leader alone would have ended it.
"""

import gc
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from contextvars import copy_context
from functools import partial
from typing import NamedTuple

from kripke2ffa.base import budget
from kripke2ffa.base.errors import InputError, LimitReached, MemoryLimit, warn
from kripke2ffa.checking.results import Result
from kripke2ffa.checking.rivals import POLL_SECONDS, Overtaken, Rival
from kripke2ffa.model.runs import ModelError

LONG_STEPS = 1 << 24
LONG_SECONDS = 5.0
"""A check is long after so many states and transitions, or so much processor time."""

PATIENCE = 5.0
"""The leader's seconds to better a run that may not be shortest, or as long again as it has had."""


class Answer(NamedTuple):
    """It is `final` unless it has a run that may not be a shortest one."""

    outcome: Result | ModelError
    final: bool = True


Method = Callable[[], Answer | None]
"""It gives None if it does not apply."""


class Contest:
    """The rivals together work for about a `share` of the time.

    If they are `owed_a_try`, they have it even where the leader reaches a limit before it is long.
    `counts` says how far the leader has come.
    """

    def __init__(
        self,
        leader: Callable[[], Answer],
        rivals: Sequence[Method] = (),
        share: float = 0.0,
        *,
        owed_a_try: bool = False,
    ) -> None:
        self._owed_a_try = owed_a_try
        self._leader, self._waiting, self._share = leader, list(rivals), share
        self._budget, self._context = budget.current(), copy_context()
        self._began, self._processor_began = time.monotonic(), time.process_time()
        self._rivals: list[Rival[Answer | None]] = []
        self._best: Answer | None = None
        self._patient_until = float("inf")
        self.counts = {"states": 0, "transitions": 0}

    def bettering(self, answer: Answer) -> Answer:
        """The leader's answer if that comes in good time, and else this one."""
        self._take(answer)
        return self.answer()

    def answer(self) -> Answer:
        try:
            try:
                with self._budget.forked(self._checkpoint), budget.enforce():
                    return self._leader()
            except Overtaken:
                assert self._best
                return self._best
            except LimitReached as reached:
                limit = reached.with_traceback(None)  # whose frames hold the search's memory
            return self._after(limit)
        finally:
            self._call_off()

    def _checkpoint(self, activity: str, counts: dict[str, int]) -> None:
        if progress := self._budget.limits.progress:
            progress(activity, counts)
        self.counts = {name: counts.get(name, known) for name, known in self.counts.items()}
        if self._waiting and self._is_long():
            methods, self._waiting = self._waiting, []
            self._rivals = [self._started(method, self._share / len(methods)) for method in methods]
        self._hear_rivals(self._share)
        if time.monotonic() >= self._patient_until:
            raise Overtaken

    def _is_long(self) -> bool:
        steps = sum(self.counts.values())
        return steps >= LONG_STEPS or time.process_time() - self._processor_began >= LONG_SECONDS

    def _started(self, method: Method, share: float) -> Rival[Answer | None]:
        """It inherits the limits of the whole check, and not those of the leader's current step."""
        return self._context.copy().run(partial(Rival, method, share, self._began))

    def _hear_rivals(self, share: float) -> bool:
        """Takes any answer, and divides the share among those that still work. Are there any?"""
        working = [rival for rival in self._rivals if not rival.ended.is_set()]
        for rival in self._rivals:
            if rival.answer and not self._best:
                self._take(rival.answer)
            rival.share = share / max(len(working), 1)
        return bool(working)

    def _take(self, answer: Answer) -> None:
        self._best, now = answer, time.monotonic()
        self._patient_until = now if answer.final else now + max(PATIENCE, now - self._began)
        self._call_off()

    def _after(self, limit: LimitReached) -> Answer:
        """The leader has reached a limit. If it was long by then, the others go on without it.

        All share the memory. So each method that lacked it while others ran is tried again alone.
        """
        self._budget.counts = limit.counts.copy
        gc.collect()
        with suppress(LimitReached):  # the time is up
            while self._hear_rivals(len(self._rivals)) and not self._best:
                self._budget.activity = "trying other methods"
                self._budget.checkpoint()
                time.sleep(POLL_SECONDS)
            again = [r.method for r in self._rivals if isinstance(r.failure, MemoryLimit)]
            if self._rivals and isinstance(limit, MemoryLimit):
                again.append(self._leader)
            if self._owed_a_try:
                again += self._waiting
            for method in again:
                self._best = self._best or _alone(method)
        if self._best is None:
            raise limit
        return self._best

    def _call_off(self) -> None:
        for rival in self._rivals:
            rival.call_off()
            if not isinstance(rival.failure, InputError | LimitReached | Overtaken | None):
                warn(f"a shortcut was given up after an internal error: {rival.failure!r}")
                rival.failure = None


def _alone(method: Method) -> Answer | None:
    gc.collect()
    with suppress(InputError, LimitReached), budget.enforce() as active:
        active.checkpoint()
        return method()
    return None
