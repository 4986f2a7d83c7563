"""The constructions on FFAs: exact languages, F*, and the quotient's axioms."""

import random

import numpy as np
import pytest

import naive
from kripke2ffa.automata import assumptions, flanking
from kripke2ffa.automata.ffa import parallel
from kripke2ffa.automata.graph import Graph
from kripke2ffa.automata.reach import trimmed

pytestmark = pytest.mark.usefixtures("one_budget")


def flanked(twin):
    """Keeps nondeterminism where it can, since that is what the constructions must cope with."""
    kept = twin.initial and flanking._nondeterministic(trimmed(twin.build()), 10**9)
    return kept or flanking.flanked(twin.build())


def operands(count, each=2):
    for seed in range(count):
        rng = random.Random(seed)
        yield [naive.random_nfa(rng, naive.random_alphabet(rng), most=4) for _ in range(each)]


@pytest.mark.parametrize(
    ("operation", "step", "alive"),
    [
        (lambda a, b: a & b, "step", all),
        (lambda a, b: a | b, "step", any),
        (parallel, "follow", all),
        (lambda a, b: a / b, "follow", lambda pair: pair[0] or not pair[1]),
    ],
    ids=["intersection", "union", "composition", "quotient"],
)
def test_language_and_f_star(operation, step, alive):
    for a, b in operands(300):
        ffa = operation(flanked(a), flanked(b))
        twin = naive.of(ffa)

        def both(pair, action, a=a, b=b):
            return getattr(a, step)(pair[0], action), getattr(b, step)(pair[1], action)

        assert set(ffa.alphabet) == {*a.alphabet, *b.alphabet}
        assert naive.agrees(twin, (a.start(), b.start()), both, alive), (a, b)
        assert naive.satisfies_f_star(twin, ffa.flanks()), (a, b)


def respects(impl, spec):
    return naive.shortest_violation(impl, spec, project=True) is None


def test_inclusion():
    verdicts = set()
    for a, b in operands(300):
        verdicts.add(included := flanked(a) <= flanked(b))
        assert included == (naive.shortest_violation(a, b) is None), (a, b)
    assert verdicts == {True, False}


def test_both_quotient_axioms():
    verdicts = set()
    for seed, (spec, context) in enumerate(operands(300)):
        quotient = naive.of(flanked(spec) / flanked(context))
        assert respects(naive.parallel(context, quotient), spec)
        other = naive.random_nfa(random.Random(-seed), quotient.alphabet, most=3)
        verdicts.add(fits := respects(naive.parallel(context, other), spec))
        assert fits == respects(other, quotient), (spec, context, other)
    assert verdicts == {True, False}


def test_the_assumption_is_exactly_what_an_environment_must_respect():
    verdicts = set()
    for spec, context, environment in operands(600, each=3):
        found = assumptions.weakest_assumption(flanked(spec), context.build(), environment.alphabet)
        assert found.deterministic and found.states == naive.minimal_size(naive.of(found))
        verdicts.add(fits := respects(naive.parallel(context, environment), spec))
        assert fits == respects(environment, naive.of(found)), (spec, context, environment)
    assert verdicts == {True, False}


@pytest.mark.parametrize("unique", [False, True])
def test_sorting_block_by_block(monkeypatch, unique):
    monkeypatch.setattr("kripke2ffa.automata.graph._BLOCK", 5)
    edges = np.random.default_rng(0).integers([2, -1, 0], [30, 2, 3], (100, 3))
    graph = Graph.of(40, *edges[np.argsort(edges[:, 0])].T, unique=unique)
    expected = sorted((set if unique else list)(map(tuple, edges.tolist())))
    assert graph.states == 40 and list(zip(graph.sources(), *graph[1:], strict=True)) == expected


def test_edges_that_are_in_order_or_nearly_so(monkeypatch):
    monkeypatch.setattr("kripke2ffa.automata.graph._BLOCK", 3)
    for seed in range(200):
        rng = np.random.default_rng(seed)
        edges = np.unique(rng.integers([0, -1, 0], [4, 2, 3], (12, 3)), axis=0)
        edges[rng.integers(len(edges)), rng.integers(3)] = rng.integers(2)
        graph = Graph.of(5, *edges.T)
        expected = sorted(set(map(tuple, edges.tolist())))
        assert graph.states == 5 and list(zip(graph.sources(), *graph[1:], strict=True)) == expected


def test_edges_too_wide_for_one_sort_key():
    big = 2**31 - 2
    graph = Graph.of(3, [2, 0, 2, 2], [big, 5, -1, big], [big, 1, 0, big])
    assert [np.asarray(column).tolist() for column in graph] == [
        [0, 1, 1, 3],
        [5, -1, big],
        [1, 0, big],
    ]
