"""Runs a shard inside a Dask worker. Batches go from worker to worker over Dask's own connections.

The functions here are what `Client.run` calls. Dask passes them `dask_worker`.
"""

import asyncio
import pickle
import queue
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent import futures
from concurrent.futures import Future
from dataclasses import replace
from typing import Any

import numpy as np
from distributed.protocol.serialize import to_serialize

from kripke2ffa import budget
from kripke2ffa.budget import Limits
from kripke2ffa.cluster.shard import Message, Shard
from kripke2ffa.errors import Error

LEASE_SECONDS = 60.0
"""A shard whose client has been silent for this long frees itself."""

_POLL_SECONDS = 0.25
_MEMORY_SHARE = 0.6  # Dask pauses a worker at 0.8 of its limit


class PeerLost(Error):
    """`args[0]` is the address of a worker that could not be reached."""


class _Abandoned(Error):
    pass


class _Job:
    """Does one request at a time in a thread of its own: the search, and then steps of a trace."""

    def __init__(self, worker: Any, name: str, peers: Sequence[str]) -> None:
        self.worker, self.name, self.peers = worker, name, peers
        self.rank = peers.index(worker.address)
        self.inboxes: list[queue.SimpleQueue[Message]] = [queue.SimpleQueue() for _ in peers]
        self.requests: queue.SimpleQueue[tuple[Any, ...]] = queue.SimpleQueue()
        self.answer: Future[object] = Future()
        self.expires = time.monotonic() + LEASE_SECONDS
        self.shard: Shard | None = None
        self._sending: list[tuple[str, Future[None]]] = []

    def serve(self, payload: bytes, limits: Limits) -> None:
        allowed = int(_MEMORY_SHARE * (self.worker.memory_manager.memory_limit or 0)) or None
        limits = replace(limits, max_memory=limits.max_memory or allowed, progress=self._watch)
        try:
            with budget.enforce(limits):
                query, packing = pickle.loads(payload)
                self.shard = Shard(query, packing, self.rank, len(self.peers))
                while True:
                    request = self._next(self.requests)
                    found = (
                        self.shard.link_to(*request)
                        if request
                        else self.shard.search(self._exchange)
                    )
                    self.answer.set_result(found)
        except Exception as error:
            self.answer = Future()
            self.answer.set_result(error.with_traceback(None))
            error.__context__ = self.shard = None
        while time.monotonic() < self.expires:
            time.sleep(_POLL_SECONDS)
        del _jobs(self.worker)[self.name]

    def _watch(self, *_: object) -> None:
        if time.monotonic() > self.expires:
            raise _Abandoned
        for peer, sending in self._sending:
            if sending.done() and sending.exception():
                raise PeerLost(peer)

    def _next(self, inbox: "queue.SimpleQueue[Any]") -> Any:
        while True:
            try:
                return inbox.get(timeout=_POLL_SECONDS / 5)
            except queue.Empty:
                budget.current().checkpoint()

    def _exchange(self, messages: list[Message]) -> Iterator[Message]:
        others = [rank for rank in range(len(self.peers)) if rank != self.rank]
        loop = self.worker.loop.asyncio_loop
        self._sending = [
            (
                self.peers[rank],
                asyncio.run_coroutine_threadsafe(self._send(rank, messages[rank]), loop),
            )
            for rank in others
        ]
        yield messages[self.rank]
        yield from (self._next(self.inboxes[rank]) for rank in others)
        for _, sending in self._sending:  # so that the next round cannot overtake this one
            while futures.wait([sending], _POLL_SECONDS / 5).not_done:
                budget.current().checkpoint()
        self._watch()

    async def _send(self, rank: int, message: Message) -> None:
        await self.worker.rpc(self.peers[rank]).kripke2ffa_receive(
            name=self.name, sender=self.rank, states=to_serialize(message.states), news=message[1:]
        )


def _jobs(worker: Any) -> dict[str, _Job]:
    jobs: dict[str, _Job] = vars(worker).setdefault("kripke2ffa_jobs", {})
    return jobs


def open_job(
    name: str, peers: Sequence[str], payload: bytes, limits: Limits, dask_worker: Any
) -> None:
    def receive(name: str, sender: int, states: Any, news: Sequence[Any]) -> None:
        if job := _jobs(dask_worker).get(name):
            job.inboxes[sender].put(Message(np.require(states, np.int64, "CAW"), *news))

    dask_worker.handlers["kripke2ffa_receive"] = receive
    job = _jobs(dask_worker)[name] = _Job(dask_worker, name, list(peers))
    threading.Thread(target=job.serve, args=(payload, limits), daemon=True).start()


async def poll(
    name: str, request: tuple[Any, ...] | None, dask_worker: Any
) -> tuple[bool, object, dict[str, int]]:
    """Files a request, if there is one. Gives whether it is done, the answer, and the counts."""
    job = _jobs(dask_worker)[name]
    job.expires = time.monotonic() + LEASE_SECONDS
    if request is not None and not (
        job.answer.done() and isinstance(job.answer.result(), Exception)
    ):
        job.answer = Future()
        job.requests.put(request)
    await asyncio.wait([asyncio.wrap_future(answer := job.answer)], timeout=_POLL_SECONDS)
    shard, done = job.shard, answer.done()
    return done, answer.result() if done else None, shard.counts() if shard else {}


def close_job(name: str, dask_worker: Any) -> None:
    if job := _jobs(dask_worker).get(name):
        job.expires = 0.0
