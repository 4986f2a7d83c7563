"""Time, memory and state limits of one run, and Ctrl-C, all of which reach compiled code.

Python handles signals only between bytecodes. So long kernels run in other threads, while the
calling thread watches the clock and the memory and raises a flag that the kernels poll.
"""

import copy
import math
import numbers
import re
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from kripke2ffa.base import host, pool
from kripke2ffa.base.errors import InputError, Interrupted, LimitReached, MemoryLimit, StateLimit
from kripke2ffa.base.recursion import deep_recursion

T = TypeVar("T")

COMPILING = "compiling kernels, which later runs will reuse"
_POLL_SECONDS = 0.02
_MEMORY_SHARE = 0.85
_MAX_THREADS = 1024
_SMALL_BYTES = 1 << 16  # not worth asking the system about, since every checkpoint does


@dataclass(frozen=True)
class Limits:
    """What a run may use. `max_memory` is beyond what the process held at the start.

    It is in bytes, or text such as "4G". `progress` is called now and then with the current
    activity and its counts.
    """

    max_states: int | None = None
    max_memory: int | str | None = None
    timeout: float | None = None
    threads: int | None = None
    progress: Callable[[str, dict[str, int]], None] | None = None

    def __post_init__(self) -> None:
        if isinstance(self.max_memory, str):
            object.__setattr__(self, "max_memory", _bytes(self.max_memory))
        for name in ("max_states", "max_memory", "timeout", "threads"):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, numbers.Real) and float(value) > 0):
                cause = f"{name.replace('_', '-')} must be a positive number, not {value!r:.80}"
                raise InputError(cause)


def _bytes(size: str) -> int:
    found = re.fullmatch(r"([0-9]{1,19}(?:\.[0-9]+)?) ?(?:([KMGT])I?)?B?", size.strip().upper())
    if not found:
        raise InputError(f"max-memory must be a size such as 500M or 4G, not {size!r:.80}")
    return int(float(found[1]) * 1024 ** " KMGT".index(found[2] or " "))


