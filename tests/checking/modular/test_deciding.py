"""Modular checks as users ask for them: large systems, parts that cannot stand alone, the race."""

import itertools
import random
import re
import threading
import time
from collections import Counter

import pytest

import kripke2ffa as k
from generated import RandomModel
from kripke2ffa.base import budget
from kripke2ffa.checking.modular import network, obstacles, parts, race
from kripke2ffa.checking.modular.obstacles import Obstacle
from kripke2ffa.checking.results import Result
from support import MODELS, interpret, or_absent, rows, shared

SCHEDULER = (MODELS / "scheduler.gcl").read_text()


@pytest.fixture
def unhurried(monkeypatch):
    """The plain check begins only once the modular one has given up."""
    monkeypatch.setattr(race, "HEAD_START", float("inf"))


def results(model, **options):
    return [outcome.result for outcome in k.check(model, modular=True, **options)]


@pytest.mark.parametrize("lazy", [-1, 37])
def test_a_hundred_cyclers_in_shuffled_order(gcl, unhurried, lazy):
    cyclers = [f"Cycler({i})" for i in random.Random(1).sample(range(100), 100)]
    model = gcl(
        re.sub("par i in Task: Cycler.i.", " || ".join(cyclers), SCHEDULER), N=100, LAZY=lazy
    )
    result = results(model)[0]
    assert result.holds == (lazy < 0) and result.method.startswith("modular")
    assert max(division.quotient_states for division in result.divisions) <= 102
    assert result or (
        result.trace[-2:] == ["start(36)", "start(38)"] and k.replay(model, result.run)
    )


def test_every_claim_on_a_ring_too_large_to_search(gcl, unhurried):
    model = gcl(
        f"""{SCHEDULER}
        component Once {{ var n : 0..1 = 0; [start(0)] n == 0 -> n := 1; }}
        component Again {{ [start(0)] true -> skip; }}
        check Ring deadlock free;
        refute Ring || Once deadlock free;
        check Ring nonblocking Cycler(7).at == running;
        refute Ring || Once nonblocking Cycler(7).at == running;
        check Ring always (count i in Task: Cycler(i).at == ready) <= 1;
        check Ring reaches Cycler(0).at == passed && Cycler(30).at == ready;
        check (hide token in Ring) divergence free;
        check Ring respects Again semantics failures-divergences;
        check Ring ltl "G (@start(3) -> F @start(20))";
        refute Ring ltl "F G {{Cycler(5).at == idle}}";
        check Ring ctl "AG EF {{Cycler(9).at == finished}}";""",
        N=32,
    )
    for outcome in k.check(model, modular=True, limits=k.Limits(max_states=50_000, timeout=30)):
        assert outcome.passed and outcome.result.method.startswith("modular"), outcome


def test_the_order_can_be_chosen():
    model = k.load(MODELS / "scheduler.gcl")
    for order in itertools.permutations(f"Cycler({i})" for i in (0, 2, 3)):
        result = k.check(model, order=order)[0].result
        assert result and [d.component for d in result.divisions] == [*order, "Cycler(1)"]
    with pytest.raises(k.InputError, match=r"no component `Cycler\(9\)`"):
        k.check(model, order=["Cycler(9)"])


@pytest.mark.parametrize("lazy", [-1, 2])
def test_past_its_budget_it_finishes_on_the_fly(monkeypatch, unhurried, lazy):
    monkeypatch.setattr(obstacles, "EFFORTS", (3,))
    result = k.verify(k.load(MODELS / "scheduler.gcl", LAZY=lazy), deadlock=True, modular=True)
    assert result and result.method == "on the fly"
    assert re.search(r"past its budget where Cycler\(\d\) meets", result.warnings[0])


