"""Threads that wait for the next job, because starting new ones would cost a millisecond a level.

They are daemons, unlike those of `concurrent.futures`, so that a long step never holds up an exit.
"""

import os
import threading
from collections.abc import Callable
from contextvars import copy_context
from functools import partial
from queue import SimpleQueue

Ended = SimpleQueue[BaseException | None]

_idle: list[SimpleQueue[tuple[Callable[[], None], Ended]]] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)


def start(job: Callable[[], None], ended: Ended) -> None:
    """Runs the job at once. Afterwards, `ended` gets what it raised, or None."""
    try:
        inbox = _idle.pop()
    except IndexError:
        inbox = SimpleQueue()
        threading.Thread(target=_serve, args=(inbox,), daemon=True).start()
    inbox.put((partial(copy_context().run, job), ended))


def _serve(inbox: SimpleQueue[tuple[Callable[[], None], Ended]]) -> None:
    while True:
        job, ended = inbox.get()
        failure = None
        try:
            job()
        except BaseException as error:
            failure = error
        del job  # the caller may be about to free what it refers to
        _idle.append(inbox)
        ended.put(failure)
        del failure, ended
