"""Each method of flanking against the subset construction."""

import random
from collections import Counter

import numpy as np
import pytest

import naive
from kripke2ffa.automata import bisimulation, drafts, flanking, witnesses
from kripke2ffa.automata.automaton import FlankClaim
from kripke2ffa.automata.pruning import first_gap, pruned, uncertified
from kripke2ffa.automata.reach import strong_components, trimmed
from kripke2ffa.automata.sets import DROP, FATAL, KEEP
from kripke2ffa.automata.silence import without_silence
from kripke2ffa.automata.subsets import classes
from kripke2ffa.automata.watchers import watched
from kripke2ffa.base import budget

pytestmark = pytest.mark.usefixtures("one_budget")
PLENTY = 10**9


def samples(count, **options):
    for seed in range(count):
        rng = random.Random(seed)
        yield naive.random_nfa(rng, rng.choice(["ab", "ab", "abc"]), most=6, **options)


def assert_flanks(ffa, original):
    twin = naive.of(ffa)
    assert naive.same_language(twin, original), original
    assert naive.satisfies_f_star(twin, ffa.flanks()), original
    assert set().union(*twin.classes()) == set(range(ffa.states)), original


@pytest.fixture(params=["ample effort", "scant effort"])
def effort(request, monkeypatch):
    """Scant effort lets the methods win that otherwise need large inputs."""
    if request.param == "scant effort":
        for module in (flanking, witnesses):
            monkeypatch.setattr(module, "efforts", lambda _: (int(1.5**n) for n in range(99)))
    return request.param


def test_translation_keeps_the_language_and_satisfies_f_star(effort):
    methods = Counter()
    for automaton in samples(400):
        ffa = flanking.flanked(automaton.build())
        assert_flanks(ffa, automaton)
        methods[ffa.method.split()[0]] += 1
    assert methods["deterministic"] and methods["minimal"]
    assert methods["certificate"] or effort == "ample effort"


def test_a_repair_is_no_larger_than_the_minimal_dfa():
    for automaton in samples(400):
        ffa = flanking.flanked(automaton.build())
        assert ffa.method == "deterministic" or ffa.states <= naive.minimal_size(automaton)


@pytest.mark.parametrize("seed", range(12))
def test_threads_change_nothing_in_the_subset_construction(seed, monkeypatch):
    """Not even where its effort runs out."""
    monkeypatch.setattr(drafts, "LEAST_MEMBERS", 1)
    monkeypatch.setattr(drafts, "_MOST_MEMBERS", 4000 if seed % 2 else 40)
    rng = random.Random(seed)
    guesser = naive.late_choice(rng.randint(8, 11)).build()
    roles = np.array(rng.choices([KEEP, DROP, FATAL], [60, 1, 1], k=guesser.states))
    small = [naive.random_nfa(rng, "abc", most=12).build() for _ in range(5)]
    cases = [(a, PLENTY, None) for a in (guesser, *small)]
    cases += [(guesser, rng.randrange(20_000), None), (guesser, PLENTY, roles)]

    def built(threads):
        with budget.enforce(budget.Limits(threads=threads)):
            made = [classes(automaton, effort, roles=own) for automaton, effort, own in cases]
        return [(c.expanded, *(a.tolist() for a in (*c.automaton.graph, *c.members))) for c in made]

    assert built(1) == built(3)
    assert built(1)[0][0] >= 256


def test_the_minimal_dfa_is_minimal():
    for automaton in samples(400):
        dfa = flanking.minimal_dfa(automaton.build(), PLENTY)
        assert dfa.deterministic and naive.same_language(naive.of(dfa), automaton)
        assert dfa.states == naive.minimal_size(automaton)


