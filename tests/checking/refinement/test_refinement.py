"""Verdicts and trace lengths against the subset construction, plain and modular."""

import random
from collections import Counter

import pytest

import kripke2ffa as k
import naive
from generated import component_text, random_system
from kripke2ffa.automata import flanking
from kripke2ffa.checking import building
from kripke2ffa.checking.refinement import searches
from support import MODELS


def scant(_):
    """Efforts that let the methods win which otherwise need large inputs."""
    return (int(1.5**n) for n in range(99))


def assert_counterexample(result, impl, spec, project):
    """The trace is one of the implementation, and leaves the specification at its last step."""
    if project:
        impl = impl.hide(set(impl.alphabet) - set(spec.alphabet))
    assert impl.accepts(result.trace) and not spec.accepts(result.trace)
    if result.trace:
        assert spec.accepts(result.trace[:-1])
        assert set(result.allowed) == {
            a for a in spec.alphabet if spec.accepts([*result.trace[:-1], a])
        }


@pytest.mark.parametrize("effort", ["ample", "scant"])
def test_random_automata(effort, monkeypatch):
    if effort == "scant":
        monkeypatch.setattr(flanking, "efforts", scant)
        monkeypatch.setattr(searches, "_STEPS_PER_STATE", 1)
    seen = Counter()
    for seed in range(250):
        rng = random.Random(seed)
        impl = naive.random_nfa(rng, naive.random_alphabet(rng))
        spec = naive.random_nfa(rng, rng.choice([impl.alphabet, "ab"]), most=6)
        project = rng.random() < 0.3
        result = k.refines(impl.build(), spec.build(), project=project)
        expected = naive.shortest_violation(impl, spec, project)
        assert (len(result.steps) if result.run else None) == expected, seed
        assert result.holds == (expected is None) and k.refines(spec.build(), spec.build())
        if not result:
            assert_counterexample(result, impl, spec, project)
        seen.update([result.verdict, result.method])
    assert min(seen["holds"], seen["fails"]) > 50
    assert effort == "ample" or min(seen["antichain of pairs"], seen["classes on demand"]) > 5


def test_equivalence_and_universality(monkeypatch):
    monkeypatch.setattr(flanking, "efforts", scant)
    seen = Counter()
    for seed in range(200):
        rng = random.Random(seed)
        a, b = (naive.random_nfa(rng, "ab", most=2) for _ in range(2))
        same = k.equivalent(a.build(), b.build())
        assert same.holds == naive.same_language(a, b)
        assert same or a.accepts(same.trace) != b.accepts(same.trace)
        universal = k.universal(a.build())
        shortest = naive.shortest_violation(naive.nfa("0 a 0, 0 b 0"), a)
        assert (None if universal else len(universal.trace)) == shortest
        assert universal or not a.accepts(universal.trace)
        seen[same.holds, universal.holds] += 1
    assert len(seen) == 4


@pytest.mark.parametrize("seeds", [range(start, start + 60) for start in (0, 60, 120)])
@pytest.mark.filterwarnings("ignore:.*no initial state")
def test_random_systems_plain_and_modular(gcl, seeds, monkeypatch):
    seen, ample = Counter(), flanking.efforts
    for seed in seeds:
        rng = random.Random(seed)
        monkeypatch.setattr(building, "_SMALL_PRODUCT", rng.choice([0, 100]))
        monkeypatch.setattr(flanking, "efforts", scant if seed % 3 == 0 else ample)
        impl_text, impl_system, impl = random_system(rng, "PQRS"[: rng.randint(2, 4)])
        spec_text, spec_system, spec = random_system(rng, "XY"[: rng.randint(1, 2)])
        model = gcl(
            f"action a, b, c, d; {impl_text} {spec_text} system I = {impl_system}; system J = {spec_system};"
        )
        assert naive.same_language(naive.of(k.translate(model["J"])), spec), seed
        for project in (False, True):
            expected = naive.shortest_violation(impl, spec, project)
            plain = k.refines(model["I"], model["J"], project=project)
            divided = k.refines(model["I"], model["J"], project=project, modular=True)
            assert (len(plain.steps) if plain.run else None) == expected, seed
            assert divided.holds == plain.holds == (expected is None), seed
            if not plain:
                assert_counterexample(plain, impl, spec, project)
                assert_counterexample(divided, impl, spec, project)
                assert k.replay(model["I"], divided.run)
            seen[divided.verdict] += 1
    assert min(seen["holds"], seen["fails"]) > 15


