"""The short cuts in generated code, against the interpreter."""

import itertools
import random
from collections import Counter

import numpy as np
import pytest

import kripke2ffa as k
from kripke2ffa.engine import codegen, offers
from kripke2ffa.engine.assembly import ERROR
from kripke2ffa.engine.layout import Layout, plain_packing
from kripke2ffa.engine.machine import compiled_condition
from kripke2ffa.model import expressions as ex
from kripke2ffa.model import interpreter
from kripke2ffa.model.operators import COMPARISONS
from kripke2ffa.model.program import flatten
from support import interpret

RANGES = [(0, 1), (0, 5), (-3, 4), (7, 300), (0, 2**52 - 1), (-(2**63), 2**63 - 1), (0, 2**63 - 1)]


def near(rng, low, high):
    return min(max(rng.choice([low, high, 0, 8]) + rng.randint(-2, 2), -(2**63)), 2**63 - 1)


@pytest.mark.parametrize("seed", range(4))
def test_cells_against_constants(gcl, one_budget, seed):
    rng = random.Random(seed)
    ranges = rng.sample(RANGES, len(RANGES) - seed)  # with few words, they are kept in registers
    declared = (f"var v{n} : {low}..{high} = {low};" for n, (low, high) in enumerate(ranges))
    program = flatten(gcl(f"component C {{ {' '.join(declared)} }}").system)
    layout = Layout(program, plain_packing(program, 0))
    states = [tuple(min(max(near(rng, *r), r[0]), r[1]) for r in ranges) for _ in range(40)]
    rows, seen = np.array([layout.pack(state) for state in states]), Counter()
    for variable, name in itertools.product(program.variables, COMPARISONS):
        ends = variable.domain.low, variable.domain.high
        cell, power = ex.cell(variable), ex.const(1 << rng.choice([0, 1, 3, 62]))
        left = rng.choice(
            [
                cell,
                ex.apply("&", cell, ex.const(rng.choice([-1, -2, 6, 2**62]))),
                ex.apply(rng.choice(["floordiv", "floormod", "truncdiv", "truncmod"]), cell, power),
            ]
        )
        condition = ex.apply(name, left, ex.const(near(rng, *ends)))
        expected = [interpreter.evaluate(program, condition, state) for state in states]
        assert compiled_condition(layout, condition)(rows).tolist() == expected
        seen.update(expected)
    assert seen[0] and seen[1]


@pytest.mark.parametrize("seed", range(3))
def test_junctions_of_tests_on_one_word(gcl, one_budget, seed):
    rng = random.Random(seed)
    declared = "var a : array[0..5] of bool = false; var b : array[0..2] of 0..3 = 0;"
    program = flatten(gcl(f"component C {{ {declared} var c : -1..0 = 0; }}").system)
    layout, (a, b, c) = Layout(program, plain_packing(program, 0)), program.variables
    states = [tuple(rng.choice(v.domain.values) for _, v in program.cells) for _ in range(100)]
    rows, seen = np.array([layout.pack(state) for state in states]), Counter()

    def condition(depth):
        flag, small = (ex.cell(v, [ex.const(rng.randrange(v.cells))]) for v in (a, b))
        if depth and rng.random() < 0.7:
            operands = [condition(depth - 1) for _ in range(rng.choice([2, 3, 9]))]
            junction = rng.choice([ex.all_of, ex.any_of])(operands)
            return junction if rng.random() < 0.7 else ex.negation(junction)
        bits = ex.apply("&", small, ex.const(rng.randrange(4)))
        risky = ex.apply("floordiv", ex.const(3), small)
        left = rng.choice([flag, flag, small, bits, bits, ex.cell(c), risky])
        test = ex.apply(
            rng.choice(["==", "!=", "==", "!=", "<"]), left, ex.const(rng.randint(-1, 2))
        )
        return rng.choice([flag, test, test])

    def outcome(condition, state):
        try:
            return interpreter.evaluate(program, condition, state)
        except k.ModelError:
            return ERROR

    for tested in (condition(rng.randint(1, 2)) for _ in range(60)):
        expected = [outcome(tested, state) for state in states]
        assert compiled_condition(layout, tested)(rows).tolist() == expected
        seen.update(expected)
    assert seen.keys() == {0, 1, ERROR}


def test_offers(gcl, tier, monkeypatch):
    shortened, outcomes = [], Counter()

    def counted(*given):
        shortened.append(tests := offers.short_guards(*given))
        return tests

    monkeypatch.setattr(codegen, "short_guards", counted)
    for seed in range(25):
        rng = random.Random(seed)

        def commands(rng=rng):
            guards = ["true", "x < 3", "x == 1", "x > 0 && 6 / x > 2", "x != 2 && y == 0"]
            values = ["x", "(x + y) % 4", "3 - x", "2", *["x + y", "3 / x"] * (rng.random() < 0.1)]
            updates = ["x := (x + 1) % 4", "y := 1 - y", "x := 0, y := 1"]
            return " ".join(
                f"[m({rng.choice(values)})] {rng.choice(guards)} -> {rng.choice(updates)};"
                for _ in range(rng.randint(1, 3))
            )

        parts = (
            f"component {name} {{ var x : 0..3 = 0; var y : 0..1 = any; {commands()}"
            " [tau] x < 3 -> x := x + 1; }"
            for name in "AB"
        )
        model = gcl(f"action m(0..3); {' '.join(parts)} system S = A || B;")
        try:
            program, _, graph = interpret(model.system)
        except k.ModelError:
            outcomes["error"] += 1
            with pytest.raises(k.ModelError):
                k.explore(model)
            continue
        kripke = k.explore(model)
        for number in range(kripke.states):
            steps = Counter((action, kripke.state(to)) for action, to in kripke.steps(number))
            moves = graph[kripke.state(number)]
            assert steps == Counter((program.events[m.event].action, m.target) for m in moves), seed
        outcomes["same"] += 1
    assert outcomes["error"] and outcomes["same"] and any(shortened)
