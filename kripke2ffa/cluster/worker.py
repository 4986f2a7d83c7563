"""Runs a shard inside a Dask worker. Batches go from worker to worker over Dask's own connections.

The functions here are what `Client.run` calls. Dask passes them `dask_worker`.
"""

import asyncio
import pickle
import threading
import time
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import replace
from typing import Any

import numpy as np
from distributed.protocol.serialize import to_serialize

from kripke2ffa.base import budget
from kripke2ffa.base.budget import Limits
from kripke2ffa.base.errors import Error
from kripke2ffa.cluster.shard import Message, Shard

LEASE_SECONDS = 60.0
"""A shard whose client has been silent for this long frees itself."""

_POLL_SECONDS = 0.25
_MEMORY_SHARE = 0.6  # Dask pauses a worker at 0.8 of its limit


class PeerLost(Error):
    """`args[0]` is the address of a worker that could not be reached."""


class _Abandoned(Error):
    pass


class _Job:
    """Does one request at a time in a thread of its own: the search, and then steps of a trace.

    It is the shard's `Post`.
    """

    def __init__(self, worker: Any, name: str, peers: Sequence[str]) -> None:
        self.worker, self.name, self.peers = worker, name, peers
        self.rank = peers.index(worker.address)
        self.inboxes: list[deque[tuple[Message, Future[None]]]] = [deque() for _ in peers]
        self.changed = threading.Event()
        self.requests: deque[tuple[Any, ...]] = deque()
        self.answer: Future[object] = Future()
        self.expires = time.monotonic() + LEASE_SECONDS
        self.shard: Shard | None = None
        self._sending: list[tuple[str, Future[None]]] = []

    def serve(self, payload: bytes, limits: Limits) -> None:
        allowed = int(_MEMORY_SHARE * (self.worker.memory_manager.memory_limit or 0)) or None
        limits = replace(limits, max_memory=limits.max_memory or allowed, progress=self._watch)
        try:
            with budget.enforce(limits):
                self.shard = Shard(pickle.loads(payload), self.rank, len(self.peers))
                while True:
                    while not self.requests:
                        self.wait()
                    request = self.requests.popleft()
                    found = self.shard.link_to(*request) if request else self.shard.search(self)
                    self.answer.set_result(found)
        except Exception as error:
            self.answer = Future()
            self.answer.set_result(error.with_traceback(None))
            error.__context__ = self.shard = None
        while time.monotonic() < self.expires:
            time.sleep(_POLL_SECONDS)
        del _jobs(self.worker)[self.name]
        for rank in range(len(self.peers)):  # lets the senders go
            self.receive(rank)

    def _watch(self, *_: object) -> None:
        if time.monotonic() > self.expires:
            raise _Abandoned
        for peer, sending in self._sending:
            if sending.done() and sending.exception():
                raise PeerLost(peer)

    def wait(self) -> None:
        self.changed.wait(_POLL_SECONDS / 5)
        self.changed.clear()
        budget.current().checkpoint()

    def send(self, messages: dict[int, Message]) -> None:
        loop, self._sending = self.worker.loop.asyncio_loop, []
        for rank, message in messages.items():
            sending = asyncio.run_coroutine_threadsafe(self._send(rank, message), loop)
            sending.add_done_callback(lambda _: self.changed.set())
            self._sending.append((self.peers[rank], sending))

    def delivered(self) -> bool:
        return all(sending.done() and not sending.exception() for _, sending in self._sending)

    def receive(self, sender: int) -> Message | None:
        if not self.inboxes[sender]:
            return None
        message, receipt = self.inboxes[sender].popleft()
        if receipt.set_running_or_notify_cancel():
            receipt.set_result(None)
        return message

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
    async def receive(name: str, sender: int, states: Any, news: Sequence[Any]) -> None:
        """Answers only once the shard has taken the batch, which holds the sender back."""
        if job := _jobs(dask_worker).get(name):
            receipt: Future[None] = Future()
            job.inboxes[sender].append(
                (Message(np.require(states, np.int64, ["C", "A", "W"]), *news), receipt)
            )
            job.changed.set()
            await asyncio.wrap_future(receipt)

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
        job.requests.append(request)
        job.changed.set()
    await asyncio.wait([asyncio.wrap_future(answer := job.answer)], timeout=_POLL_SECONDS)
    shard, done = job.shard, answer.done()
    return done, answer.result() if done else None, shard.counts() if shard else {}


def close_job(name: str, dask_worker: Any) -> None:
    if job := _jobs(dask_worker).get(name):
        job.expires = 0.0
