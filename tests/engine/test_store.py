"""The visited set, and the division of a level among threads, against plain Python."""

import random
from types import SimpleNamespace

import numpy as np
import pytest

from kripke2ffa.base import budget
from kripke2ffa.engine import shares, store, table
from kripke2ffa.engine.layout import balanced, signed
from kripke2ffa.jit import kernel


def empty_store(sizes):
    tree = balanced(list(range(len(sizes))), sizes)
    return store.Store(
        SimpleNamespace(words=len(sizes), bits=sum(sizes), packing=SimpleNamespace(tree=tree))
    )


@pytest.mark.parametrize(
    "sizes", [[1], [32], [33], [40], [41], [48], [56], [57], [64], [64] * 2, [64] * 5]
)
def test_states_are_kept_exactly_and_once(sizes, monkeypatch):
    monkeypatch.setattr(store, "_NARROW_PARTS", 1 << 15)
    rng, kept, expected = random.Random(sum(sizes)), empty_store(sizes), set()
    for count in (1, 700, 9000, 30_000):
        pools = [
            [0, 2**n - 1, 2 ** (n - 1), *(rng.getrandbits(n) for _ in range(count))] for n in sizes
        ]
        states = [tuple(signed(rng.choice(pool)) for pool in pools) for _ in range(count)]
        kept.add(np.array([*expected, *states], np.int64))
        expected.update(states)
        assert sorted(map(tuple, kept.states(0, len(kept)).tolist())) == sorted(expected)
    assert len(sizes) == 1 or kept.tables.roots.width == 8


@kernel
def paired(left, right):
    pair = store._pair(left, right)
    return pair, store._half(pair, 0), store._half(pair, 1)


def test_a_pair_of_numbers_is_short_while_they_are_small():
    numbers = [0, 1, 2**24 - 1, 2**24, 2**31, 2**32 - 1, 0x89ABCDEF]
    for left in numbers:
        for right in numbers:
            pair, *halves = paired(left, right)
            assert halves == [left, right]
            assert (0 <= pair < 2**48) == (max(left, right) < store._NARROW_PARTS)


@kernel
def take(divided, rank):
    return shares.take(divided, rank)


def test_threads_take_each_position_once():
    for seed in range(100):
        rng = random.Random(seed)
        first, threads = rng.choice([0, 2**31 - 5000, 2**32 - 10**6]), rng.randint(1, 6)
        last = first + rng.randint(0, 20_000)
        divided, speeds = (
            shares.divided(first, last, threads),
            [rng.random() ** 3 for _ in range(threads)],
        )
        taken = []
        while piece := range(*take(divided, *rng.choices(range(threads), speeds))):
            taken += piece
        assert sorted(taken) == list(range(first, last)), seed


def test_keys_that_look_alike_in_full_buckets_get_their_own_numbers(one_budget):
    """The table is filled to the last slot but one, and has no bits left for tags."""
    rng = random.Random(0)
    keys = [signed(rng.getrandbits(64)) for _ in range(63)]
    kept = table.lengthened(table.empty_table(8), len(keys), budget.current())
    kept = kept._replace(slots=np.zeros(64, np.uint32), mask=2**32 - 1)
    for known in (10, 40, 63):
        batch = np.array([*keys[:known], *rng.choices(keys[:known], k=200)])
        numbers = np.empty(len(batch), np.int64)
        interned(kept, batch, numbers, np.empty((5, len(batch)), np.int64))
        assert kept.size == known and set(numbers) == set(range(known))
        assert len(set(zip(batch, numbers, strict=True))) == known


@kernel
def interned(kept, keys, numbers, scratch):
    table.intern(kept, keys, keys, numbers, len(keys), scratch)
