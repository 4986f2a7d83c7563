"""Failures, divergences and divergence freedom against their definitions."""

import random
from collections import Counter

import pytest

import kripke2ffa as k
import naive
from generated import random_system
from kripke2ffa.automata import antichains, flanking
from kripke2ffa.checking import building
from kripke2ffa.checking.refinement import divergence, searches
from support import MODELS

pytestmark = pytest.mark.filterwarnings("ignore:.*no initial state")
SEMANTICS = ["failures", "failures-divergences"]


def close_pair(rng):
    """An implementation that has lost or gained a few edges, so that traces alone seldom decide."""
    spec = naive.random_nfa(rng, "ab", most=6, silent=rng.random() < 0.6)
    states = range(spec.states)
    added = [(rng.choice(states), rng.choice(["a", "c", None, None]), rng.choice(states))]
    edges = [edge for edge in spec.edges if rng.random() < 0.8] + added[: rng.random() < 0.5]
    starts = spec.initial or frozenset([0])
    return naive.Nfa(tuple("abc"), spec.states, starts, tuple(edges)), spec


def assert_agrees(result, impl, spec, semantics):
    """The verdict is right, and a counterexample is a real one. Gives the kind of its fault."""
    faults = naive.failure_faults(impl, spec, semantics == "failures-divergences")
    assert result.holds == (not faults)
    if result.holds:
        return None
    here, there = impl.after(result.trace), spec.after(result.trace)
    assert here
    if result.run.loop is not None:
        assert result.cycle == [] and result.run.loop < len(result.steps)
        assert there and not any(naive.on_silent_cycle(spec, q) for q in there)
        assert result.run.loop <= min(faults.get("trace", 99), faults.get("refusal", 99))
        return "divergence"
    assert len(result.steps) == min(faults.get("trace", 99), faults.get("refusal", 99))
    if result.refused is None:
        assert not there
        return "trace"
    barred, offers = {None, *result.refused}, [naive.offers(spec, q) for q in there]
    assert any(not naive.offers(impl, q) & barred for q in here)
    assert all(own & barred for own in offers)
    least = [own for own in offers if None not in own and not any(o < own for o in offers)]
    assert set(map(frozenset, result.required)) == set(map(frozenset, least))
    return "refusal"


@pytest.mark.parametrize("effort", ["ample", "scant", "simulation"])
@pytest.mark.parametrize("semantics", SEMANTICS)
def test_random_automata(semantics, effort, monkeypatch):
    if effort != "ample":
        monkeypatch.setattr(flanking, "efforts", lambda _: (int(1.5**n) for n in range(99)))
        monkeypatch.setattr(searches, "_STEPS_PER_STATE", 1)
    if effort == "simulation":
        monkeypatch.setattr(antichains, "plain", lambda *_: None)
    seen, methods = Counter(), Counter()
    for seed in range(55):
        impl, spec = close_pair(random.Random(f"{seed} {effort}"))
        result = k.refines(impl.build(), spec.build(), semantics=semantics)
        kind = assert_agrees(result, impl, spec, semantics)
        assert result or k.replay(impl.build(), result.run), seed
        seen[kind, naive.shortest_violation(impl, spec) is None] += 1
        methods[result.method] += 1
    assert min(seen[None, True], seen["refusal", True], seen["trace", False]) > 1
    if semantics == "failures-divergences":  # where the specification diverges, any trace will do
        assert seen["divergence", True] and seen[None, False]
    expected = {"ample": "minimal DFA", "scant": "antichain of pairs"}.get(
        effort, "with simulation"
    )
    assert sum(count for method, count in methods.items() if method and expected in method) > 3


@pytest.mark.parametrize("semantics", SEMANTICS)
def test_random_systems(gcl, semantics, tier):
    seen = Counter()
    for seed in range(8):
        rng = random.Random(f"{seed} {tier}")
        impl_text, impl_system, impl = random_system(rng, "PQ")
        spec_text, spec_system, spec = random_system(rng, "XY"[: rng.randint(1, 2)])
        systems = f"system I = {impl_system}; system S = {spec_system};"
        model = gcl(f"action a, b, c, d; {impl_text} {spec_text} {systems}")
        result = k.refines(model["I"], model["S"], project=True, semantics=semantics)
        hidden = impl.hide(set(impl.alphabet) - set(spec.alphabet))
        seen[assert_agrees(result, hidden, spec, semantics)] += 1
        assert k.equivalent(model["I"], model["I"], semantics=semantics), seed
    assert len(seen) > 1


def diverges(automaton):
    reached = set().union(*automaton.classes())
    return any(naive.on_silent_cycle(automaton, q) for q in reached)


