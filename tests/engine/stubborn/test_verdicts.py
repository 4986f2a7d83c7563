"""A search by stubborn sets says what the plain one says."""

import os
import random
from collections import Counter
from dataclasses import replace

import pytest

import kripke2ffa as k
import loosely_coupled
from kripke2ffa.base import budget
from kripke2ffa.checking import claims
from kripke2ffa.engine.stubborn import reduction
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.document import Condition
from kripke2ffa.model.runs import ModelError

pytestmark = pytest.mark.filterwarnings("ignore::kripke2ffa.ModelWarning")

ROUNDS = 20 if os.environ.get("KRIPKE2FFA_ALL") else 1


def reducer(query):
    """Whether it pays or not."""
    stubborn = reduction.stubborn_sets(query)
    return replace(query, reductions=(stubborn,)) if stubborn else query


def decided(claim, reducer=None):
    """The interpreter has confirmed each step of any run."""
    with budget.enforce(k.Limits(threads=3, max_states=20_000)):
        try:
            return claims.decide(claim, claims.Strategy(plain=True, reducer=reducer))
        except ModelError as error:
            return k.Result("error", run=error.run)


def compared(claim):
    """How the two searches stand. Where there is both a finding and an error, either may be met."""
    plain, reduced = decided(claim), decided(claim, reducer)
    if plain.verdict == "unknown":
        return "too large"
    if plain.run or plain.verdict == "error":
        met = reduced.verdict == plain.verdict or "error" in (plain.verdict, reduced.verdict)
        return plain.verdict if met and (reduced.run or reduced.verdict == "error") else "wrong"
    if (reduced.verdict, reduced.warnings) != (plain.verdict, plain.warnings):
        return "wrong"
    return "reduced" if reduced.counts["states"] < plain.counts["states"] else "same"


@pytest.mark.parametrize("kind", loosely_coupled.CLAIMS)
def test_verdicts_and_warnings(kind, write):
    seen = Counter()
    for seed in range(40 * ROUNDS):
        seen[outcome := compared(kind(random.Random(seed), write))] += 1
        assert outcome != "wrong", seed
    assert seen["reduced"] > 2 and seen["fails"] > 2


@pytest.mark.parametrize("kind", loosely_coupled.CLAIMS)
def test_tuned_on_threads_with_little_room(kind, write, tuned):
    for seed in range(2000, 2000 + 4 * ROUNDS):
        assert compared(kind(random.Random(seed), write)) != "wrong", seed


def test_every_deadlock_is_kept(write):
    kept = 0
    for seed in range(1000, 1000 + 40 * ROUNDS):
        claim = Condition("always", loosely_coupled.system(random.Random(seed), write), ex.TRUE)
        if plain := decided(claim):
            assert decided(claim, reducer).counts["deadlocks"] == plain.counts["deadlocks"], seed
            kept += plain.counts["deadlocks"]
    assert kept > 10
