"""Conditions and formulas look names up by one rule, and a model keeps nothing that a call changes."""

import copy
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest

import kripke2ffa as k
from support import CASES

ASKED = [
    ("always", "{}"),
    ("reaches", "{}"),
    ("ltl", "G {}"),
    ("ltl", "G {{{}}}"),
    ("ctl", "AG {}"),
]
BOTH = f'system S = load "{CASES}/left.gcl" || load "{CASES}/right.gcl";'


@pytest.mark.parametrize(("kind", "shape"), ASKED)
@pytest.mark.parametrize("name", ["ok", "Main.ok"])
def test_a_name_that_fits_two_is_an_error_that_names_both(gcl, kind, shape, name):
    with pytest.raises(k.InputError, match=r"`Main#1.ok`, `Main#2.ok`"):
        k.verify(gcl(BOTH), **{kind: shape.format(name)})


def test_the_error_says_how_to_name_each(gcl):
    assert [k.verify(gcl(BOTH), ltl=f"G Main#{n}.ok").verdict for n in (1, 2)] == ["fails", "holds"]
    with pytest.raises(k.InputError, match="2 instances"):
        k.load(CASES / "same_prop.gcl")


@pytest.mark.parametrize(("kind", "shape"), ASKED)
@pytest.mark.parametrize(
    "declaration", ["const safe = true;", "def safe = true;", "const safe = true; def also = safe;"]
)
def test_a_file_cannot_capture_the_name_of_a_variable_or_prop(gcl, kind, shape, declaration):
    model = gcl(declaration + " component Tank { prop safe = false; }")
    with pytest.raises(k.InputError, match=r"`safe` is both a `\w+` of this file and `Tank.safe`"):
        k.verify(model, **{kind: shape.format("also" if "also" in declaration else "safe")})
    assert k.verify(model, **{kind: shape.format("Tank.safe")}).verdict == "fails"


def test_nor_can_a_value(gcl):
    model = gcl("type T = {on, off}; component C { var on : T = off; var x : T = off; }")
    with pytest.raises(k.InputError, match="both a value of T"):
        k.verify(model, always="x == on")
    with pytest.raises(k.InputError, match=r"`Tank.level`"):
        k.load(CASES / "shadow.gcl")


def test_a_loaded_global_does_not_hide_another_variable(gcl, write):
    write("m.dve", "byte x = 1; process P { byte x; state s; init s; } system async;")
    assert k.verify(gcl('system S = load "m.dve";'), always="x == 1 && P.x == 0 && P at s")
    model = gcl('component C { var x : 0..2 = 2; } system S = load "m.dve" || C;')
    with pytest.raises(k.InputError, match="3 instances"):
        k.verify(model, always="x == 1")
    assert k.verify(model, always="m.x == 1 && C.x == 2")


def test_a_bound_name_and_a_components_own_definitions_come_as_released(gcl):
    model = gcl("""def next(i) = i + 1;
        component A { var i : 0..1 = 0; var x : 0..1 = 1; def next(j) = 0; def total = i + x; }
        component B { def x = 0; prop big(n : 0..1) = n > 0; } system S = A || B;""")
    assert k.verify(
        model, always="(forall i in 1..1: next(i) == 2) && x == 1 && A.next(1) == B.x && total == 1"
    )
    assert k.verify(model, ltl="forall n in 0..1: big(n) <-> {n == 1}")
    assert k.explore(model).props(0) == {"B.big(1)"}


@pytest.mark.parametrize("claim", ["always n != 7", 'ltl "G !{n == 7}"', "reaches 7 == n + 1"])
def test_a_value_that_a_variable_cannot_have_gets_a_warning(gcl, claim):
    with pytest.warns(k.ModelWarning, match=r"model.gcl:1:\d+: this is always"):
        gcl(f"component C {{ var n : 0..2 = 0; }} check C {claim};")


def test_a_comparison_that_some_copy_can_meet_gets_none(gcl):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        gcl("""component C { var n : 0..2 = 0; [tau] n == 3 -> skip; }
            check C always n <= 9 && exists i in 0..5: n == i;""")


def test_constants_that_differ_between_files_get_a_warning_with_the_fix(gcl):
    with pytest.warns(
        k.ModelWarning, match=r"`N` is 1 in loaded_constant_spec.gcl:Spec, but 2 here.*with N = N"
    ):
        assert not k.check(k.load(CASES / "loaded_constant.gcl"))[0].passed
    mended = (
        (CASES / "loaded_constant.gcl")
        .read_text()
        .replace(
            '"loaded_constant_spec.gcl:Spec"', f'"{CASES}/loaded_constant_spec.gcl:Spec" with N = N'
        )
    )
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert all(k.check(gcl(mended))) and all(k.check(gcl(mended, N=4)))
        assert all(k.check(k.load(CASES / "loaded_constant.gcl", N=2)))


def test_one_model_serves_many_threads_and_its_copies(gcl):
    model = gcl(f"""def all(n) = forall i in 0..n: i >= 0;
        component C(good : bool) {{ prop ok = good; process P {{ var s : set of bool = {{}}; }} }}
        system L(n : 0..1) = load "{CASES}/left.gcl";""")

    def ask(number):
        own = [model, pickle.loads(pickle.dumps(model)), copy.deepcopy(model)][number % 3]
        assert own[f"L({number % 2})"].alphabet == ("a",)
        return k.verify(
            own[f"C({str(number % 2 == 0).lower()})"],
            always=f"all({number * 7}) && ok && P.s == {{}}",
        ).holds

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(ask, range(60))) == [True, False] * 30
    assert "C" in model and "C(true)" in model and "D" not in model and list(model) == ["C", "L"]