def test_pruning_certificate_antichain_and_watchers():
    seen = Counter()
    for sample in samples(700):
        automaton = without_silence(trimmed(sample.build()), PLENTY)
        twin, sound = naive.of(automaton), pruned(automaton, PLENTY)
        largest = naive.largest_sound_flanks(twin)
        assert set(flanking.FFA(automaton, sound.unflanked, "").flanks()) == largest
        flankable = naive.satisfies_f_star(twin, largest)
        doubtful = uncertified(automaton, sound.pairs, sound.unflanked, PLENTY)
        assert flankable or len(doubtful), sample
        minimal = classes(automaton, minimal_only=True)
        assert (first_gap(minimal, sound.unflanked) is None) == flankable, sample
        if len(doubtful):
            assert_flanks(watched(automaton, sound.unflanked, doubtful, PLENTY), sample)
        seen[flankable, not len(doubtful)] += 1
    assert seen[True, True] > 100 and seen[False, False] > 100 and seen[True, False]


def test_flankability_and_its_witness(effort):
    for automaton in samples(400):
        largest = naive.largest_sound_flanks(automaton)
        witness = witnesses.unflankable(automaton.build())
        assert (witness is None) == naive.satisfies_f_star(automaton, largest), automaton
        if witness:
            reached = automaton.after(witness.word)
            assert reached and not automaton.step(reached, witness.action)
            assert not any((state, witness.action) in largest for state in reached)


def test_validation_of_claimed_flanks(effort):
    seen = Counter()
    for seed, automaton in enumerate(samples(500, silent=False)):
        rng = random.Random(seed)
        every = [(q, a) for q in range(automaton.states) for a in automaton.alphabet]
        flanks = naive.largest_sound_flanks(automaton) ^ set(rng.sample(every, rng.randint(0, 1)))
        listed = flanks
        if inverted := rng.random() < 0.5:
            flanks -= {(s, a) for s, a, _ in automaton.edges}
            listed = set(every) - flanks
        rows = np.array([(q, automaton.alphabet.index(a)) for q, a in listed], int).reshape(-1, 2)
        witness = witnesses.invalid(automaton.build(), FlankClaim(*rows.T, inverted))
        assert (witness is None) == naive.satisfies_f_star(automaton, flanks), automaton
        if witness:
            reached = automaton.after(witness.word)
            assert reached and bool(automaton.step(reached, witness.action)) == witness.unsound
            assert any((state, witness.action) in flanks for state in reached) == witness.unsound
        seen[witness and witness.unsound] += 1
    assert len(seen) == 3


def branching_classes(automaton):
    states = range(automaton.states)
    related = {(p, q) for p in states for q in states}

    def matches(p, q):
        stays = [r for r in automaton.close([q]) if (p, r) in related]
        return all(
            (a is None and (t, q) in related)
            or any(r in stays and b == a and (t, u) in related for r, b, u in automaton.edges)
            for s, a, t in automaton.edges
            if s == p
        )

    while broken := {(p, q) for p, q in related if not (matches(p, q) and matches(q, p))}:
        related -= broken
    return {frozenset(q for q in states if (p, q) in related) for p in states}


def test_bisimulation_finds_the_coarsest_partition():
    for automaton in samples(300):
        smaller = bisimulation.reduced(automaton.build(), PLENTY)
        assert smaller.states == len(branching_classes(automaton)), automaton
        assert naive.same_language(naive.of(smaller), automaton)


def test_strong_components_within_a_mask():
    for seed, automaton in enumerate(samples(200)):
        graph = automaton.build().graph
        within = np.random.default_rng(seed).random(graph.states) < 0.7
        found = strong_components(graph, within)
        expected = strong_components(graph.select(within[graph.sources()]))
        assert np.array_equal(found[:, None] == found, expected[:, None] == expected), seed


def test_strong_components_are_in_reverse_topological_order():
    for automaton in samples(200):
        found, plain = (
            strong_components(automaton.build().graph),
            automaton.hide(automaton.alphabet),
        )
        for p in range(plain.states):
            for q in plain.close([p]):
                assert found[q] == found[p] if p in plain.close([q]) else found[q] < found[p]
