"""Contests among methods that only pretend to work."""

import threading
import time

import pytest

import kripke2ffa as k
from kripke2ffa.base import budget
from kripke2ffa.base.errors import Interrupted, LimitReached, MemoryLimit, StateLimit
from kripke2ffa.checking import rivals
from kripke2ffa.checking.choice import contest
from kripke2ffa.checking.choice.contest import Answer, Contest

pytestmark = pytest.mark.usefixtures("one_budget")

HOLDS, FAILS = Answer(k.Result("holds")), Answer(k.Result("fails"))
LONG_RUN = Answer(k.Result("fails", "a long run"), final=False)


def work(until=lambda: False):
    """As a long search would."""
    active = budget.current()
    active.counts = lambda: {"states": contest.LONG_STEPS}
    active._next_look = 0
    active.checkpoint()
    while not until():
        time.sleep(0.001)
        active.checkpoint()


def test_a_final_answer_ends_the_leader_and_the_other_rivals():
    started, ended = threading.Event(), threading.Event()

    def slow():
        try:
            started.set()
            work()
        finally:
            ended.set()

    assert Contest(work, [slow, lambda: started.wait() and HOLDS], 1).answer() == HOLDS
    assert ended.wait(10)


def test_the_leader_may_better_a_long_run(monkeypatch):
    def leader():
        work(until=lambda: current._best)
        return FAILS

    current = Contest(leader, [lambda: LONG_RUN], 1)
    assert current.answer() == FAILS
    monkeypatch.setattr(contest, "PATIENCE", 0.01)
    assert Contest(work, [lambda: LONG_RUN], 1).answer() == LONG_RUN


def test_a_long_run_outlives_the_time_limit():
    with budget.enforce(k.Limits(timeout=0.2)):
        assert Contest(work).bettering(LONG_RUN) == LONG_RUN


def test_the_time_limit_holds_for_all():
    with budget.enforce(k.Limits(timeout=0.1)), pytest.raises(LimitReached, match="time limit"):
        Contest(work, [work, work], 1).answer()


def failing(error, afterwards=None):
    calls = []

    def method():
        calls.append(work(until=lambda: True))
        if len(calls) == 1:
            raise error
        return afterwards

    return method


def test_rivals_go_on_after_the_leaders_limit():
    def rival():
        work(until=lambda: True)
        return HOLDS

    assert Contest(failing(StateLimit("many")), [rival], 1e-9).answer() == HOLDS
    with pytest.raises(StateLimit, match="many"):
        Contest(failing(StateLimit("many"), HOLDS), [failing(StateLimit("other"))], 1).answer()


def test_who_lacked_memory_tries_again_alone():
    full = MemoryLimit("full")
    assert Contest(failing(full, HOLDS), [lambda: None], 1).answer() == HOLDS
    assert Contest(failing(StateLimit("many")), [failing(full, HOLDS)], 1).answer() == HOLDS


def test_a_fault_in_a_shortcut_costs_no_verdict():
    def leader():
        work(until=lambda: current._rivals[0].ended.is_set())
        return HOLDS

    current = Contest(leader, [failing(KeyError("bug"))], 1)
    with pytest.warns(k.ModelWarning, match="internal error"):
        assert current.answer() == HOLDS


def test_ctrl_c_has_the_leaders_counts():
    with pytest.raises(Interrupted) as raised:
        Contest(failing(KeyboardInterrupt()), [work], 1).answer()
    assert raised.value.reached.counts == {"states": contest.LONG_STEPS}


def test_a_rival_keeps_to_its_share(monkeypatch):
    class Clock:
        """It moves only when the rival works or rests."""

        now = worked = 0.0

        def monotonic(self):
            return self.now

    def method():
        while clock.now < 100:
            clock.now, clock.worked = clock.now + 1, clock.worked + 1
            budget.current()._next_look = 0
            budget.current().checkpoint()

    def rest(event, timeout=None):
        clock.now += 0.5 if timeout == rivals.POLL_SECONDS else 0
        return timeout == rivals.POLL_SECONDS or wait(event, timeout)

    clock, wait = Clock(), threading.Event.wait
    monkeypatch.setattr(rivals, "time", clock)
    monkeypatch.setattr(threading.Event, "wait", rest)
    assert rivals.Rival(method, 1 / 8, 0).ended.wait(30)
    assert clock.worked == 13
