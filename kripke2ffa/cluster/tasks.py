"""Runs the points of a sweep as Dask tasks."""

import pickle
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from dataclasses import replace
from typing import Any

import distributed

from kripke2ffa.base.errors import InputError
from kripke2ffa.base.recursion import deep_recursion
from kripke2ffa.checking import sweeps
from kripke2ffa.checking.results import Outcome, Point, Result
from kripke2ffa.checking.sweeps import Task
from kripke2ffa.cluster import connection


def run_all(where: "distributed.Client | str", tasks: Iterable[Task]) -> Iterator[Point]:
    with connection.connected(where) as client:
        connection.check_sources(client, connection.workers(client))
        pending = [(task, client.submit(_run, _packed(task), pure=False)) for task in tasks]
        try:
            yield from (_result(client, task, future) for task, future in pending)
        finally:
            for _, future in pending:
                future.release()


def _packed(task: Task) -> bytes:
    """A task is one of many that share a worker, so by default it takes one thread."""
    limits = replace(task.limits, threads=task.limits.threads or 1, progress=None)
    with deep_recursion():
        return pickle.dumps(task._replace(limits=limits))


def _run(packed: bytes) -> Point:
    return sweeps.run(pickle.loads(packed))


def _result(client: Any, task: Task, future: Any) -> Point:
    """Dask runs a task again if its worker is lost. One that it cannot finish is unknown."""
    cause = "the cluster has lost all its workers"
    try:
        while future.done() or connection.workers(client):
            try:
                point: Point = future.result(timeout=1)
                return point
            except TimeoutError:
                pass
    except (distributed.KilledWorker, CancelledError, OSError) as error:
        cause = f"the cluster lost this task: {error}"
    if isinstance(task.checks, InputError):
        return sweeps.run(task)
    lost = Result("unknown", cause)
    return Point(task.constants, tuple(Outcome(c.name, lost, c.expected) for c in task.checks))
