"""Threads that go from level to level by themselves, against a search with one queue."""

import random

import numpy as np
import pytest

import kripke2ffa as k
from kripke2ffa.base import budget, host
from kripke2ffa.engine import levels, search, shares, table
from kripke2ffa.engine.levels import Levels, Sizes
from kripke2ffa.engine.machine import Query
from kripke2ffa.jit import kernel
from kripke2ffa.model.program import flatten


@pytest.mark.parametrize("threads", [1, 2, 4, 5])
def test_each_state_is_in_its_own_level(gcl, tuned, monkeypatch, threads):
    """The levels swell and shrink, so threads come and go, and the table grows meanwhile."""
    monkeypatch.setattr(search, "STATES_PER_THREAD", 64)
    monkeypatch.setattr(host, "cores", lambda: 4)
    for seed in range(3):
        factors = random.Random(seed).sample(range(3, 50), 3)
        steps = (
            f"[tau] turn < 60 -> turn := turn + 1, x := (x * {f} + 1) % room;" for f in factors
        )
        room = "def room = turn % 20 < 16 ? 4001 : 3;"
        text = (
            f"component C {{ var turn : 0..60 = 0; var x : 0..4000 = 0; {room} {''.join(steps)} }}"
        )
        with budget.enforce(k.Limits(threads=threads)):
            done = search.finished(Query(flatten(gcl(text).system)))
        expected = {0}
        for turn in range(61):
            level = done.levels.at(turn)
            found = map(done.machine.layout.unpack, done.store.states(level.start, level.stop))
            assert sorted(found) == [(turn, x) for x in sorted(expected)]
            room = 4001 if turn % 20 < 16 else 3
            expected = {(x * f + 1) % room for x in expected for f in factors}


@kernel
def goes_on(known, states, divided, sizes):
    return levels.goes_on(known, states, divided, sizes)


def test_a_thread_leaves_the_gate_as_it_was_if_the_others_do_not_come(one_budget):
    known, states = Levels.empty().advanced(1), table.empty_table(4)
    states.counter[0], before = 9, known.shared.copy()
    assert not goes_on(known, states, shares.divided(0, 0, 2), Sizes(1, 100))
    assert not goes_on(known, states, alone := shares.divided(0, 0, 1), Sizes(1, 8))
    assert np.array_equal(known.shared, before)
    assert goes_on(known, states, alone, Sizes(1, 9)) and known.at(1) == range(1, 9)
    assert np.array_equal(alone, shares.divided(1, 9, 1))
