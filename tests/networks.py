"""Seeded random systems of several automata, and what the interpreter says of their runs."""

from dataclasses import replace

import numpy as np

import naive
from kripke2ffa.checking import claims
from kripke2ffa.model import expressions as ex
from kripke2ffa.model import interpreter
from kripke2ffa.model.systems import Parallel, components, relabel, stored
from support import interpret

ACTIONS = "abcdef"


def plain(claim):
    return claims.decide(claim, claims.Strategy())


def random_component(rng, name, actions=ACTIONS, ring=0.9):
    """A ring of states with a few more edges, so that systems of these get somewhere."""
    alphabet, states = rng.sample(actions, rng.randint(1, min(3, len(actions)))), rng.randint(1, 4)
    labels = alphabet + [None] * (rng.random() < 0.3)
    edges = [
        (q, rng.choice(labels), (q + 1) % states) for q in range(states) if rng.random() < ring
    ]
    for _ in range(rng.randint(0, round(4 * ring))):
        edges.append((rng.randrange(states), rng.choice(labels), rng.randrange(states)))
    initial = {0, rng.randrange(states) if rng.random() < 0.15 else 0}
    automaton = naive.Nfa(tuple(alphabet), states, frozenset(initial), tuple(edges)).build()
    marked = np.array([rng.random() < (0.9 if q == 0 else 0.5) for q in range(states)])
    return stored(replace(automaton, props={"marked": marked}), name)


def random_system(rng, names="PQRST", ring=0.9):
    """Nested `||` and `|||`, with hiding and renaming."""

    actions = ACTIONS[: rng.randint(3, len(ACTIONS))]

    def over(names):
        if len(names) == 1:
            system = random_component(rng, names, actions, ring)
        else:
            cut = rng.randrange(1, len(names))
            system = Parallel((over(names[:cut]), over(names[cut:])), rng.random() < 0.85)
        if rng.random() < 0.25:
            system = relabel(system, {rng.choice(actions): rng.choice([None, None, *actions])})
        return system

    return over(names[: rng.randint(2, len(names))])


def random_condition(rng, system, depth=2):
    states = [ex.cell(component.variables[0]) for component in components(system)]
    if depth == 0 or rng.random() < 0.1:
        return ex.apply(rng.choice(["==", "!="]), rng.choice(states), ex.const(rng.randrange(3)))
    operands = [random_condition(rng, system, depth - 1) for _ in range(rng.randint(2, 3))]
    return rng.choice(
        [
            ex.all_of(operands),
            ex.all_of(operands),
            ex.any_of(operands),
            ex.negation(ex.any_of(operands)),
            ex.apply("<", ex.total([*operands, rng.choice(states)]), ex.const(rng.randint(1, 3))),
            ex.apply("==", rng.choice(states), rng.choice(states)),
            ex.choose(operands[0], operands[1], operands[-1]),
        ]
    )


class Reference:
    """The whole state graph, by the interpreter."""

    def __init__(self, system):
        self.program, self.initial, self.graph = interpret(system)

    def holds(self, condition, state):
        return bool(interpreter.evaluate(self.program, condition, state))

    def states_of(self, run):
        """Checks that the run is one of the system's, and that a lasso closes."""
        states = [self.program.state(v) for v in (run.initial, *(s.values for s in run.steps))]
        assert states[0] in self.initial
        for source, step, target in zip(states, run.steps, states[1:], strict=False):
            events = [
                self.program.events[m.event] for m in self.graph[source] if m.target == target
            ]
            assert (step.action, step.visible) in [(e.name, e.action is not None) for e in events]
        if run.loop is not None:
            assert states[run.loop] == states[-1]
            assert run.loop < len(run.steps) or not self.graph[states[-1]]
        return states

    def reachable(self, state):
        return naive.explore(state, lambda s: (move.target for move in self.graph[s]))