COUNTERS = """
    action up, down, pass, back, other;
    component Counter(top : 0..9000000) {
      var n : 0..top = 0; [up] true -> n := n + 1; [down] n > 0 -> n := n - 1;
    }
    component Twice { var n : 0..2 = 0; [up] n < 2 -> n := n + 1; [down] n > 0 -> n := n - 1; }
    component Relay { var at : 0..1 = 0; [pass] at == 0 -> at := 1; [up] at == 1 -> at := 0; }
    component Source { var n : 0..2 = 0; [pass] n < 2 -> n := n + 1; }
    component Left {
      var n : 0..2 = 0; var m : 0..2 = 0; [up] true -> n := n + 1; [back] m < 2 -> m := m + 1;
    }
    component Right {
      var n : 0..2 = 0; var m : 0..2 = 0; [up] n < 2 -> n := n + 1; [back] true -> m := m + 1;
    }
    component Busy { [other] true -> skip; }
"""


@pytest.mark.parametrize(
    "system",
    [
        "Counter(2) || Twice",
        "Counter(9000000) || Twice",
        "Counter(2) || Relay || Source || Busy",
        "Left || Right || Busy",
    ],
)
def test_a_part_that_is_wrong_or_huge_alone_is_explored_among_its_neighbours(
    gcl, unhurried, monkeypatch, system
):
    monkeypatch.setattr(network, "SIZES", (5000,))
    (result,) = results(gcl(f"{COUNTERS} check {system} deadlock free;"))
    assert result and result.method.startswith("modular")


def test_a_model_error_of_the_whole_is_found_even_in_a_part_that_the_claim_ignores(gcl, unhurried):
    with pytest.raises(k.ModelError, match="out of range") as error:
        results(gcl(f"{COUNTERS} check Counter(1) || Twice || Source always Source.n <= 2;"))
    assert error.value.run.trace == ["up"]


@pytest.mark.parametrize(
    ("claim", "reason"),
    [
        ("Left || Right always Left.n <= 2", "alone, Left goes wrong: value 3 is out of range"),
        ('Twice || Source ltl "G (@pass -> X true)"', "`X` counts silent steps"),
        ('Twice || Busy ltl "G F @other" fair', "needs fairness"),
    ],
)
def test_a_fallback_gives_its_reason(gcl, unhurried, claim, reason):
    (result,) = results(gcl(f"{COUNTERS} check {claim};"))
    assert result and result.method.startswith("on the fly")
    assert reason in result.warnings[0]


@pytest.mark.parametrize("compiled", [False, True])
def test_errors_and_verdicts_are_those_of_the_plain_check(gcl, unhurried, monkeypatch, compiled):
    monkeypatch.setattr(parts, "_WORTH_COMPILING", 0 if compiled else 10**6)
    seen = set()
    for seed in range(20 * compiled, 20 * compiled + 20):
        generator = RandomModel(random.Random(seed))
        generator.risky = seed % 2
        model, answers = gcl(generator.text()), []
        for modular in (False, True):
            try:
                answers.append(k.verify(model, deadlock=True, modular=modular).verdict)
            except k.ModelError as error:
                answers.append(str(error))
        assert answers[0] == answers[1], seed
        seen.add(answers[0] if answers[0] in ("holds", "fails") else "error")
    assert seen == {"holds", "fails", "error"}


def random_counter(rng, name):
    """Some of its commands leave it to others to keep it in range."""
    forms = ["n < 2 -> n := n + 1", "n > 0 -> n := n - 1", "n != 1 -> skip", "true -> n := n + 1"]
    commands = [f"[{action}] {rng.choice(forms)};" for action in rng.sample("abc", 2)]
    return f"component {name} {{ var n : 0..2 = 0; {' '.join(commands)} }}"


def test_counters_that_bound_each_other_neither_hide_nor_invent_an_error(gcl, unhurried):
    seen = Counter()
    for seed in range(60):
        rng = random.Random(seed)
        text = " ".join(random_counter(rng, name) for name in "ABCD")
        model = gcl(f"action a, b, c; {text} system S = A || B || C || D;")
        try:
            reached = any(state[0] + state[3] == 3 for state in interpret(model.system)[2])
        except k.ModelError:
            with pytest.raises(k.ModelError):
                k.verify(model, always="A.n + D.n < 9", modular=True)
            seen["error"] += 1
            continue
        result = k.verify(model, reaches="A.n + D.n == 3", modular=True)
        assert result.holds == reached, seed
        seen["tamed"] += "true ->" in text and bool(result.method.startswith("modular"))
    assert min(seen.values()) > 5 and len(seen) == 2, seen


