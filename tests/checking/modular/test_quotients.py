"""Branching bisimulation with colours and divergence, against its definition."""

import itertools
import random

import numpy as np
import pytest

import naive
from kripke2ffa.automata import bisimulation


def naive_blocks(nfa, colours, divergence):
    """Splits by what each state can do after silent steps within its block."""
    blocks = list(colours)

    def inert(state):
        silent = (t for s, a, t in nfa.edges if s == state and a is None)
        return [target for target in silent if blocks[target] == blocks[state]]

    def signature(state):
        near = naive.explore(state, inert)
        steps = {(a, blocks[t]) for s, a, t in nfa.edges if s in near} - {(None, blocks[state])}
        loops = any(q in naive.explore(t, inert) for q in near for t in inert(q))
        return blocks[state], frozenset(steps), divergence and loops

    for _ in range(nfa.states):
        signatures = [signature(state) for state in range(nfa.states)]
        blocks = [signatures.index(each) for each in signatures]
    return blocks, [signature(state)[2] for state in range(nfa.states)]


@pytest.mark.usefixtures("one_budget")
@pytest.mark.parametrize("divergence", [False, True])
def test_the_blocks_are_the_coarsest(divergence):
    merged = 0
    for seed in range(200):
        rng = random.Random(seed)
        nfa = naive.random_nfa(rng, "a", most=7, silent=True)
        colours = np.unique([rng.random() < 0.2 for _ in range(nfa.states)], return_inverse=True)[1]
        automaton, blocks = bisimulation.quotient(
            nfa.build(), 10**6, colours, divergence=divergence
        )
        expected, diverging = naive_blocks(nfa, colours, divergence)
        for p, q in itertools.combinations(range(nfa.states), 2):
            assert (blocks[p] == blocks[q]) == (expected[p] == expected[q]), seed
        loops = {s for s, a, t in automaton.edges() if a is None and s == t}
        assert [block in loops for block in blocks] == diverging, seed
        merged += automaton.states < nfa.states
    assert 40 < merged < 160
