"""PRISM's operators, numbers, renaming and labels, as its own parser and evaluator have them."""

import pickle
import re
from concurrent.futures import ThreadPoolExecutor

import pytest

import kripke2ffa as k
from support import CASES, SAMPLES

pytestmark = pytest.mark.filterwarnings("ignore::kripke2ffa.ModelWarning")


@pytest.fixture
def prism(write):
    return lambda text, **constants: k.load(write("m.prism", text), **constants)


def states(model):
    return k.count(model).counts["states"]


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("implies_chain", 2),
        ("rename_minmax", 6),
        ("zero_branch", 3),
        ("interval", 3),
        ("copy_of_copy", 8),
    ],
)
def test_counts_of_the_cases(name, count):
    assert states(k.load(CASES / f"{name}.prism")) == count


@pytest.mark.parametrize(
    "fact",
    [
        "false => true => false",
        "2 ^ 3 ^ 2 = 512 & -2 ^ 2 = 4 & 2 * 3 ^ 2 = 18",
        "8 / 4 / 2 = 1 & 8 - 4 - 2 = 2 & !1 = 2",
        "(false ? 1 : true ? 2 : 3) = 2",
        "0.1 + 0.2 = 0.3 & 1 / 3 * 3 = 1 & pow(0.1, 2) = 0.01 & -(0.1 - 1) = 0.9",
        "floor(0.57 * 100) = 57 & ceil(0.07 * 100) = 7 & round(-2.5) = -2 & round(1.005 * 100) = 101",
        "min(0) = 0 & max(0.1 + 0.2, 0) = 0.3 & (true ? 0.1 : 1) * 3 = 0.3",
        "mod(-1, 3) = 2 & 1 / 0 > 1e300 & 1e-400 > 0 & 1e999999999 > 1 & pow(0.5, 1000000000) < 1",
    ],
)
def test_operators(prism, fact):
    assert k.verify(prism("module m x : bool; endmodule"), always=fact)


@pytest.mark.parametrize("chain", ["true => true => true", "2 ^ 2 ^ 2 > 1"])
def test_a_chain_that_storm_groups_otherwise_is_pointed_out(prism, chain):
    with pytest.warns(k.ModelWarning, match="Storm"):
        prism(f"formula f = {chain}; module m x : bool; endmodule")


@pytest.mark.parametrize(
    ("declaration", "constants"),
    [
        ("const double p;", {"p": 0.9}),
        ("const double p = 9 / 10;", {}),
        ("formula p = s = 0 ? 0.9 : 0.5;", {}),
    ],
)
def test_a_weight_that_is_exactly_zero_is_no_branch(prism, declaration, constants):
    text = "module m s : [0..3]; [] s = 0 -> p : (s'=1) + 0.1 : (s'=2) + 1 - p - 0.1 : (s'=3); endmodule"
    assert states(prism(f"dtmc {declaration} {text}", **constants)) == 3


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("true -> 1.5 : true + -0.5 : true", "negative"),
        ("x < 3 -> 1 - x : (x'=2)", "negative"),
        ("true -> 1 / x : true", "not a finite number"),
        ("true -> [0.6, 0.4] : true", "interval is empty"),
        ("true -> (x'=mod(2, x - 3))", "positive divisor, not -3"),
    ],
)
def test_illegal_numbers_are_model_errors(prism, command, message):
    with pytest.raises(k.ModelError, match=message):
        states(prism(f"ctmc module m x : [0..3]; [] {command}; endmodule"))
    assert (
        states(
            prism(
                f"ctmc module m x : [0..3]; [] x = 3 & {command}; endmodule".replace(
                    "x < 3", "false"
                )
            )
        )
        == 1
    )


def test_a_negative_probability_is_an_error(run):
    assert run("explore", CASES / "negative_prob.prism").code == 2


def test_a_sum_that_prism_refuses_is_pointed_out(prism):
    with pytest.warns(k.ModelWarning, match="sum to 0.9"):
        prism("dtmc module m x : bool; [] true -> 0.5 : true + 0.4 : true; endmodule")


@pytest.mark.parametrize(
    ("renaming", "message"),
    [("x=y, x=z", "renamed twice"), ("x=y, f=g", "formula `f`"), ("a=b", "must rename")],
)
def test_bad_renamings(prism, renaming, message):
    with pytest.raises(k.InputError, match=message):
        prism(f"formula f = x; module m x : bool; endmodule module n = m [{renaming}] endmodule")


def test_init_may_use_a_formula_over_later_variables(prism):
    model = prism(
        "formula f = y; module m x : [0..2]; y : [0..2]; endmodule init x = f & y > 0 endinit"
    )
    assert states(model) == 2 and k.verify(model, always="x = y")


def test_the_built_in_labels(prism):
    model = prism("""
        module m x : [0..2]; [a] x < 2 -> (x'=x+1); endmodule
        module n y : [0..1]; [a] y = 0 -> (y'=1); endmodule""")
    assert k.verify(model, always='("deadlock" <=> y = 1) & ("init" <=> x = 0)')
    assert k.verify(model, ltl="init && F deadlock")


def test_a_name_that_is_a_label_too_is_ambiguous(prism):
    model = prism("""module m ok : bool init true; done : bool; endmodule
        label "ok" = !ok; label "done" = done;""")
    for claim in ({"always": "ok"}, {"ltl": "G ok"}, {"ctl": "AG {ok}"}):
        with pytest.raises(k.InputError, match=re.escape("both a label and a variable")):
            k.verify(model, **claim)
    assert k.verify(model, always='ok = true & !"ok" & !done')


def test_a_value_out_of_range_in_a_condition_is_pointed_out():
    model = k.load(SAMPLES / "coins.nm")
    with pytest.warns(k.ModelWarning, match="never equal"):
        assert k.verify(model, always="x != 7")


def test_a_model_pickles_and_serves_several_threads():
    model = pickle.loads(pickle.dumps(k.load(SAMPLES / "coins.nm")))
    conditions = ['"settled" => x = y', "x = y", "bias = 0.5"] * 8
    with ThreadPoolExecutor(4) as pool:
        verdicts = list(pool.map(lambda text: k.verify(model, always=text).verdict, conditions))
    assert verdicts == ["holds", "fails", "holds"] * 8
