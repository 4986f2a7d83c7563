"""Room to walk trees as deep as `caps.NESTING` allows."""

import os
import pickle
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from kripke2ffa.base.caps import NESTING
from kripke2ffa.base.errors import InputError

_FRAMES = 12 * NESTING.most


class _Room:
    """Python has one recursion limit for all threads, and lowering it aborts one that is deep.

    So the first walk to enter raises the limit, and only the last to leave puts it back.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._walks = 0
        self._limit_before: int | None = None

    def enter(self) -> None:
        with self._lock:
            self._walks += 1
            if sys.getrecursionlimit() < _FRAMES:
                self._limit_before = sys.getrecursionlimit()
                sys.setrecursionlimit(_FRAMES)

    def leave(self) -> None:
        with self._lock:
            self._walks -= 1
            if self._walks == 0:
                # Any other limit than ours is one that the application has set meanwhile.
                if self._limit_before and sys.getrecursionlimit() == _FRAMES:
                    sys.setrecursionlimit(self._limit_before)
                self._limit_before = None

    def unlock(self) -> None:
        """For the child of a fork, which lacks the thread that may have held the lock."""
        self._lock = threading.Lock()


_room = _Room()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_room.unlock)


@contextmanager
def deep_recursion() -> Iterator[None]:
    _room.enter()
    try:
        yield
    except RecursionError:
        raise InputError(f"over the limit on {NESTING.name}, which is {NESTING.most:,}") from None
    finally:
        _room.leave()


class Deep:
    """A value that holds deep trees, and that `pickle` and `deepcopy` can still take.

    They recurse within the caller's limit, so the value hands them its `__getstate__` as bytes.
    """

    def __reduce__(self) -> tuple[Any, ...]:
        with deep_recursion():
            return _restored, (type(self), pickle.dumps(self.__getstate__()))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)


def _restored(kind: type[Deep], state: bytes) -> Deep:
    value = kind.__new__(kind)
    with deep_recursion():
        value.__setstate__(pickle.loads(state))
    return value
