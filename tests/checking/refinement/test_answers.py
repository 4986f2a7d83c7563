"""What a failed refinement says does not depend on how the specification is written."""

import itertools
import random
from collections import Counter

import pytest

import kripke2ffa as k
import naive
from generated import component_text, random_system
from kripke2ffa.checking import building
from kripke2ffa.checking.refinement import whereabouts
from kripke2ffa.model.runs import ModelError
from support import CASES, MODELS

pytestmark = pytest.mark.filterwarnings("ignore:.*no initial state")


@pytest.mark.parametrize("modular", [False, True])
def test_a_violation_comes_before_a_later_model_error(modular):
    for outcome in k.check(k.load(CASES / "error_or_fails.gcl"), modular=modular):
        assert outcome.result.trace == ["a"], outcome.name


def answer(impl, spec):
    try:
        result = k.refines(impl, spec)
    except ModelError as error:
        return "error", len(error.run.steps)
    return result.verdict, result.run and len(result.steps)


def test_splitting_the_specification_keeps_the_answer(gcl, monkeypatch):
    monkeypatch.setattr(building, "_SMALL_PRODUCT", 0)
    seen = Counter()
    for seed in range(25):
        rng = random.Random(seed)
        impl = naive.random_nfa(rng, "ab", most=6)._replace(initial=frozenset([0]))
        broken = f"[tau] s == {rng.randrange(impl.states)} -> s := s + 9;"
        parts = [naive.random_nfa(rng, own, most=3) for own in ("a", "ab", "b")]
        text = "".join(map(component_text, "XYZ", parts)) + component_text("I", impl, broken)
        orders = [
            " || ".join(order) for order in itertools.islice(itertools.permutations("XYZ"), 0, 6, 2)
        ]
        text += "".join(f"system S{n} = {order};" for n, order in enumerate(orders))
        model = gcl(f"action a, b; {text}")
        whole = naive.parallel(naive.parallel(*parts[:2]), parts[2]).build()
        expected = answer(model["I"], whole)
        assert all(answer(model["I"], model[f"S{n}"]) == expected for n in range(3)), seed
        seen[expected[0]] += 1
    assert min(seen["error"], seen["fails"]) > 2


@pytest.mark.parametrize("semantics", ["traces", "failures"])
def test_a_model_error_does_not_wait_for_a_hard_specification(gcl, semantics):
    text = """
        action a, b, c; const C = 0;
        component I {
          var n : 0..50 = 0;
          [a] true -> n := n + 1; [b] true -> n := n + 1; [c] n == C -> skip;
        }"""
    spec = naive.late_choice(60).build()
    assert len(k.refines(gcl(text, C=49), spec, semantics=semantics).steps) == 50
    with pytest.raises(ModelError, match="overflow"):
        k.refines(gcl(text, C=50), spec, semantics=semantics)


def test_the_states_of_the_specification_are_those_of_the_trace(gcl, monkeypatch):
    monkeypatch.setattr(whereabouts, "SHOWN", 99)
    sizes = Counter()
    for seed in range(80):
        rng = random.Random(seed)
        text, system, twin = random_system(rng, "XY"[: rng.randint(1, 2)])
        model = gcl(f"action a, b, c, d; {text} system S = {system};")
        impl = naive.random_nfa(rng, twin.alphabet, most=6)
        result = k.refines(impl.build(), model["S"])
        if result.trace:
            kripke = k.explore(model["S"])
            expected = map(kripke.values, kripke.automaton.after(result.trace[:-1]))
            assert sorted(map(repr, result.specification)) == sorted(map(repr, expected)), seed
            sizes[len(result.specification) > 1] += 1
        else:
            assert not result.specification
    assert min(sizes[True], sizes[False]) > 2


def test_only_a_few_of_many_states_are_shown(gcl):
    model = gcl("""
        action ask(0..39), quit;
        component Coin(i : 0..39) { var up : bool = any; [ask(i)] up -> skip; }
        component Asker { var n : 0..1 = 0; [ask(3)] n == 0 -> n := 1; [quit] n == 1 -> skip; }
        system Coins = par i in 0..39: Coin(i);""")
    result = k.refines(model["Asker"], model["Coins"])
    assert len(result.specification) == whereabouts.SHOWN and f"{2**39:,}" in result.notes[0]
    assert all(len(state) == 40 and state["Coin(3).up"] for state in result.specification)


def test_a_union_shows_the_states_of_its_sides(gcl):
    model = gcl("""
        action a, b, c;
        component A { var x : 0..1 = 0; [a] x == 0 -> x := 1; }
        component B { var y : 0..2 = 0; [a] y == 0 -> y := 2; [b] y == 0 -> y := 1; }
        component Twice { [a] true -> skip; }
        system Either = A + B;
        system Rest = A / B;""")
    assert k.refines(model["Twice"], model["Either"]).specification == ({"A.x": 1}, {"B.y": 2})
    assert k.refines(naive.nfa("0 c 0").build(), model["Rest"]).specification == ()


def test_a_claim_that_holds_does_not_look_for_them(monkeypatch):
    monkeypatch.delattr(whereabouts, "located")
    model = k.load(MODELS / "buffers.gcl")
    assert k.refines(model["Chain"], model["Queue"]).specification == ()
