"""SPIN, run by the command in the file's header, finds the states that we do."""

import random
import re
import subprocess
from dataclasses import replace

import numpy as np
import pytest

import kripke2ffa as k
from generated import RandomModel
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.commands import Command, Loop
from kripke2ffa.model.effects import Evaluate, Together, Update, When, While
from kripke2ffa.model.systems import Component
from kripke2ffa.model.variables import Domain, Variable
from support import CASES, MODELS, SAMPLES, peer

pytestmark = pytest.mark.filterwarnings("ignore::kripke2ffa.ModelWarning")


def searched(model, folder, deadlocks=False):
    peer("spin"), peer("cc")
    k.save(model, folder / "m.pml")
    header = (folder / "m.pml").read_text().partition("\n")[0]
    command = header.strip("/* ").replace("FILE", "m.pml").replace("pan -E", "pan -w18")
    command += "" if deadlocks else " -E"
    done = subprocess.run(command, shell=True, cwd=folder, capture_output=True, text=True)
    assert "states, stored" in done.stdout, done.stdout + done.stderr
    return done.stdout


def spin(model, folder):
    """SPIN's count of states, or None if an assertion fails."""
    output = searched(model, folder)
    if "assertion violated" in output:
        return None
    return int(re.search(r"(\d+) states, stored", output)[1])


@pytest.mark.parametrize(("name", "states"), [("deep.prism", 20_001), ("wide_state.dve", 2)])
def test_the_command_searches_deep_and_wide(name, states, tmp_path):
    assert spin(k.load(CASES / name), tmp_path) == states


@pytest.mark.parametrize(
    "path",
    [
        *sorted(MODELS.glob("*.gcl")),
        *(SAMPLES / n for n in ("relay.dve", "coins.nm", "machine.aut")),
    ],
    ids=lambda path: path.name,
)
def test_spin_finds_the_same_states(path, tmp_path):
    model = k.load(path)
    model = model if model.main else replace(model, main=model.checks[0].claim.system)
    assert spin(model, tmp_path) - k.count(model).counts["states"] in (0, 1)


def test_spin_agrees_on_generated_models_and_their_errors(gcl, tmp_path):
    seen = set()
    for seed in range(12):
        text = RandomModel(random.Random(seed)).text()
        model = gcl(re.sub(r"\d{10,}", "9", text))
        try:
            ours = k.count(model, limits=k.Limits(max_states=5000))
        except k.ModelError:
            seen.add(theirs := spin(model, tmp_path))
            assert theirs is None, seed
            continue
        if ours:
            seen.add(extra := spin(model, tmp_path) - ours.counts["states"])
            assert extra == (ours.counts["initial"] > 1 or "[0, 1, 0]" in text), seed
    assert seen == {None, 1}


def test_real_arithmetic_reaches_promela_as_a_table(write, tmp_path):
    model = k.load(
        write(
            "r.sm",
            "ctmc module m x : [0..9]; [] x < 9 -> 1 - x / 4 : (x'=floor(x * 1.5) + 1); endmodule",
        )
    )
    assert spin(model, tmp_path) == k.count(model).counts["states"] == 4


def test_the_least_integer_keeps_its_value(write, tmp_path):
    model = k.load(
        write("least.pml", "int x; init { x = -2147483647 - 1; x != -2147483647; x = 0 }")
    )
    assert spin(model, tmp_path) == k.count(model).counts["states"] == 5


def nested_effects(sequential):
    """A model with each kind of effect, whose states depend on the order of its writes."""
    x, y, n = (ex.cell(Variable(name, Domain(0, 15), (1,))) for name in "xyn")
    pick = ex.Counter(low=0, high=2)

    def plus(a, b):
        return ex.apply("floormod", ex.apply("+", a, b), ex.const(16))

    squares = ex.lookup(np.array([v * v % 16 - 8 for v in range(16)], np.int32), y)
    swap = (Update(x, plus(y, pick)), Update(y, x))
    branch = When(ex.apply("<", x, y), swap, (Update(x, plus(squares, x)), Evaluate(y)))
    count = Update(n, ex.apply("ones", x, y))
    effects = (branch, count)
    if sequential:
        climb = While(ex.apply("<", n, x), (Update(n, plus(n, ex.TRUE)), Update(y, plus(y, n))))
        effects = (Together(swap), *effects, climb)
    loop = Loop(pick, ex.FALSE, ex.const(3))
    command = Command(("a",), ex.apply("!=", x, n), effects, sequential=sequential, loop=loop)
    variables = (x.variable, y.variable, n.variable)
    return k.Model("effects", Component("P", variables, (command,)))


@pytest.mark.parametrize("sequential", [False, True])
def test_spin_agrees_on_nested_effects(sequential, tmp_path):
    model = nested_effects(sequential)
    model = replace(
        model, main=replace(model.main, initial=dict.fromkeys(model.main.variables[:2], (None,)))
    )
    assert spin(model, tmp_path) - 1 == k.count(model).counts["states"] > 16 * 16


@pytest.mark.parametrize("last", [1, 2])
def test_an_end_is_no_deadlock(last, tmp_path):
    x = ex.cell(Variable("x", Domain(0, 2), (0,)))
    step = Command(("a",), ex.negation(x), (Update(x, ex.const(last)),), processes=("P",))
    model = k.Model("end", Component("P", (x.variable,), (step,), ended=ex.apply("==", x, ex.TRUE)))
    output = searched(model, tmp_path, deadlocks=True)
    assert ("errors: 0" in output) == (last == 1) and " 2 states, stored" in output