class Budget:
    """`Limits` in force, counted from the moment of construction."""

    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self.threads = math.ceil(min(limits.threads or host.cores(), _MAX_THREADS))
        self.max_states = int(min(limits.max_states or 2**62, 2**62))
        self.max_memory = int(limits.max_memory or _MEMORY_SHARE * host.available_memory())
        self.stop = np.zeros(1, np.int64)
        self.activity = "working"
        self.counts: Callable[[], dict[str, int]] = dict
        self._baseline = host.resident_memory()
        self._excused = self._jobs = 0
        self._supervised: NDArray[Any] | None = None
        self._deadline = time.monotonic() + (limits.timeout or float("inf"))
        self._next_look = 0.0

    @property
    def at_rest(self) -> bool:
        """Whether no job of `run_all` is under way, and nothing is being compiled."""
        return not self._jobs and not self._excused

    def exceeded(self, message: str) -> LimitReached:
        return LimitReached(message, self.counts())

    def out_of_memory(self) -> LimitReached:
        size = f"{self.max_memory / 2**20:,.0f} MiB"
        return MemoryLimit(f"reached the memory limit (--max-memory) of {size}", self.counts())

    def check_states(self, count: int) -> None:
        if count > self.max_states:
            message = f"reached the state limit (--max-states) of {self.max_states:,}"
            raise StateLimit(message, self.counts())

    @contextmanager
    def attempt(self, states: int) -> Iterator[None]:
        """Abandons the block, without an error, if it needs more than this many states."""
        before = self.max_states
        self.max_states = min(before, states)
        try:
            with suppress(StateLimit):
                yield
        finally:
            self.max_states = before

    @contextmanager
    def forked(
        self, progress: Callable[[str, dict[str, int]], None], stop: NDArray[Any] | None = None
    ) -> Iterator["Budget"]:
        """Puts in force a budget of its own with these limits and this deadline, for a rival.

        Given `stop`, another thread watches the limits and raises it, so `run` needs no thread.
        """
        twin = copy.copy(self)
        twin._supervised = stop
        twin.limits, twin.stop = replace(self.limits, progress=progress), np.zeros(1, np.int64)
        token = _current.set(twin)
        try:
            yield twin
        finally:
            _current.reset(token)
            # What the compilers took meanwhile stays excused.
            self._baseline = max(self._baseline, twin._baseline)

    def reserve(self, size: int) -> None:
        """Ends the run unless `size` more bytes fit."""
        if not 0 < size < _SMALL_BYTES and size > self.free_memory():
            raise self.out_of_memory()

    def free_memory(self) -> int:
        return self.max_memory - (0 if self._excused else host.resident_memory() - self._baseline)

    def checkpoint(self) -> None:
        """Ends the run if it is past a limit. Cheap enough for any Python loop."""
        now = time.monotonic()
        if now > self._deadline:
            raise self.exceeded(f"reached the time limit (--timeout) of {self.limits.timeout:g} s")
        if now > self._next_look:
            self._next_look = now + _POLL_SECONDS / 2
            self.reserve(0)
            if self.limits.progress:
                self.limits.progress(self.activity, self.counts())

    @contextmanager
    def excused(self) -> Iterator[None]:
        """Leaves the compilers' memory out, so that a limit means the same on a first run."""
        before = host.resident_memory()
        self._excused += 1
        try:
            yield
        finally:
            if self._excused == 1:
                self._baseline += max(0, host.resident_memory() - before)
            self._excused -= 1

    def run(self, kernel: Callable[..., T], *arguments: Any) -> T:
        """Calls `kernel(stop, *arguments)`, which may return anything once `stop` is raised."""
        if (stop := self._supervised) is None:
            return self.run_all([partial(kernel, self.stop, *arguments)])[0]
        self.checkpoint()
        result = kernel(stop, *arguments)
        if stop[0]:
            raise self.exceeded("called off")
        return result

    def run_all(self, jobs: Sequence[Callable[[], T]]) -> list[T]:
        """Runs each job in a thread of its own, and watches the limits meanwhile."""
        results: dict[int, T] = {}
        ended: pool.Ended = SimpleQueue()
        running = 0

        def work(number: int) -> None:
            results[number] = jobs[number]()

        try:
            self.checkpoint()
            for number in range(len(jobs)):
                try:
                    pool.start(partial(work, number), ended)
                except RuntimeError:
                    raise self.exceeded("the system has no memory for another thread") from None
                running, self._jobs = running + 1, self._jobs + 1
            while running:
                with suppress(Empty):
                    failure = ended.get(timeout=_POLL_SECONDS)
                    running, self._jobs = running - 1, self._jobs - 1
                    if failure:
                        raise failure
                self.checkpoint()
        except BaseException:
            self.stop[0], self._jobs = 1, self._jobs - running
            with suppress(Empty):  # one in a long step ends by itself later
                for _ in range(running):
                    ended.get(timeout=10 * _POLL_SECONDS)
            self.stop = np.zeros(1, np.int64)
            raise
        return [results[number] for number in range(len(jobs))]


_current: ContextVar[Budget | None] = ContextVar("budget", default=None)


def current() -> Budget:
    """The budget of the enclosing `enforce`, or else the defaults."""
    return _current.get() or Budget(Limits())


@contextmanager
def enforce(limits: Limits | None = None) -> Iterator[Budget]:
    """Puts limits in force. Without any, those of an enclosing call stay."""
    budget = current() if limits is None else Budget(limits)
    token = _current.set(budget)
    try:
        with deep_recursion():
            yield budget
    except MemoryError:
        raise MemoryLimit("reached the system's memory limit", budget.counts()) from None
    except Interrupted:
        raise
    except KeyboardInterrupt:
        raise Interrupted(budget.counts()) from None
    finally:
        _current.reset(token)
