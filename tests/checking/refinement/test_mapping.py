"""Refinement mappings, against automata whose labels are written out with the values."""

import random

import pytest

import kripke2ffa as k
import naive
from generated import component_text

pytestmark = pytest.mark.filterwarnings("ignore::kripke2ffa.ModelWarning")


def with_values(automaton, value):
    """Each step shows its action and the new value, unless it is silent and changes nothing."""
    start = automaton.states
    edges = [(start, f"start {value(q)}", q) for q in automaton.initial]
    for source, action, target in automaton.edges:
        quiet = action is None and value(source) == value(target)
        edges.append((source, None if quiet else f"{action} {value(target)}", target))
    builder = k.Builder().state(start, initial=True)
    for edge in edges:
        builder.transition(*edge)
    return builder.build()


def test_against_labels_that_hold_the_values(gcl):
    verdicts = []
    for seed in range(60):
        rng = random.Random(seed)
        spec = naive.random_nfa(rng, ["a"], most=3)
        impl = naive.random_nfa(rng, ["a"], most=3) if seed % 2 else spec
        table = [rng.choice([q % spec.states] * 3 + [0, 7]) for q in range(impl.states)]
        text = f"action a; {component_text('P', impl)} {component_text('Q', spec)}"
        model = gcl(f"{text} check P refines Q with s = {table}[s];")
        result = k.check(model)[0].result
        expected = k.refines(with_values(impl, table.__getitem__), with_values(spec, int))
        assert result.verdict == expected.verdict, seed
        assert result.holds or k.replay(model["P"], result.run), seed
        verdicts.append(result.verdict)
    assert min(map(verdicts.count, ["holds", "fails"])) > 10


HALVES = """action swap;
    component A { var x : 0..1 = 0; [swap] true -> x := 1 - x; }
    component B { var y : 0..1 = 1; [swap] true -> y := 1 - y; }
    component Constant { var z : 0..1 = 1; var unused : set of bool = any; }"""


@pytest.mark.parametrize("value", ["x + y", "1 / (x + y)"])
def test_a_joint_step_is_seen_whole(gcl, value):
    model = gcl(f"{HALVES} check A || B respects Constant with z = {value};")
    assert k.check(model)[0].passed and k.check(model, modular=True)[0].passed


@pytest.mark.parametrize(
    ("mapping", "message", "steps"),
    [
        ("z = y", "`z = 0` here", 1),
        ("z = 5 + x", "`z = 5` at the start", 0),
        ("z = y, unused = {true}", "`z = 0 and unused = {true}` here", 1),
    ],
)
def test_a_failure_names_the_values(gcl, mapping, message, steps):
    result = k.check(gcl(f"{HALVES} check A || B respects Constant with {mapping};"))[0].result
    assert message in result.message and len(result.steps) == steps
    assert result.run.initial == {"A.x": 0, "B.y": 1}


def test_the_specification_may_decide_late_in_its_hidden_variables(gcl):
    model = gcl("""
        component Late { var x : 0..2 = 0; [tau] x == 0 -> x := any in 1..2; }
        component Early { var x : 0..2 = 0; var next : 1..2 = any; [tau] true -> x := next; }
        check Late equals Early with x = x;""")
    assert k.check(model)[0].passed


def test_a_mapping_can_follow_a_load(gcl, write):
    write("spec.gcl", "const N = 1; component Up { var n : 0..N = 0; [tau] n < N -> n := n + 1; }")
    model = gcl("""component C { var l : list[2] of bool = []; [tau] size(l) < 2 -> l := l + [true]; }
        check C refines load "spec.gcl" with N = 2, n = size(l);
        refute C refines load "spec.gcl" with n = size(l);""")
    assert all(k.check(model))
