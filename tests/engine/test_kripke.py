"""The Kripke structure as users hold it: in threads, in pickles, and with props that go wrong."""

import copy
import pickle
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest

import kripke2ffa as k
from kripke2ffa.base import budget
from kripke2ffa.engine.kripke import Kripke
from kripke2ffa.model.program import flatten
from support import MODELS, interpret


def contents(kripke):
    return [(kripke.values(q), kripke.props(q), kripke.steps(q)) for q in range(kripke.states)]


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))])
def test_a_copy_has_the_same_states(copied):
    kripke = k.explore(k.load(MODELS / "philosophers.gcl", N=3))
    assert contents(copied(kripke)) == contents(kripke)
    assert not k.verify(copied(kripke), deadlock=True)


def test_threads_read_at_once(gcl):
    kripke = k.explore(
        gcl("""component C { var a : array[0..5] of 0..1000000000000 = 0;
                 for i in 0..5 { [tau] a[i] < 4 -> a[i] := a[i] + 1; } }""")
    )
    expected = [list(kripke.state(q)) for q in range(kripke.states)]
    with ThreadPoolExecutor(4) as pool:
        assert all(
            cells.tolist() == expected for cells in pool.map(type(kripke).cells, [kripke] * 24)
        )


def test_a_prop_that_goes_wrong_comes_with_a_shortest_run(gcl, tmp_path):
    model = gcl("""component C { var x : 0..4 = 4; prop big = 2 / x > 0;
                     [tau] x > 0 -> x := x - 1; [tau] x > 1 -> x := x - 2; }""")
    kripke = k.explore(model)
    for ask in (lambda: contents(kripke), lambda: k.save(kripke, tmp_path / "out.ffa")):
        with pytest.raises(k.ModelError, match="division by zero") as caught:
            ask()
        assert [step.values["C.x"] for step in caught.value.run.steps] == [2, 0]


def breadth_first(kripke):
    """The states in the order in which one queue would meet them."""
    order = dict.fromkeys(range(kripke.initial))
    for state in range(kripke.states):
        order |= dict.fromkeys(target for _, target in kripke.steps(state))
    return list(order)


@pytest.mark.parametrize("name", ["philosophers.gcl", "sliding_window.gcl", "buffers.gcl:Chain"])
def test_threads_number_states_as_one_queue_would(name, tuned):
    file, _, system = name.partition(":")
    model = k.load(MODELS / file)[system] if system else k.load(MODELS / file)
    one, many = (k.explore(model, limits=k.Limits(threads=threads)) for threads in (1, 5))
    assert contents(one) == contents(many)
    assert breadth_first(many) == list(range(many.states))
    _, _, graph = interpret(model.system)
    for state in range(many.states):
        targets = sorted(many.state(target) for _, target in many.steps(state))
        assert targets == sorted(move.target for move in graph[many.state(state)])


def test_only_whole_levels_are_kept_before_an_error(gcl, tuned):
    model = gcl("""component C { var a : array[0..5] of 0..3 = 0;
                     for i in 0..5 { [tau] true -> a[i] := a[i] + 1; } }""")
    for threads in 1, 5:
        with budget.enforce(k.Limits(threads=threads)):
            kripke = Kripke(flatten(model.system), until_error=True)
        depths = [sum(kripke.state(q)) for q in range(kripke.states)]
        assert Counter(depths) == {0: 1, 1: 6, 2: 21, 3: 56}
        assert all(
            len(kripke.steps(q)) == (6 if depth < 3 else 0) for q, depth in enumerate(depths)
        )
