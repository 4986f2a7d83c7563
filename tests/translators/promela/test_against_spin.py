"""SPIN's answers: for the examples that it ships, and for generated programs."""

import random
from pathlib import Path

import pytest

import kripke2ffa as k
from pan import Pan, Program
from support import or_absent, require, rows, shared

EXAMPLES = Path("/usr/share/doc/spin/examples")
SHIPPED = [r for r in rows("data/promela/expected.csv") if r["repo"] == "nimble-code/Spin"]
_LARGE = 100_000


def verdicts(model, names, fair=False):
    return {outcome.name: outcome.result.verdict for outcome in k.check(model, names, fair=fair)}


@pytest.mark.parametrize("row", or_absent(SHIPPED), ids=lambda row: row and row["path"])
def test_shipped_examples(row):
    shared()
    require(EXAMPLES.is_dir(), "the examples of Debian's `spin`")
    path = EXAMPLES / row["path"]
    if path.name == "rtos1.pml":
        with pytest.raises(k.InputError, match=r"rtos1.pml:9:26: `priority` is not supported"):
            k.load(path)
        return
    model = k.load(path)
    expected = {"assertions": row["assertions"], "deadlock": row["deadlock_free"]}
    if path.name == "p108.pml":  # thousands of processes, which can end in any order
        expected["assertions"] = "unknown"
    if row["ltl"].startswith("c6=error"):
        expected["c6"] = "unknown"
    else:
        expected |= dict(pair.split("=") for pair in row["ltl"].split())
    expected = {name: verdict for name, verdict in expected.items() if verdict}
    outcomes = {outcome.name: outcome.result for outcome in k.check(model, list(expected))}
    assert {name: result.verdict for name, result in outcomes.items()} == expected
    if row["states"]:
        complete = outcomes["assertions"] if int(row["states"]) > _LARGE else k.count(model)
        assert complete.counts["states"] == int(row["states"])


def small_program(write, seed, text, *flags):
    """The first from this seed on that SPIN accepts and that is quick to explore."""
    for attempt in range(seed * 100, seed * 100 + 100):
        path = write("m.pml", text(random.Random(attempt)))
        model = k.load(path)
        counted = k.count(model, limits=k.Limits(max_states=5000))
        if counted.holds and counted.counts["states"] > 20 and (pan := Pan(path, *flags)).built:
            return model, pan
    raise AssertionError("SPIN accepts none of the programs")


@pytest.mark.parametrize("seed", range(12))
def test_generated_safety(seed, write):
    model, pan = small_program(write, seed, lambda rng: Program(rng).text(), "-DSAFETY")
    states = k.count(model).counts["states"]
    assert states == pan.states()
    expected = {"assertions": pan.verdict("-E"), "deadlock": pan.verdict("-A")}
    assert verdicts(model, list(expected)) == expected
    # With a step for each channel operation, the states outside atomic sequences are the same.
    kripke = k.explore(model)
    outside = [q for q in range(kripke.states) if kripke.values(q).get("_atomic", "-") == "-"]
    assert len(outside) == states


@pytest.mark.parametrize("seed", range(5))
def test_generated_claims(seed, write):
    model, pan = small_program(write, seed, lambda rng: Program(rng, ["end"]).with_claims())
    expected = {check.name: pan.verdict("-a", "-N", check.name) for check in model.checks[2:]}
    assert verdicts(model, list(expected)) == expected


@pytest.mark.parametrize("seed", range(4))
def test_generated_fairness(seed, write):
    def text(rng):
        return Program(rng, ["end"]).with_claims("active proctype Busy() { bit t; do :: t++ od }")

    model, pan = small_program(write, seed, text, "-DNFAIR=3")
    expected = {c.name: pan.verdict("-a", "-f", "-N", c.name) for c in model.checks[2:]}
    assert verdicts(model, list(expected), fair=True) == expected


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("mark", "name", "flags", "option"),
    [("accept", "acceptance", (), "-a"), ("progress", "progress", ("-DNP",), "-l")],
)
def test_generated_cycles(seed, mark, name, flags, option, write):
    def text(rng):
        marked = f"active proctype M() {{ do :: x == 1; {mark}: y = 1 :: y == 1 -> break od }}"
        return Program(rng, [mark]).text() + marked

    model, pan = small_program(write, seed, text, *flags)
    assert verdicts(model, [name]) == {name: pan.verdict(option, "-A")}
