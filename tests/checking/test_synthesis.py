"""Synthesis against the textbook fixed point."""

import random
from collections import Counter

import pytest

import kripke2ffa as k
import naive
from support import MODELS, or_absent, rows, shared


def safe_pairs(plant, spec, free):
    """The pairs of classes from which no uncontrollable word of the plant leaves the spec."""

    def step(pair, action):
        return plant.step(pair[0], action), spec.follow(pair[1], action)

    start = (plant.start(), spec.start())
    pairs = naive.explore(start, lambda pair: (step(pair, a) for a in plant.alphabet))
    good = {pair for pair in pairs if all(pair)}
    while bad := {p for p in good if any(step(p, u)[0] and step(p, u) not in good for u in free)}:
        good -= bad
    return start, step, good


def test_the_closed_loop_is_controllable_and_maximal():
    seen = Counter()
    for seed in range(300):
        rng = random.Random(seed)
        plant = naive.random_nfa(rng, "abc")
        spec, free = (
            naive.random_nfa(rng, naive.random_alphabet(rng)),
            rng.sample("abc", rng.randint(0, 2)),
        )
        start, step, good = safe_pairs(plant, spec, free)
        result = k.synthesize(spec.build(), plant.build(), uncontrollable=free)
        assert result.holds == (start in good or not start[0]), seed
        if result:
            assert naive.agrees(naive.of(result.controller), start, step, good.__contains__), seed
        else:
            assert set(result.trace) <= set(free) and plant.accepts(result.trace)
            assert not spec.accepts(a for a in result.trace if a in spec.alphabet)
        seen[result.verdict] += 1
    assert min(seen.values()) > 50


def test_a_controller_can_be_kept_composed_and_checked_again(run, tmp_path, gcl):
    factory = MODELS / "factory.gcl"
    assert (
        run("synthesize", f"{factory}:Rules", f"{factory}:Plant", "-o", tmp_path / "c.gcl").code
        == 0
    )
    model = gcl(f"""{factory.read_text()}
        system Loop = Plant || load "c.gcl";
        check again: Loop respects Rules;
        check most: Plant || Foreman(false) || Priority refines Loop;
        check moves: Loop deadlock free;""")
    assert all(k.check(model))


def test_an_assumption_can_be_kept_as_a_contract(run, tmp_path):
    path, out = MODELS / "contract.gcl", tmp_path / "assumption.gcl"
    arguments = (f"{path}:Alternate", f"{path}:Server", "--interface", "ask,answer", "-o", out)
    assert run("quotient", *arguments, "--json").data["states"] == 3
    assert "[ask] state == 0 -> state := 1;" in out.read_text()
    assert run("refines", f"{path}:Patient", out, "--project").code == 0
    assert run("refines", f"{path}:Pushy", out, "--json").data["trace"] == ["ask", "ask"]


@pytest.mark.filterwarnings("ignore::kripke2ffa.ModelWarning")
@pytest.mark.parametrize("row", or_absent(rows("data/faudes/synthesis.csv")))
def test_the_results_of_libfaudes(row):
    folder = shared("data/faudes")
    plant, spec, expected = (k.load(folder / name) for name in row.values())
    assert k.equivalent(k.synthesize(spec, plant).controller, expected)


def test_unobservable_events_are_refused(run, tmp_path):
    folder = shared("data/faudes")
    result = run(
        "synthesize", folder / "wspec3.gen", folder / "wplant3.gen", "-o", tmp_path / "c.aut"
    )
    assert (
        result.code == 2 and "unobservable events are not supported in synthesis: `f`" in result.err
    )
