"""Steps that go on through stages: compiled code against the interpreter."""

import pickle
import random
from collections import Counter

import pytest

from kripke2ffa.base import budget
from kripke2ffa.base.errors import LimitReached
from kripke2ffa.engine.kripke import Kripke
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.commands import Command, Stage, Stages
from kripke2ffa.model.effects import Evaluate, Show, Update
from kripke2ffa.model.program import flatten
from kripke2ffa.model.systems import Component
from kripke2ffa.model.variables import Domain, Variable
from support import interpret

VARIABLES = tuple(Variable(name, Domain(0, 3), (0,)) for name in "xyz")
X, Y, Z = CELLS = tuple(map(ex.cell, VARIABLES))


def command(guard, updates, then=None):
    return Command((None,), guard, tuple(updates), sequential=True, then=then)


def explored(*commands):
    with budget.enforce():
        return Kripke(flatten(Component("C", VARIABLES, commands)))


def random_commands(rng, count):
    stages = Stages()

    def commands(after):
        for _ in range(rng.randint(1, 3)):
            guard = ex.apply(rng.choice(["!=", "<="]), rng.choice(CELLS), rng.choice(CELLS))
            value = ex.apply("&", ex.apply("+", rng.choice(CELLS), ex.TRUE), ex.const(3))
            later = rng.randint(after + 1, after + count)
            then = Stage(stages, later) if later < count else None
            yield command(rng.choice([guard, ex.TRUE]), [Update(rng.choice(CELLS), value)], then)

    stages.commands.update({number: tuple(commands(number)) for number in range(count)})
    return [first for _ in range(4) for first in commands(-1)]


@pytest.mark.parametrize("seed", range(12))
def test_compiled_steps_end_where_the_interpreters_do(seed, monkeypatch):
    monkeypatch.setattr("kripke2ffa.engine.codegen._COMMANDS_PER_FUNCTION", 4)
    kripke = explored(*random_commands(random.Random(seed), 8))
    _, _, graph = interpret(pickle.loads(pickle.dumps(kripke.program.components[0])))
    assert kripke.states == len(graph)
    for state in range(kripke.states):
        targets = Counter(kripke.state(target) for _, target in kripke.steps(state))
        assert targets == Counter(move.target for move in graph[kripke.state(state)])


def test_a_loop_is_one_step_that_shows_all_its_output():
    loop = Stage(Stages(), 0)
    up = Update(X, ex.apply("&", ex.apply("+", X, ex.TRUE), ex.const(3)))
    loop.stages.commands[0] = (command(ex.apply("<", X, ex.const(3)), [up, Show(str, (X,))], loop),)
    kripke = explored(command(ex.negation(Y), [Update(Y, ex.TRUE)], loop))
    assert (kripke.states, kripke.values(1)) == (2, {"x": 3, "y": 1, "z": 0})
    assert kripke.run(0, [0]).steps[0].output == "[1][2][3]"


def test_a_step_without_end_or_room_is_a_limit():
    loop = Stage(Stages(), 0)
    loop.stages.commands[0] = (command(ex.TRUE, [], loop),)
    with pytest.raises(LimitReached, match="for ever"):
        explored(command(ex.TRUE, [], loop))
    with pytest.raises(LimitReached, match="too many"):
        explored(command(ex.TRUE, [Evaluate(ex.out_of_room(ex.negation(X), "too many", None))]))
