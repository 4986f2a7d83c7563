"""The Kripke structure as users hold it: in threads, in pickles, and with props that go wrong."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import pytest

import kripke2ffa as k
from support import MODELS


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
