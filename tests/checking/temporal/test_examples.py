"""Temporal formulas as users write them: their runs, their counts, and their sizes."""

import pytest

import kripke2ffa as k
from support import CASES, MODELS

COUNTER = """action up, reset;
    component C { var n : 0..3 = 0; prop top = n == 3; [up] n < 3 -> n := n + 1; [reset] n == 2 -> n := 1; }"""


def test_ctl_paths_explain_the_answer(gcl):
    model = gcl(COUNTER)
    assert k.verify(model, ctl="AG !top").trace == ["up"] * 3
    assert k.verify(model, ctl="EF top").trace == ["up"] * 3
    looping = k.verify(model, ctl="AF top")
    assert (looping.verdict, looping.trace, looping.cycle) == ("fails", ["up"], ["up", "reset"])
    assert k.verify(model, ctl="AG EF {n == 1}").steps[-1].values == {"C.n": 3}


def test_a_deadlock_repeats_forever_and_is_no_action(gcl):
    model = gcl(COUNTER)
    assert k.verify(model, ltl="G (top -> G top) && G (top -> X !@up)")
    result = k.verify(model, ltl="G F @up")
    assert (result.trace, result.cycle) == (["up"] * 3, [])


def test_fairness_excludes_only_unfair_runs(gcl):
    model = gcl("""action spin, go;
        component A { [spin] true -> skip; }
        component B { var done : bool = false; [go] !done -> done := true; }
        system S = A || B;
        refute S ltl "F done"; check S ltl "F done" fair; refute S ltl "G F @go" fair;""")
    assert all(k.check(model))


def test_the_cases_that_blew_up():
    def checked(name, **constants):
        (outcome,) = k.check(k.load(CASES / f"{name}.gcl", **constants))
        return outcome.result

    assert checked("seven_assumptions").counts["product_states"] < 14
    assert len(checked("sixteen_disjuncts").steps) == 15
    early = checked("early_violation", N=10**8)
    assert (early.verdict, early.trace, early.cycle, early.run.loop) == (
        "fails",
        ["tick"] * 2,
        None,
        None,
    )


RING = """const N = 50; action go(0..N-1), idle;
    component Ring { var n : 0..N-1 = 0; [idle] true -> skip;
      for i in 0..N-1 { [go(i)] n == i -> n := (i + 1) % N; } }"""


@pytest.mark.parametrize(
    "assumption",
    [
        "G F {n == i} -> G F @go(i)",
        "SF(@go(i))",
        "WF(@go(i))",
        "{n == i} ~> @go(i)",
        "F G {n == i} -> G F @go(i)",
    ],
)
def test_fifty_assumptions_do_not_multiply_the_search(gcl, assumption):
    model = gcl(RING)
    result = k.verify(model, ltl=f"(forall i in 0..N-1: {assumption}) -> G F @go(0)")
    assert result.holds and result.counts["states"] == 50 and result.counts["product_states"] < 200
    gap = k.verify(model, ltl=f"(forall i in 0..N-2: {assumption}) -> G F @go(0)")
    assert (len(gap.trace), gap.cycle) == (49, ["idle"])


def test_long_conjunctions_and_disjunctions(gcl):
    model = gcl(RING)
    assert len(k.verify(model, ltl="exists i in 0..N-1: G {n != i}").steps) == 49
    assert (
        k.verify(model, ltl="forall i in 0..N-1: @go(i) ~> {n != i}").counts["product_states"] == 50
    )
    assert k.verify(model, ltl="G (@go(0) -> " + "X " * 100 + "{n >= 0 && n != 49})").steps[
        -1
    ].values == {"Ring.n": 49}
    too_many = k.verify(gcl(RING, N=70), ltl="exists i in 0..N-1: G {n != i}")
    assert too_many.verdict == "unknown" and "the limit is 62" in too_many.message


