"""Starts a search on the workers, watches it, and rebuilds its trace. It holds no states."""

import pickle
import uuid
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import distributed

from kripke2ffa.base import budget
from kripke2ffa.base.arrays import Array
from kripke2ffa.base.errors import LimitReached, warn
from kripke2ffa.cluster import connection, worker
from kripke2ffa.cluster.routing import spreading_cells
from kripke2ffa.cluster.shard import Plan, Report
from kripke2ffa.cluster.worker import PeerLost
from kripke2ffa.engine import tuning
from kripke2ffa.engine.layout import Layout
from kripke2ffa.engine.machine import Fired, Machine, Query
from kripke2ffa.engine.search import Search, Searched
from kripke2ffa.engine.successors import FINDINGS
from kripke2ffa.engine.traces import Link, run_to

_RESTARTS = 3


def search(where: "distributed.Client | str", query: Query) -> Searched:
    """A lost worker takes its states with it, so the search then starts again without it."""
    active = budget.current()
    with connection.connected(where) as client:
        plan = _plan(query, len(connection.workers(client)))
        lost: list[str] = []
        while True:
            try:
                peers = [address for address in connection.workers(client) if address not in lost]
                if not peers or len(lost) > _RESTARTS:
                    raise active.exceeded(f"gave up, having lost these workers: {', '.join(lost)}")
                if lost:
                    warn(f"lost the worker at {lost[-1]}; starting again on {len(peers)} others")
                connection.check_sources(client, peers)
                return _Attempt(client, peers, plan).searched()
            except PeerLost as error:
                lost.append(error.args[0])
            except OSError as error:
                cause = str(error) or "a worker or the scheduler does not answer"
                raise active.exceeded(f"lost the connection to the cluster: {cause}") from None


def _plan(query: Query, shards: int) -> Plan:
    trial = Search(Machine(query))
    trial.explore()
    layout, sample = trial.machine.layout, trial.sample()
    packing = tuning.tuned_packing(query, layout, sample)
    cells = spreading_cells(layout, sample, shards)
    return Plan(query, packing, Layout(query.program, packing).mask(cells))


class _Attempt:
    def __init__(self, client: Any, peers: Sequence[str], plan: Plan) -> None:
        self.client, self.peers, self.plan = client, peers, plan
        self.name, self.budget = uuid.uuid4().hex, budget.current()

    def searched(self) -> Searched:
        payload = pickle.dumps(self.plan)
        limits = replace(
            self.budget.limits,
            max_states=self.budget.max_states,
            timeout=None,
            threads=1,
            progress=None,
        )
        self.budget.activity = f"searching on {len(self.peers)} workers"
        try:
            self._call(worker.open_job, self.peers, payload, limits)
            return self._outcome(self._ask(()))
        finally:
            with suppress(OSError):
                alive = set(connection.workers(self.client)).intersection(self.peers)
                self._run(worker.close_job, sorted(alive), connection.CONNECT_SECONDS)

    def _outcome(self, reports: list[Report]) -> Searched:
        counts = _total([report.counts for report in reports])
        counts |= {
            "workers": len(reports),
            "largest_share": max(r.counts["states"] for r in reports),
        }
        fired = Fired(
            *(frozenset().union(*parts) for parts in zip(*(r.fired for r in reports), strict=True))
        )
        findings = [report.finding for report in reports if report.finding]
        if not findings:
            return Searched(counts, None, fired)
        if not self.plan.query.monitor:
            del counts["initial"], counts["deadlocks"]
        first = min(findings, key=lambda finding: FINDINGS.index(finding.kind))
        machine = Machine(self.plan.query, self.plan.packing)
        return Searched(counts, run_to(machine, first, self._link_to), fired, first.kind)

    def _link_to(self, target: Array, depth: int) -> Link:
        link: Link = next(filter(None, self._ask((target, depth))))
        return link

    def _ask(self, request: tuple[Any, ...]) -> list[Any]:
        """Every shard's answer to one request."""
        statuses = self._call(worker.poll, request)
        while True:
            if all(counts for _, _, counts in statuses):
                self.budget.counts = _total([counts for _, _, counts in statuses]).copy
            for address, (_, answer, _) in zip(self.peers, statuses, strict=True):
                if isinstance(answer, LimitReached):
                    raise self.budget.exceeded(f"the worker at {address} {answer.args[0]}")
                if isinstance(answer, Exception):
                    raise answer
            if all(done for done, _, _ in statuses):
                return [answer for _, answer, _ in statuses]
            statuses = self._call(worker.poll, None)

    def _call(self, function: Callable[..., Any], *arguments: Any) -> list[Any]:
        """Runs in a thread, so that the limits and Ctrl-C are still watched."""

        def call() -> dict[str, Any]:
            self._check_present()
            try:
                return self._run(function, self.peers, connection.ANSWER_SECONDS, *arguments)
            except TimeoutError:
                self._check_present()
                raise

        answers = self.budget.run_all([call])[0]
        for address in self.peers:
            if isinstance(answers.get(address, OSError()), OSError):
                raise PeerLost(address)
            if isinstance(answers[address], Exception):
                raise answers[address]
        return [answers[address] for address in self.peers]

    def _check_present(self) -> None:
        for address in set(self.peers).difference(connection.workers(self.client)):
            raise PeerLost(address)

    def _run(
        self, function: Callable[..., Any], peers: Sequence[str], seconds: float, *arguments: Any
    ) -> dict[str, Any]:
        options = {"workers": list(peers), "on_error": "return", "callback_timeout": seconds}
        return dict(self.client.run(function, self.name, *arguments, **options)) if peers else {}


def _total(counts: list[dict[str, int]]) -> dict[str, int]:
    total: Counter[str] = Counter()
    for own in counts:
        total.update(own)
    return dict(total)
