"""Every model that carries its own checks passes them."""

import pytest

import kripke2ffa as k
from support import MODELS, SHARED, shared

PATHS = sorted(MODELS.glob("*.gcl"))


@pytest.mark.parametrize("modular", [False, True])
@pytest.mark.parametrize("path", PATHS, ids=lambda path: path.stem)
def test_checks_pass_and_counterexamples_replay(path, modular):
    model = k.load(path)
    for check, outcome in zip(model.checks, k.check(model, modular=modular), strict=True):
        assert outcome.passed, outcome
        if outcome.result.run:
            system = k.Model(check.name, check.claim.system)
            assert k.replay(system, outcome.result.run)


@pytest.mark.parametrize(
    ("name", "constants"),
    [
        ("alternating_bit", {"D": 3, "K": 1}),
        ("factory", {"SIZE": 1}),
        ("filter_lock", {"N": 2}),
        ("readers_writers", {"N": 2}),
        ("token_ring", {"N": 6}),
        ("two_phase_commit", {"N": 5}),
    ],
)
def test_other_sizes(name, constants):
    assert all(k.check(k.load(MODELS / f"{name}.gcl", constants)))


@pytest.mark.parametrize(
    ("system", "counts"),
    [
        ("buffers.gcl:Chain", {"states": 27, "transitions": 48}),
        ("buffers.gcl:Queue", {"states": 15}),
        ("philosophers.gcl", {"states": 242, "transitions": 805, "deadlocks": 1}),
        ("scheduler.gcl", {"states": 96, "transitions": 240}),
        ("seen.gcl:Tracker", {"states": 8}),
        ("seen.gcl:Guesser", {"states": 5}),
    ],
)
def test_the_counts_in_the_comments(system, counts):
    assert counts.items() <= k.count(k.load(f"{MODELS}/{system}")).counts.items()


@pytest.mark.parametrize(
    ("system", "constants", "states"),
    [
        ("chameneos.gcl", {}, 34_534),
        ("german.gcl", {"N": 2}, 3_390),
        ("german.gcl", {}, 58_104),
        ("german.gcl", {"N": 4}, 1_105_434),
        ("lamport_mutex.gcl", {"TOP": 6}, 724_274),
        ("paxos.gcl:Paxos", {}, 3_921),
        ("paxos.gcl:Paxos", {"B": 3}, 185_369),
        ("paxos.gcl:Paxos", {"A": 1, "V": 1}, 25),
        ("sliding_window.gcl", {}, 21_420),
        ("sliding_window.gcl", {"W": 3}, 400_602),
        ("termination.gcl", {}, 302),
    ],
)
def test_the_published_counts(system, constants, states):
    assert k.count(k.load(f"{MODELS}/{system}", constants)).counts["states"] == states


@pytest.mark.parametrize(
    ("name", "constants", "failing"),
    [
        ("german", {"EAGER": True}, ["control"]),
        ("paxos", {"A": 2, "QUORUM": 1}, ["agreement", "consensus"]),
        ("sliding_window", {"M": 3}, ["safe"]),
    ],
)
def test_the_faults_in_the_comments(name, constants, failing):
    outcomes = k.check(k.load(MODELS / f"{name}.gcl", constants), failing)
    assert [outcome.result.verdict for outcome in outcomes] == ["fails"] * len(failing)


def test_the_faulty_switches():
    assert [o.passed for o in k.check(k.load(MODELS / "peterson.gcl", HASTY=True))] == [False, True]
    trace = k.check(k.load(MODELS / "scheduler.gcl", LAZY=2))[0].result.trace
    assert trace == ["start(0)", "start(1)", "start(3)"]


def test_the_shared_examples(run):
    shared()
    codes = [run("check", path).code for path in (SHARED / "examples").glob("*.gcl")]
    assert codes == [0] * 6
