"""Blocks of effects: compiled code and restated guards against the interpreter."""

import random

import pytest

import kripke2ffa as k
from kripke2ffa.model import effects, interpreter, sequencing
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.commands import Command
from kripke2ffa.model.effects import Together, Update, When, While
from kripke2ffa.model.program import flatten
from kripke2ffa.model.systems import Component
from kripke2ffa.model.variables import Domain, Variable
from support import interpret

THREE = Domain(0, 2)
X, I = (Variable(f"C.{name}", Domain(0, 200), (0,)) for name in "xi")  # noqa: E741
A = Variable("C.a", THREE, (0, 1, 2), (THREE,))


def small(rng, depth=1):
    if not depth:
        return rng.choice([ex.cell(X), ex.const(rng.randrange(3)), ex.cell(A, [ex.const(1)])])
    left = rng.choice([small(rng, 0), ex.cell(A, [modulo(ex.cell(X))])])
    return modulo(ex.apply(rng.choice(["+", "*", "ones", "&"]), left, small(rng, 0)))


def modulo(value):
    return ex.apply("floormod", value, ex.const(3))


def update(rng):
    return Update(rng.choice([ex.cell(X), ex.cell(A, [small(rng)])]), small(rng))


def block(rng, depth):
    found = []
    for _ in range(rng.randint(1, 2)):
        kind = rng.randrange(4) if depth else 0
        if kind == 0:
            found.append(update(rng))
        elif kind == 1:
            test = ex.apply(rng.choice(["==", "<"]), small(rng), small(rng))
            found.append(When(test, block(rng, depth - 1), block(rng, depth - 1)))
        elif kind == 2:
            found.append(
                Together(
                    (Update(ex.cell(A, [small(rng)]), small(rng)), Update(ex.cell(X), small(rng)))
                )
            )
        else:
            count = effects.assign(ex.cell(I), ex.apply("+", ex.cell(I), ex.TRUE), None)
            twice = While(ex.apply("<", ex.cell(I), ex.const(2)), (update(rng), count))
            found += [Update(ex.cell(I), ex.FALSE), twice]
    return tuple(found)


def component(*blocks):
    return Component(
        "C", (X, I, A), tuple(Command((None,), ex.TRUE, b, sequential=True) for b in blocks)
    )


def test_compiled_blocks_agree_with_the_interpreter(tier):
    for seed in range(12):
        rng = random.Random(seed)
        system = component(block(rng, 2), block(rng, 2), block(rng, 1))
        kripke, (_, _, graph) = k.explore(k.Model("m", system)), interpret(system)
        found = {
            kripke.state(q): sorted(kripke.state(t) for _, t in kripke.steps(q))
            for q in range(kripke.states)
        }
        assert found == {q: sorted(m.target for m in moves) for q, moves in graph.items()}, seed


def test_an_expression_can_be_restated_before_effects():
    program = flatten(component())
    for seed in range(150):
        rng = random.Random(seed)
        sequence, asked = block(rng, 1), small(rng)
        old = [rng.randrange(3) for _ in range(5)]
        interpreter.perform(program, sequence, new := list(old), new)
        restated = interpreter.evaluate(program, sequencing.before(sequence, asked), old)
        assert restated == interpreter.evaluate(program, asked, new), seed


def test_a_loop_that_never_ends_is_a_model_error(monkeypatch):
    monkeypatch.setattr(interpreter, "MOST_ROUNDS", 10)
    with pytest.raises(k.ModelError, match="goes round over"):
        k.count(k.Model("m", component((While(ex.TRUE, ()),))))
