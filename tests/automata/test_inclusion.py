"""Simulation and antichains against their definitions, and against the subset construction."""

import random
from collections import Counter

import pytest

import kripke2ffa as k
import naive
from kripke2ffa.automata import antichains, flanking, simulation, witnesses
from kripke2ffa.automata.reach import trimmed
from support import MODELS

pytestmark = pytest.mark.usefixtures("one_budget")
PLENTY = 10**9


def naive_simulation(smaller, bigger):
    related = {(p, q) for p in range(smaller.states) for q in range(bigger.states)}

    def answers(p, q):
        return all(
            any((t, u) in related for u in ([q] if a is None else bigger.step([q], a)))
            for s, a, t in smaller.edges
            if s == p
        )

    while broken := {pair for pair in related if not answers(*pair)}:
        related -= broken
    return related


def pairs_of(relation):
    columns = range(64 * relation.shape[1])
    return {(p, q) for p, row in enumerate(relation) for q in columns if row[q >> 6] >> q % 64 & 1}


def alike(rng, most):
    """Two automata that differ in a few edges, so that inclusion is a close call."""
    bigger = naive.random_nfa(rng, "ab", most=most)._replace(initial=frozenset([0]))
    if rng.random() < 0.3:
        return naive.random_nfa(rng, "ab", most=most), bigger
    states = range(bigger.states)
    added = [(rng.choice(states), rng.choice(["a", "b", None]), rng.choice(states)) for _ in "12"]
    edges = [edge for edge in bigger.edges if rng.random() < 0.9] + added[: rng.randint(0, 2)]
    return bigger._replace(edges=tuple(edges)), bigger


def test_simulation_is_the_largest():
    for seed in range(200):
        rng = random.Random(seed)
        smaller = trimmed(naive.random_nfa(rng, "ab", most=7).build())
        bigger = naive.random_nfa(rng, "ab", most=90 if seed % 20 == 0 else 7, silent=False)
        found = simulation.simulating(smaller, bigger.build(), PLENTY)
        assert pairs_of(found) == naive_simulation(naive.of(smaller), bigger), seed
        own = simulation.simulating(bigger.build(), bigger.build(), PLENTY)
        assert pairs_of(simulation.transposed(own)) == {(q, p) for p, q in pairs_of(own)}


def test_reduction_keeps_the_language_and_leaves_no_worse_option():
    shrunk = 0
    for seed in range(300):
        automaton = naive.random_nfa(random.Random(seed), "ab", most=7)
        twin = naive.of(simulation.reduced(automaton.build(), PLENTY))
        assert naive.same_language(twin, automaton), seed
        better = {(p, q) for p, q in naive_simulation(twin, twin) if p != q}
        choices = [twin.step([q], a) for q in range(twin.states) for a in "ab"] + [twin.initial]
        assert not any(p in c and q in c for p, q in better for c in choices), seed
        shrunk += twin.states < trimmed(automaton.build()).states
    assert shrunk > 50


@pytest.mark.parametrize("pruned", [False, True])
def test_antichains_find_a_shortest_counterexample(pruned):
    seen = Counter()
    for seed in range(700):
        smaller, bigger = alike(random.Random(seed), most=12)
        if pruned:
            reduced = simulation.reduced(bigger.build(), PLENTY)
            verdict = antichains.with_simulation(smaller.build(), reduced, PLENTY)
        else:
            verdict = antichains.plain(smaller.build(), bigger.build(), PLENTY)
        shortest = naive.shortest_violation(smaller, bigger)
        assert (verdict.word is None) == (shortest is None), seed
        if verdict.word:
            word = ["ab"[label] for label in verdict.word]
            assert bigger.accepts(word[:-1]) and not bigger.accepts(word), seed
            assert naive.fewest_steps(smaller, word) == shortest, seed
        seen[verdict.method == "simulation", shortest is None] += 1
    assert seen[False, False] > 100 and seen[False, True] > 5
    assert seen[True, True] > 100 or not pruned


def test_too_little_effort_gives_no_verdict():
    smaller, bigger = naive.nfa("0 a 0, 0 b 0", alphabet="abc"), naive.late_choice(12)
    assert antichains.plain(smaller.build(), bigger.build(), PLENTY).word is None
    assert antichains.plain(smaller.build(), bigger.build(), 0) is None
    assert simulation.simulating(bigger.build(), bigger.build(), 1) is None


def test_simulation_finds_flanks_that_the_other_methods_miss(gcl):
    """The paper's A_n in a loop. Overlooking the item adds no word, but spoils every flank."""
    text = (MODELS / "seen.gcl").read_text().replace("phase := done", "phase := fresh")
    careless = text.replace(
        "[claim(item)]", "[see(item)] phase == waiting -> skip; [claim(item)]", 1
    )
    clean, spoilt = (k.explore(gcl(t, N=20)["Tracker"]).automaton for t in (text, careless))
    assert witnesses.unflankable(spoilt)
    ffa = flanking.flanked(spoilt)
    assert ffa.method == "certificate after simulation" and ffa.states == clean.states
    assert witnesses.invalid(ffa.with_claim(), ffa.with_claim().claim) is None
    assert ffa <= flanking.flanked(clean) <= ffa
