"""Calls leave each other and their process alone, and what they give can travel to another."""

import copy
import multiprocessing
import os
import pickle
import sys
import threading
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest

import kripke2ffa as k
from kripke2ffa.base.errors import listening, warn
from kripke2ffa.base.recursion import deep_recursion
from support import MODELS, SAMPLES

CHAIN = "".join(f"x == {i} ? {i + 1} : " for i in range(400))
DEEP = (
    f"component C {{ var x : 0..400 = 0; prop p = ({CHAIN} 0) > 0; [tau] true -> x := {CHAIN} 0; }}"
)
WIDE = "component C { var x : 0..1 = 0; for i in 0..500 { [tau] true -> x := 1; } }"
FILES = [
    *sorted(path for path in SAMPLES.iterdir() if path.is_file()),
    MODELS / "line.wmod",
    MODELS / "two_phase_commit.gcl",
]

pytestmark = pytest.mark.filterwarnings("ignore::kripke2ffa.ModelWarning")


def test_a_call_that_ends_leaves_room_for_one_that_goes_on():
    limit, entered, left = sys.getrecursionlimit(), threading.Event(), threading.Event()

    def depth(levels):
        return levels and 1 + depth(levels - 1)

    def long_call():
        with deep_recursion():
            entered.set()
            left.wait()
            return depth(5_000)

    with ThreadPoolExecutor(1) as pool:
        with deep_recursion():
            later = pool.submit(long_call)
            entered.wait()
        left.set()
        assert later.result() == 5_000
    assert sys.getrecursionlimit() == limit


def test_a_limit_that_the_application_sets_meanwhile_stays():
    limit = sys.getrecursionlimit()
    with deep_recursion():
        sys.setrecursionlimit(20_000)
    try:
        assert sys.getrecursionlimit() == 20_000
    finally:
        sys.setrecursionlimit(limit)


def test_deep_and_shallow_models_load_side_by_side(write):
    paths = [write("deep.gcl", DEEP), write("wide.gcl", WIDE)] * 4
    with ThreadPoolExecutor(2) as pool:
        assert [model.names for model in pool.map(k.load, paths)] == [("C",)] * 8


def test_listening_to_warnings_leaves_other_threads_alone():
    heard = []
    with listening(heard.append), pytest.warns(k.ModelWarning, match="theirs"):
        warn("ours")
        with ThreadPoolExecutor(1) as pool:
            pool.submit(warn, "theirs").result()
    assert heard == ["ours"]


def test_a_command_changes_nothing_in_its_process(run, tmp_path):
    def settings():
        return (
            sys.getrecursionlimit(),
            threading.stack_size(),
            [*warnings.filters],
            warnings.showwarning,
            dict(os.environ),
            os.getcwd(),
        )

    command = ("check", MODELS / "philosophers.gcl", "--report", tmp_path / "r.html")
    run(*command)  # libraries may add filters of their own when they are first imported
    before, during = settings(), []
    k.check(k.load(command[1]), limits=k.Limits(progress=lambda *_: during.append(settings())))
    run(*command)
    assert settings() == before and {str(now[1:]) for now in during} == {str(before[1:])}


def copies(value):
    return [pickle.loads(pickle.dumps(value)), copy.deepcopy(value)]


def facts(subject):
    return dict(k.count(subject).counts), k.verify(subject, deadlock=True).trace


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_every_format_can_be_copied(path):
    model = k.load(path)
    kripke, ffa = k.explore(model), k.translate(model)
    for subject in (model, kripke, kripke.automaton, ffa):
        assert all(facts(twin) == facts(subject) for twin in copies(subject))
    last = kripke.states - 1
    for twin in copies(kripke):
        assert (twin.values(last), twin.props(last), twin.steps(last)) == (
            kripke.values(last),
            kripke.props(last),
            kripke.steps(last),
        )
    assert all(k.verify(twin, reaches="true") for twin in copies(model))
    result = k.simulate(model)
    assert copies(result) == [result, result]


def test_a_deep_model_can_be_copied(gcl):
    model = gcl(DEEP)
    for twin in copies(model):
        assert k.verify(twin["C"], reaches="x == 400")
    for twin in copies(k.explore(model)):
        assert twin.props(0) == {"C.p"} and twin.values(400) == {"C.x": 400}


def test_errors_can_be_copied(gcl):
    with pytest.raises(k.ModelError) as raised:
        k.count(gcl("component C { var x : 0..1 = 0; [tau] true -> x := x + 1; }"))
    for twin in copies(raised.value):
        assert (
            str(twin) == str(raised.value) and twin.run == raised.value.run and twin.position.text
        )
    limit = k.LimitReached("stopped", {"states": 3})
    assert all((str(twin), twin.counts) == (str(limit), limit.counts) for twin in copies(limit))


def test_a_process_pool(gcl):
    models = [k.load(path) for path in FILES]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert list(pool.map(k.count, models)) == [k.count(model) for model in models]
        kripke = pool.submit(k.explore, gcl(DEEP)).result()
        assert kripke.states == 401 and pool.submit(k.translate, kripke).result().accepts([])
        assert all(
            pool.submit(k.check, pool.submit(k.load, MODELS / "buffers.gcl").result()).result()
        )
        with pytest.raises(k.ModelError) as raised:
            pool.submit(
                k.count, gcl("component C { var x : 0..1 = 0; [tau] true -> x := x + 1; }")
            ).result()
        assert len(raised.value.run.steps) == 1