@pytest.mark.parametrize("modular", [False, True])
@pytest.mark.parametrize(
    ("commands", "refused"),
    [
        ("[put(n)] true -> skip;", "put(1)"),
        ("[put(0)] true -> n := any; [put(1)] true -> n := any in {0, 1};", None),
        ("for i in open { [put(i)] true -> open := open - {1}; }", "put(1)"),
        ("for i in open { [put(i)] true -> open := open + {2}; }", None),
    ],
)
def test_controllability_of_commands_with_computed_labels(gcl, commands, refused, modular):
    model = gcl(f"""uncontrollable action put(0..2);
        component Plant {{ var at : 0..1 = 0; [put(at)] true -> at := 1 - at; }}
        component Rule {{ var n : 0..2 = 0; var open : set of 0..2 = {{0, 1}}; {commands} }}
        check Rule controllable for Plant;""")
    result = k.check(model, modular=modular)[0].result
    assert (result.holds, result.action) == (not refused, refused)


def test_processes_that_have_all_ended_are_no_deadlock(gcl, unhurried):
    model = gcl("""action meet;
        component A { process P { [meet]; } }
        component B { process Q { [meet]; } }
        component C { process R { [meet]; [meet]; } }
        check A || B deadlock free;
        refute A || C deadlock free;""")
    for outcome in k.check(model, modular=True):
        assert outcome.passed and outcome.result.method.startswith("modular")


WATERS = [r for r in rows("data/waters/expected.csv") if not r["file"].startswith("profisafe")]


@pytest.mark.parametrize("file", or_absent(sorted({row["file"] for row in WATERS})))
def test_the_waters_suite(unhurried, file):
    expected = {row["check"]: row["verdict"] for row in WATERS if row["file"] == file}
    outcomes = k.check(k.load(shared("data/waters") / file), list(expected), modular=True)
    assert {outcome.name: outcome.result.verdict for outcome in outcomes} == expected


def forever():
    while True:
        budget.current().checkpoint()
        time.sleep(0.001)


def raising(error):
    def contender():
        raise error

    return contender


@pytest.mark.usefixtures("one_budget")
class TestTheRace:
    @pytest.fixture(autouse=True)
    def no_head_start(self, monkeypatch):
        monkeypatch.setattr(race, "HEAD_START", 0)

    def test_the_loser_is_stopped_and_named(self):
        began, ended = threading.Event(), threading.Event()

        def rival():
            race.doing("composing A with B")
            began.set()
            try:
                forever()
            finally:
                ended.set()

        result = race.first_of(lambda: began.wait() and Result("fails"), rival)
        assert result.verdict == "fails" and "still composing A with B" in result.warnings[0]
        assert ended.wait(10)

    def test_a_late_rival_ends_the_plain_check(self):
        began = threading.Event()
        won = Result("fails", method="modular")
        assert race.first_of(lambda: began.set() or forever(), lambda: began.wait() and won) is won

    def test_the_rival_tries_again_when_the_plain_check_has_given_its_memory_back(self):
        full = k.LimitReached("out of memory")
        attempts = iter([raising(full), lambda: Result("holds")])
        assert race.first_of(raising(full), lambda: next(attempts)())

    def test_without_an_answer_both_reasons_are_given(self):
        with pytest.raises(k.LimitReached, match=r"out of memory.*A is too large"):
            race.first_of(
                raising(k.LimitReached("out of memory")), raising(Obstacle("A is too large"))
            )

    def test_the_time_limit_ends_both(self):
        with budget.enforce(k.Limits(timeout=0.1)), pytest.raises(k.LimitReached, match="time"):
            race.first_of(forever, forever)


def test_a_silent_system_is_not_vacuous_in_failures(gcl):
    model = gcl("""component Bit(i : 0..1) { var x : bool = false; [tau] !x -> x := true; }
        system Both = Bit(0) || Bit(1); system One = Bit(0);""")
    for how in ({"plain": True}, {"modular": True}):
        result = k.refines(model["Both"], model["One"], semantics="failures", **how)
        assert result.holds and not any("vacuous" in warning for warning in result.warnings)