def test_classes_are_built_on_demand():
    """The specification's 2^40 classes resist every method, but few are touched."""
    builder = k.Builder().state("any", initial=True)
    for action in "ab":
        builder.transition("any", action, "any").transition(40, "c", "any")
        for step in range(1, 40):
            builder.transition(step, action, step + 1)
    spec = builder.transition("any", "a", 1).build()
    for word, holds in (("a" + "b" * 39 + "c", True), ("b" * 40 + "c", False)):
        impl = naive.nfa(", ".join(f"{n} {a} {n + 1}" for n, a in enumerate(word))).build()
        result = k.refines(impl, spec)
        assert (result.holds, result.method) == (holds, "classes on demand")


def test_an_operand_that_cannot_be_flanked(gcl):
    hard, spec = naive.late_choice(40), "system S = Hard || Even;"
    even = naive.nfa("0 c 1, 1 d 0")
    model = gcl(
        f"action a, b, c, d; {component_text('Hard', hard)} {component_text('Even', even)} {spec}"
    )
    both = naive.parallel(hard, even)
    result = k.refines(both.build(), model["S"])
    assert result and result.method.startswith("component by component")
    early = naive.parallel(hard._replace(edges=(*hard.edges, (39, "c", 0))), even)
    result = k.refines(early.build(), model["S"])
    assert len(result.trace) == 40
    assert_counterexample(result, early, both, project=False)


@pytest.mark.parametrize("modular", [False, True])
def test_a_short_counterexample_does_not_wait_for_a_hard_specification(modular):
    rng = random.Random(1)
    edges = tuple((rng.randrange(300), rng.choice("abc"), rng.randrange(300)) for _ in range(1800))
    spec, anything = (
        naive.Nfa(tuple("abc"), 300, frozenset([0]), edges),
        naive.nfa("0 a 0, 0 b 0, 0 c 0"),
    )
    result = k.refines(anything.build(), spec.build(), modular=modular)
    assert_counterexample(result, anything, spec, project=False)
    assert len(k.universal(spec.build()).trace) == naive.shortest_violation(anything, spec)


def test_a_composite_specification_is_never_built(gcl):
    model = gcl("""
        action on(0..39), off(0..39);
        component Switch(i : 0..39) {
          var lit : bool = false;
          [on(i)] !lit -> lit := true; [off(i)] lit -> lit := false;
        }
        component Tour {
          var at : 0..39 = 0; var lit : bool = false;
          [on(at)] !lit -> lit := true; [off(at)] lit -> lit := false, at := (at + 1) % 40;
        }
        system Board = par i in 0..39: Switch(i);""")
    result = k.refines(model["Tour"], model["Board"])
    assert result and result.method.startswith("component by component")


BOUNDED_BY_PARTNER = """
    action inc;
    component Counter { var n : 0..2 = 0; [inc] true -> n := n + 1; }
    component Twice { var n : 0..2 = 0; [inc] n < 2 -> n := n + 1; }
    system Pair = Counter || Twice;"""


def test_a_component_that_goes_wrong_only_alone_is_no_error(gcl):
    model = gcl(BOUNDED_BY_PARTNER)
    assert k.refines(model["Twice"], model["Pair"])


def test_seen_needs_no_powerset():
    assert k.check(k.load(MODELS / "seen.gcl", N=64))[0].passed
    guesser = k.load(MODELS / "seen.gcl:Guesser", N=20)
    ffa = k.translate(guesser)
    assert ffa.states <= 862 and ffa.method == "watchers" and k.validate(ffa)
    assert not k.flankable(guesser) and k.refines(guesser, ffa)
    assert k.translate(k.load(MODELS / "seen.gcl:Guesser", N=5)).states == 2**5 + 1