@pytest.mark.parametrize("path", ["small", "large"])
def test_divergence_freedom(gcl, path, monkeypatch):
    if path == "large":
        monkeypatch.setattr(divergence, "FIRST_LOOK", 1)
    seen = Counter()
    for seed in range(30):
        rng = random.Random(f"{seed} {path}")
        text, system, twin = random_system(rng, "PQR"[: rng.randint(1, 3)])
        model = gcl(f"action a, b, c, d; {text} system S = hide a in {system};")["S"]
        result = k.verify(model, divergence=True)
        assert result.holds != diverges(twin.hide(["a"])), seed
        if not result:
            states = [result.run.initial, *(step.values for step in result.steps)]
            assert result.cycle == [] and states[result.run.loop] == states[-1]
            assert result.run.loop < len(result.steps) and k.replay(model, result.run)
        seen[result.verdict] += 1
    assert min(seen["holds"], seen["fails"]) > 5


def test_a_large_chain_needs_no_search_for_cycles():
    program = building.program_of(k.load(MODELS / "buffers.gcl:Chain", N=6).system)
    silent = {number for number, event in enumerate(program.events) if event.action is None}
    assert silent and not divergence.suspects(program, silent)


@pytest.mark.parametrize("semantics", SEMANTICS)
def test_doing_nothing_no_longer_refines_everything(semantics):
    model, stop = k.load(MODELS / "buffers.gcl"), naive.nfa("").build()
    assert k.refines(stop, model["Queue"])
    result = k.refines(stop, model["Queue"], semantics=semantics)
    assert result.trace == [] and "deadlock" in result.message and result.specification
    assert result.required == (result.refused,) and set(result.refused) == {"put(0)", "put(1)"}
    assert k.equivalent(model["Chain"], model["Queue"], semantics=semantics)


def test_internal_and_external_choice():
    external = naive.nfa("0 a 1, 0 b 1").build()
    internal = naive.nfa("0 tau 1, 0 tau 2, 1 a 3, 2 b 3").build()
    assert k.equivalent(external, internal) and k.refines(external, internal, semantics="failures")
    result = k.equivalent(external, internal, semantics="failures")
    assert "only the second" in result.message and result.required == (("a", "b"),)


@pytest.mark.parametrize("semantics", SEMANTICS)
def test_a_specification_that_cannot_be_normalised(semantics):
    spec = naive.late_choice(40)
    broken = spec._replace(edges=tuple(e for e in spec.edges if e != (7, "b", 8)))
    same = k.refines(spec.build(), spec.build(), semantics=semantics)
    assert same and ("antichain" in same.method or "simulation" in same.method)
    result = k.refines(broken.build(), spec.build(), semantics=semantics)
    assert len(result.trace) == 7 and result.refused == ("b",)


@pytest.mark.parametrize("semantics", SEMANTICS)
def test_an_early_fault_does_not_wait_for_a_huge_system(gcl, semantics):
    model = gcl("""
        action tick, rest;
        component Huge {
          var n : 0..4000000000 = 0; var idle : bool = false;
          [rest] n == 2 && !idle -> idle := true;
          [tau] idle -> skip;
          [tick] !idle && n < 4000000000 -> n := n + 1;
        }
        component Any { [tick] true -> skip; [rest] true -> skip; }
        component Idle { var on : bool = true; [tau] on -> on := false; [tick] on -> skip; [rest] on -> skip; }""")
    limits = k.Limits(max_states=10**6)
    assert k.refines(model["Huge"], model["Any"], semantics=semantics, limits=limits).refused
    if semantics == "failures-divergences":
        result = k.refines(model["Huge"], model["Idle"], semantics=semantics, limits=limits)
        assert (result.trace, result.cycle) == (["tick", "tick", "rest"], [])


@pytest.mark.xdist_group("cluster")
def test_on_a_cluster():
    from distributed import Client, LocalCluster

    chain, short = (k.load(MODELS / "buffers.gcl:Chain", N=size) for size in (5, 4))
    queue = k.load(MODELS / "buffers.gcl:Queue", N=5)
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        result = k.refines(chain, queue, semantics="failures-divergences", client=client)
        assert result and result.counts["workers"] == 2
        result = k.refines(short, queue, semantics="failures", client=client)
        assert len(result.trace) == 4 and result.refused == ("put(0)", "put(1)")


@pytest.mark.parametrize("semantics", SEMANTICS)
def test_with_a_mapping(gcl, semantics):
    model = gcl(f"""
        action go;
        component Spec {{ var x : 0..2 = 0; [go] true -> x := (x + 1) % 3; }}
        component Impl(last : 5..6) {{ var n : 0..6 = 0; [go] n < last -> n := (n + 1) % 6; }}
        check Impl(6) refines Spec with x = n % 3 semantics {semantics};
        refute Impl(5) refines Spec with x = n % 3 semantics {semantics};""")
    whole, stuck = k.check(model)
    assert whole.passed and stuck.result.trace == ["go"] * 5 and stuck.result.refused == ("go",)
    assert stuck.result.specification == ({"Spec.x": 2},)