def test_strong_fairness_is_not_weak_fairness(gcl):
    model = gcl("""action flip, take;
        component C { var on : bool = false; [flip] true -> on := !on; [take] on -> skip; }""")
    assert k.verify(model, ltl="SF(@take) && WF(@flip) -> F @take")
    weak = k.verify(model, ltl="WF(@take) && WF(@flip) -> F @take", fair=True)
    assert (weak.trace, weak.cycle) == ([], ["flip", "flip"])
    reasons = sorted(note.rpartition(": ")[2] for note in weak.notes)
    assert reasons == [
        "`enabled(@take)` is false after step 2.",
        "it moves in step 1.",
        "step 1 is `@flip`.",
    ]


def test_a_cycle_is_found_before_the_model_is_explored(gcl):
    model = gcl("""action tick, wait;
        component Huge { var n : 0..1000000000000 = 0; [tick] true -> n := n + 1; [wait] n == 3 -> skip; }""")
    for limits in (k.Limits(), k.Limits(max_states=50)):
        result = k.verify(model, ltl="G F @tick", limits=limits)
        assert (result.trace, result.cycle) == (["tick"] * 3, ["wait"])


def test_a_long_cycle_is_found_in_a_wide_model(gcl):
    model = gcl("""component Clock(i : 0..7) { var n : 0..199 = 0; [tau] true -> n := (n + 1) % 200; }
        system All = par i in 0..7: Clock(i);""")
    result = k.verify(model, ltl="F {Clock(3).n == 7 && Clock(4).n == 9}")
    assert (len(result.steps), result.run.loop) == (200, 0)


@pytest.mark.parametrize("threads", [1, 3])
def test_large_searches_keep_the_models_counts(threads):
    chain, limits = k.load(MODELS / "buffers.gcl:Chain", N=11), k.Limits(threads=threads)
    counts = k.count(chain).counts
    for question in (
        {"ltl": "G (@put -> F @get)"},
        {"ltl": "G F @put && G F @get"},
        {"ltl": "G F {!Cell(5).full}", "fair": True},
        {"ctl": "AG EF {forall i in 0..N-1: !Cell(i).full}"},
        {"ctl": "AG (@put -> AF @get)"},
    ):
        result = k.verify(chain, limits=limits, **question)
        assert result.holds and counts.items() <= result.counts.items(), question
    assert k.verify(chain, ltl="G F @get(1)", limits=limits).cycle.count("get(0)") > 0


@pytest.mark.parametrize(
    "question", [{"ltl": "G {2 / x > 0}"}, {"ltl": "F {2 / x < 9}"}, {"ctl": "EF {2 / x > 0}"}]
)
def test_an_atom_that_goes_wrong_comes_with_a_shortest_run(question):
    with pytest.raises(k.ModelError, match="division by zero") as caught:
        k.verify(k.load(CASES / "atom_error.gcl"), **question)
    assert [step.values["C.x"] for step in caught.value.run.steps] == [1, 0]


@pytest.mark.parametrize(
    ("logic", "formula", "column", "cause"),
    [
        ("ltl", "G (top -> )", 11, "unexpected `)`"),
        ("ltl", "G topp", 3, "unknown name `topp`"),
        ("ltl", "F {n = 1}", 6, "unexpected `=`"),
        ("ltl", "AG top", 1, "not an operator of LTL"),
        ("ctl", "G top", 1, "not an operator of CTL"),
        ("ltl", "F @upp", 3, "no visible action `upp`"),
    ],
)
def test_errors_in_formulas_are_placed(gcl, logic, formula, column, cause):
    with pytest.raises(k.InputError) as caught:
        k.verify(gcl(COUNTER), **{logic: formula})
    assert caught.value.position.column == column and cause in caught.value.cause
    with pytest.raises(k.InputError) as caught:
        gcl(f'{COUNTER}\ncheck C {logic} "{formula}";')
    assert (caught.value.position.line, caught.value.position.column) == (3, 13 + column)
