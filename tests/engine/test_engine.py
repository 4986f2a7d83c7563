"""Compiled exploration against the interpreter."""

import random
from collections import Counter

import pytest

import kripke2ffa as k
from generated import RandomModel
from kripke2ffa.engine import emitter, machine, search
from kripke2ffa.engine.ranges import narrowed
from kripke2ffa.model import interpreter
from kripke2ffa.model.program import flatten
from support import MODELS, interpret


def depth_of_first_error(system):
    program = flatten(system)
    level = set(interpreter.initial_states(program))
    seen, depth = set(level), 0
    while level:
        try:
            level = {m.target for state in level for m in interpreter.moves(program, state)} - seen
        except k.ModelError:
            return depth
        seen |= level
        depth += 1
    return None


@pytest.mark.parametrize("seeds", [range(start, start + 40) for start in (0, 40, 80)])
def test_generated_models(gcl, tier, seeds):
    seen = Counter()
    for seed in seeds:
        model = gcl(RandomModel(random.Random(seed)).text())
        try:
            counted = k.count(model, limits=k.Limits(threads=3, max_states=2000))
        except k.ModelError as error:
            assert len(error.run.steps) == depth_of_first_error(model.system), seed
            seen["error"] += 1
            continue
        if not counted:
            continue
        program, initial, graph = interpret(model.system)
        kripke = k.explore(model)
        states = [kripke.state(number) for number in range(kripke.states)]
        assert sorted(states) == sorted(graph) and set(states[: kripke.initial]) == set(initial), (
            seed
        )
        for number, state in enumerate(states):
            compiled = Counter((action, states[target]) for action, target in kripke.steps(number))
            assert compiled == Counter(
                (program.events[m.event].action, m.target) for m in graph[state]
            )
        assert counted.counts == kripke.counts
        assert kripke.deadlocks == sum(not moves for moves in graph.values())
        ranges = narrowed(program)
        for state in states:
            assert all(
                n in ranges[v].values for (_, v), n in zip(program.cells, state, strict=True)
            )
        seen["explored"] += 1
    assert seen["error"] and seen["explored"] > 15


def test_conditions_in_functions_of_their_own(gcl, monkeypatch):
    monkeypatch.setattr(emitter, "SHARED_SIZE", 1)
    test_generated_models(gcl, "quick", range(120, 160))


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_threads_change_neither_counts_nor_trace_lengths(threads):
    limits, table = k.Limits(threads=threads), k.load(MODELS / "philosophers.gcl", N=12)
    counts = k.count(table, limits=limits).counts
    assert (counts["states"], counts["transitions"], counts["deadlocks"]) == (3**12 - 1, 4251516, 1)
    assert len(k.verify(table, deadlock=True, limits=limits).steps) == 12
    buffers = k.load(MODELS / "buffers.gcl", N=11)
    assert k.refines(buffers["Chain"], buffers["Queue"], limits=limits).counts["states"] == 3**11
    smaller = k.load(MODELS / "buffers.gcl:Queue", N=10)
    failure = k.refines(buffers["Chain"], smaller, limits=limits)
    assert (len(failure.trace), len(failure.steps)) == (11, 66)


@pytest.mark.parametrize("threads", [1, 4])
def test_wide_states_are_kept_exactly(gcl, threads):
    model = gcl("""
        component Wide {
          var a : array[0..10] of 0..1000000000000000000 = 0;
          for i in 0..10 { [tau] a[i] < 3 -> a[i] := a[i] == 1 ? 999999999999999999 : a[i] + 1; }
        }""")
    limits = k.Limits(threads=threads)
    assert k.count(model, limits=limits).counts["states"] == 3**11
    stuck = k.verify(model, deadlock=True, limits=limits)
    assert len(stuck.steps) == 22 and set(stuck.steps[-1].values.values()) == {10**18 - 1}


def test_a_wide_state_is_split_where_its_halves_are_independent(gcl):
    model = gcl("""
        component Twins {
          var a : array[0..11] of 0..10000000 = 0; var b : array[0..11] of 0..10000000 = 0;
          for i in 0..11 { [tau] a[i] < 2 -> a[i] := a[i] == 1 ? 9999999 : 1, b[i] := a[i] * 4999999; }
        }""")
    tables = search.finished(machine.Query(flatten(model.system))).store.tables
    assert tables.roots.size == 3**12 > 20 * tables.parts.size


def test_a_many_way_synchronisation_is_not_multiplied_out(gcl):
    model = gcl("""
        action flip;
        component Coin(i : 0..39) {
          var up : bool = false; var done : bool = false;
          [flip] !done -> up := true, done := true;
          [flip] !done && i < 15 -> done := true;
          [flip] done && i < 39 -> skip;
          [flip] done && i < 39 -> skip;
        }
        system All = par i in 0..39: Coin(i);""")
    assert k.count(model).counts["states"] == 2**15 + 1


def test_a_deep_search_and_its_trace(gcl):
    model = gcl("component C { var n : 0..3000 = 0; [tau] n < 3000 -> n := n + 1; }")
    assert len(k.verify(model, deadlock=True).steps) == 3000


def test_the_kripke_structure_as_a_value():
    kripke = k.explore(k.load(MODELS / "philosophers.gcl", N=2))
    assert (kripke.states, kripke.initial, kripke.deadlocks) == (8, 1, 1)
    assert kripke.values(0)["Philosopher(1).phase"] == "thinking" and not kripke.props(0)
    reaching = dict(kripke.steps(0))["take(0,0)"]
    assert kripke.values(reaching)["Fork(0).held"] is True
    assert kripke.props(dict(kripke.steps(reaching))["take(0,1)"]) == {"Philosopher(0).eats"}
    with pytest.raises(IndexError):
        kripke.values(8)
