"""Narrowing the candidates for initial states loses none, and no error."""

import itertools
import random

import pytest

import kripke2ffa as k
from kripke2ffa.model import initial, interpreter
from kripke2ffa.model.program import flatten
from support import CASES


def test_many_choices_that_leave_one_state():
    assert k.count(k.load(CASES / "initially.gcl")).counts["initial"] == 1


def test_a_wide_variable_that_equals_another(gcl):
    model = gcl(
        "component C { var a : 0..2 = any; var b : 0..9999999999 = any; initially b == a * 4000000000; }"
    )
    kripke = k.explore(model)
    assert [kripke.values(q)["C.b"] for q in range(kripke.states)] == [0, 4 * 10**9, 8 * 10**9]


def test_an_error_in_the_constraint_is_still_met(gcl):
    with pytest.raises(k.ModelError, match="division by zero"):
        k.count(
            gcl(
                "component C { var a : 0..2 = any; var b : 0..9999999999 = any; initially b == 1 / a; }"
            )
        )


@pytest.mark.filterwarnings("ignore::kripke2ffa.ModelWarning")
def test_against_trying_every_choice(gcl, monkeypatch):
    monkeypatch.setattr(initial, "_FEW", 0)
    for seed in range(25):
        rng = random.Random(seed)
        terms = ["x", "y", "z", "a[0]", "a[x % 2]", "1", "y + 1"]
        parts = [
            f"{rng.choice(terms)} {rng.choice(['==', '==', '<', '!='])} {rng.choice(terms)}"
            for _ in range(rng.randint(1, 3))
        ]
        variables = "".join(f"var {name} : -1..1 = any; " for name in "xyz")
        model = gcl(
            f"component C {{ {variables} var a : array[0..1] of 0..2 = any; initially {' && '.join(parts)}; }}"
        )
        program, kripke = flatten(model.system), k.explore(model)
        every = itertools.product(*initial.choices(program))
        naive = [
            state for state in every if interpreter.evaluate(program, program.constraint, state)
        ]
        assert sorted(initial.initial_states(program)) == naive, seed
        assert sorted(map(kripke.state, range(kripke.states))) == naive, seed
