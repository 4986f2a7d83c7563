"""DVE beyond what BEEM's plain files use, and the places where DiVinE has two minds."""

import pickle
import warnings

import pytest

import kripke2ffa as k
from support import CASES


def process(name, transitions, states="s, t", more=""):
    return f"process {name} {{ state {states}; init s; {more} trans {transitions}; }}"


@pytest.fixture
def dve(write):
    return lambda *lines, end="": k.load(write("m.dve", "\n".join([*lines, f"system async{end};"])))


def warned(load, *arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        load(*arguments)
    return " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("name", "warning"),
    [
        ("or_and", "2:71: `&&` binds tighter"),
        ("conflict", "both write `x` in one rendezvous"),
        ("commit", ""),
        ("property", ""),
        ("typed_rendezvous", ""),
    ],
)
def test_cases(name, warning):
    said = warned(k.load, CASES / f"{name}.dve")
    assert warning in said if warning else not said
    with warnings.catch_warnings(action="ignore"):
        model = pickle.loads(pickle.dumps(k.load(CASES / f"{name}.dve")))
    assert k.count(model).counts["states"] == 2
    assert k.verify(model, reaches="P.s")


@pytest.mark.parametrize(
    ("guard", "differs"),
    [
        ("a or b and c", True),
        ("a && b || b && c", True),
        ("a | b & c", True),
        ("a ^ b & c", True),
        ("a && b | c ^ a", True),
        ("a && b || c", False),
        ("a || (b && c)", False),
        ("a || b imply b && c", False),
        ("a & b ^ c | a", False),
        ("a | b && b & c", False),
    ],
)
def test_grouping_warns_only_where_divine_differs(dve, guard, differs):
    assert (
        bool(warned(dve, "byte a, b, c;", process("P", f"s -> t {{ guard {guard}; }}"))) == differs
    )


@pytest.mark.parametrize(
    ("lines", "warning"),
    [
        (["byte a[1] = {1, 2};"], "room for 1 of its 2"),
        ([process("P", "s -> t {}", more="accept t;")], "`accept` is dropped"),
        (
            ["channel c;", process("P", "s -> t {sync c!1;}"), process("Q", "s -> t {sync c?;}")],
            "is dropped",
        ),
        (
            ["channel {byte} c[1]; byte x;", process("P", "s -> t {sync c!x; effect x = 1;}")],
            "passed first",
        ),
    ],
)
def test_what_is_dropped_is_said(dve, lines, warning):
    assert warning in warned(dve, *lines)


def test_a_committed_state_stops_the_others(dve):
    lines = process("P", "s -> t {}, t -> u {}", "s, t, u", "commit t;"), process("Q", "s -> t {}")
    assert k.count(dve(*lines)).counts["transitions"] == 6
    lines = process("P", "s -> t {sync c!;}", more="commit s;"), process("Q", "s -> t {sync c?;}")
    assert not k.verify(dve("channel c;", *lines), reaches="P.t")


def test_a_buffer_keeps_the_order_and_casts_the_values(dve):
    model = dve(
        "channel {byte, int} c[2]; int x, y;",
        process("P", "s -> t { sync c!{257, -5}; }, t -> u { sync c!{2, 300}; }", "s, t, u"),
        process("Q", "s -> s { sync c?{x, y}; }"),
    )
    result = k.verify(model, reaches="P.u && x == 1")
    assert sorted(result.trace) == ["c(1,-5)", "c(2,300)", "c?(1,-5)"]
    assert result.steps[-1].values["c"] == "[(2,300)]"
    assert k.verify(model, always="x != 2 || y == 300")
    ffa = k.translate(model)
    assert ffa.accepts(["c(1,-5)", "c?(1,-5)", "c(2,300)"])
    assert not ffa.accepts(["c(1,-5)", "c(2,300)", "c?(2,300)"])


@pytest.mark.parametrize(("bound", "verdict"), [(2, "holds"), (1, "fails")])
def test_assertions(dve, bound, verdict):
    steps = "s -> t { effect x = 1; }, t -> s { effect x = 5; }"
    (outcome,) = k.check(dve("byte x;", process("P", steps, more=f"assert t: x < {bound};")))
    assert (outcome.name, outcome.result.verdict) == ("assertions", verdict)


@pytest.mark.parametrize(("guard", "verdict"), [("P.t", "fails"), ("P.s", "holds")])
def test_a_property_process_reads_the_last_state_for_ever(dve, guard, verdict):
    watcher = process(
        "Bad", f"s -> s {{}}, -> t {{}}, t -> t {{ guard {guard}; }}", "t, s", "accept t;"
    )
    (outcome,) = k.check(dve(process("P", "s -> t {}"), watcher, end=" property Bad"))
    assert (outcome.name, outcome.result.verdict) == ("Bad", verdict)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("channel c[2];", "needs the types"),
        ("byte x = 4294967296 - 4294967296;", "32 bits"),
        ("process P { state s; init s; accept muller (s); }", "only Büchi"),
        ("process P { state s; init s; trans s => { s: 1 }; }", "probabilistic"),
        ("channel {byte} c[1];" + process("P", "s -> t { sync c!; }"), "has 1 values, not 0"),
    ],
)
def test_refusals(dve, text, cause):
    with pytest.raises(k.InputError, match=cause):
        dve(text)


def test_a_name_with_two_meanings_is_an_error(dve):
    lines = "byte g;", "process P { byte s, x = 3; state s; init s; }"
    assert k.verify(dve(*lines), always="P.x == 3 && P->s == 0")
    with pytest.raises(k.InputError, match="both a state and a variable"):
        k.verify(dve(*lines), always="P.s")
    with pytest.raises(k.InputError, match="`g` is ambiguous"):
        k.verify(dve(*lines), dve(*lines), always="g == 0")


def test_a_bare_name_is_a_state_if_nothing_else_has_it(dve):
    model = dve("byte u;", process("P", "s -> cs {}", "s, cs, u"), process("Q", "s -> t {}"))
    assert k.verify(model, ltl="F cs")
    assert k.verify(model, reaches="cs && t")
    assert k.verify(model, always="u == 0")
    with pytest.raises(k.InputError, match=r"`P\.s` or `Q\.s`"):
        k.verify(model, ltl="F s")


def test_a_condition_on_a_value_out_of_range_warns(dve):
    with pytest.warns(k.ModelWarning, match="never equal"):
        assert k.verify(dve("byte x;"), always="x != 300")
