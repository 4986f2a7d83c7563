"""Which method decides a claim, and what the result then says."""

import pytest
from distributed import Client, LocalCluster

import kripke2ffa as k
from kripke2ffa.checking.choice import choosing, contest, reducing
from kripke2ffa.engine.stubborn.provisos import stubborn_steps
from kripke2ffa.model.runs import ModelError
from support import MODELS

pytestmark = pytest.mark.filterwarnings("ignore::kripke2ffa.ModelWarning")

CLOCKS = """
    const N = 4; const TOP = 2;
    component Clock(i : 0..N-1) {
      var hour : 0..2 = 0;
      [tau] true -> hour := hour == TOP ? 0 : hour + 1;
    }
    component Lamp { var on : bool = false; [tau] !on -> on := true; }
    system All = (par i in 0..N-1: Clock(i)) || Lamp;
"""

DIAL = (
    "component D { var n : 0..9 = 0; [tau] true -> n := (n + 1) % 10; [tau] true -> n := 9 - n; }"
)

RUNAWAY = """
    component Counter { var n : 0..1000000000 = 0; [tau] n < 1000000000 -> n := n + 1; }
    component Fuse { var left : 0..3 = 3; [tau] left > 0 -> left := left - 1; }
    system Both = Counter || Fuse;
"""


@pytest.fixture
def soon_long(monkeypatch):
    """The shortcuts start early, and have as much time as the plain search."""
    monkeypatch.setattr(contest, "LONG_STEPS", 1000)
    monkeypatch.setattr(choosing, "SHORTCUTS_SHARE", 1)


def ring(n, **constants):
    return k.load(MODELS / "scheduler.gcl", N=n, **constants)


def test_a_small_check_is_the_plain_one(gcl, monkeypatch):
    monkeypatch.setattr(contest, "Rival", None)
    for claim in ({"deadlock": True}, {"reaches": "Lamp.on"}, {"ltl": "F Lamp.on"}):
        assert k.verify(gcl(CLOCKS), **claim) == k.verify(gcl(CLOCKS), **claim, plain=True)
    limited = k.verify(gcl(CLOCKS), deadlock=True, limits=k.Limits(max_states=100))
    assert limited.verdict == "unknown"


def test_counting_takes_no_shortcut(gcl, soon_long):
    assert k.count(gcl(CLOCKS, N=10)).counts["states"] == 2 * 3**10


def test_a_long_check_names_the_shortcut_that_decided_it(soon_long, monkeypatch):
    limits = k.Limits(max_states=100_000)
    blocking = k.verify(ring(40), nonblocking=True, limits=limits)
    assert blocking.holds and blocking.method.startswith("modular")
    assert {"states", "transitions", "components"} <= blocking.counts.keys()
    monkeypatch.setattr(choosing._Methods, "modular", lambda _: None)
    (outcome,) = k.check(ring(100), limits=limits)
    assert outcome.result.method == "partial-order reduction; deterministic"
    assert outcome.passed and outcome.result.counts["states"] == 400
    assert k.check(ring(100), plain=True, limits=limits)[0].result.verdict == "unknown"


def test_independent_cycles_add_up(gcl):
    result = k.verify(gcl(CLOCKS, N=30), always="Clock(0).hour < 3", reduce=True)
    assert result.holds and result.counts["states"] < 500 and not result.warnings


def test_the_plain_search_shortens_a_counterexample(gcl):
    result = k.verify(gcl(CLOCKS), always="!Lamp.on || Clock(0).hour != 1", reduce=True)
    assert (len(result.steps), result.method, result.notes) == (2, None, ())


def test_a_run_that_may_not_be_shortest_says_so(soon_long, monkeypatch):
    monkeypatch.setattr(contest, "PATIENCE", 0.1)
    for how in ({"reduce": True}, {"limits": k.Limits(max_states=100_000)}):
        (outcome,) = k.check(ring(60, LAZY=50), **how)
        assert outcome.result.trace[-1] == "start(51)"
        assert choosing.NOT_SHORTEST in outcome.result.notes and outcome.result.method


def test_a_model_error_behind_cycles_is_found(gcl):
    with pytest.raises(ModelError, match="out of range") as raised:
        k.verify(gcl(CLOCKS, TOP=3), deadlock=True, reduce=True)
    assert len(raised.value.run.steps) == 2


@pytest.mark.parametrize("limits", [k.Limits(max_states=500), k.Limits(timeout=100)])
def test_a_reduction_that_runs_away_costs_no_verdict(gcl, limits, soon_long, monkeypatch):
    monkeypatch.setattr(choosing, "PLAIN_SHARE", 1)
    result = k.verify(gcl(RUNAWAY), always="Fuse.left > 0", reduce=True, limits=limits)
    assert (result.verdict, len(result.steps), result.method) == ("fails", 3, None)


def test_it_is_turned_off_where_it_does_not_pay(gcl):
    result = k.verify(gcl(DIAL), deadlock=True, reduce=True)
    assert (result.method, result.notes) == (None, (choosing.NOT_REDUCED,))


@pytest.mark.parametrize(
    ("claim", "reduced"),
    [
        ({"ltl": "G (Lamp.on -> G Lamp.on)"}, True),
        ({"ltl": "F G Lamp.on || G !Lamp.on"}, True),
        ({"ltl": "G (Lamp.on -> X Lamp.on)"}, False),
        ({"ltl": "F Lamp.on", "fair": True}, False),
        ({"ctl": "AG EF Lamp.on"}, False),
    ],
)
def test_which_formulas_are_reduced(gcl, claim, reduced):
    result = k.verify(gcl(CLOCKS), **claim, reduce=True)
    assert result.holds and (result.method == reducing.STUBBORN) == reduced


def test_a_formula_that_asks_what_is_enabled_is_not_reduced():
    result = k.verify(ring(4), ltl="G F enabled(@start(0))", reduce=True)
    assert result.holds and result.method is None


def test_symmetry_comes_first():
    (outcome, *_) = k.check(k.load(MODELS / "german.gcl", N=2), reduce=True)
    assert outcome.passed and outcome.result.method.startswith("symmetry")


def test_on_a_cluster(gcl, monkeypatch):
    monkeypatch.setattr(contest, "PATIENCE", 0)
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, memory_limit=0, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        (holding,) = k.check(ring(30), reduce=True, client=client)
        (failing,) = k.check(ring(30, LAZY=20), reduce=True, client=client)
    assert holding.passed and holding.result.counts["workers"] == 2
    assert holding.result.counts["states"] == 120
    assert failing.result.trace[-1] == "start(21)"


def test_without_numbas_private_convention(gcl, monkeypatch):
    expected = k.verify(gcl(CLOCKS), deadlock=True, reduce=True)
    monkeypatch.setattr(stubborn_steps, "code", lambda *_: None)
    assert k.verify(gcl(CLOCKS), deadlock=True, reduce=True) == expected


def test_the_flags(run):
    check = ("check", MODELS / "scheduler.gcl", "-D", "N=8")
    assert "32 states" in run(*check, "--reduce").out
    assert "3,072 states" in run(*check, "--plain").out
    assert "only one of" in run(*check, "--plain", "--reduce").err
