"""Temporal formulas as users write them: their runs, their counts, and their sizes."""

import pytest

import kripke2ffa as k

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
