"""Following leads to a goal, against a backward search, on every node of random graphs."""

import random
from collections import Counter

import numpy as np
import pytest

import kripke2ffa as k
from kripke2ffa.base import budget
from kripke2ffa.checking.temporal import leads, space
from kripke2ffa.checking.temporal.space import GOAL, OPEN, OUT, Space
from kripke2ffa.engine.machine import Query
from kripke2ffa.engine.search import finished
from kripke2ffa.model.program import flatten
from support import interpret


@pytest.mark.parametrize("threads", [1, 3])
def test_random_graphs(gcl, monkeypatch, threads):
    monkeypatch.setattr(leads, "MANY", 1)
    monkeypatch.setattr(leads, "_EARLIEST", 4)
    monkeypatch.setattr(space, "NODES_PER_THREAD", 1)
    monkeypatch.setattr(space, "_EDGES", 256)  # so that there are several batches
    seen = Counter()
    for seed in range(12):
        rng = random.Random(seed)
        steps = " ".join(
            f"[tau] x % {rng.randint(2, 5)} != 1 -> x := (x * {rng.randint(1, 9)} + {rng.randint(1, 30)}) % 401;"
            for _ in range(rng.randint(2, 3))
        )
        model = gcl(f"component C {{ var x : 0..400 = any; initially x < 5; {steps} }}")
        graph = interpret(model.system)[2]
        with budget.enforce(k.Limits(threads=threads)):
            whole = Space.of(finished(Query(flatten(model.system))))
            states = [whole.machine.layout.unpack(row) for row in whole.store.states(0, whole.size)]
            for out, goals in ((0, 1), (30, 2), (120, 10)):
                status = rng.choices([OUT, OPEN, GOAL], [out, 400, goals], k=whole.size)
                before = dict(zip(states, status, strict=True))
                reaching, size = {s for s in states if before[s] == GOAL}, -1
                while size < (size := len(reaching)):
                    reaching |= {
                        s
                        for s in states
                        if before[s] == OPEN and any(m.target in reaching for m in graph[s])
                    }
                asked = np.array([rng.random() < 0.9 for _ in states])
                leads.settle(whole, after := np.array(status, np.uint8), asked)
                for state, found, wanted in zip(states, after, asked, strict=True):
                    right = GOAL if state in reaching else OUT
                    assert found == right or (found == OPEN and not wanted), seed
                    seen[right] += before[state] == OPEN
    assert min(seen[GOAL], seen[OUT]) > 500
