"""Claims that are left to the plain check, on a minimised automaton in place of the system.

Branching bisimulation that respects divergence keeps deadlocks, failures, divergences, and the
formulas that `stuttering` lets through. The check's run is then lifted to one of the system.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

from kripke2ffa.checking.modular.behaviours import Behaviour
from kripke2ffa.checking.modular.conditions import Conditions
from kripke2ffa.checking.modular.lifting import Walk
from kripke2ffa.checking.modular.looks import View
from kripke2ffa.checking.modular.network import Network
from kripke2ffa.checking.modular.nodes import Leaf, Node
from kripke2ffa.checking.modular.obstacles import persist
from kripke2ffa.checking.modular.race import doing
from kripke2ffa.checking.modular.tree import IN_A_TREE, Forest
from kripke2ffa.checking.results import Result, credited
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.expressions import Expr
from kripke2ffa.model.runs import Run
from kripke2ffa.model.systems import System, stored

Question = Callable[[System, list[Expr]], Result]
"""Decides the claim on a stand-in for the system, given its conditions as they read there."""

Actions = dict[str | None, str | None]
"""The action of each visible event."""


def ask(
    question: Question,
    network: Network,
    actions: Collection[str] = (),
    conditions: Sequence[Expr] = (),
    *,
    ends_stuck: bool = False,
) -> Result:
    """The claim may see only these actions and conditions. `ends_stuck`: its run is a deadlock."""
    program, watched = network.program, Conditions(conditions, network.parts)
    visible: Actions = {
        str(n): e.action for n, e in enumerate(program.events) if e.action in actions
    }
    leaves = [Leaf.of(part, watched.own[part]) for part in network.parts]
    forest = Forest(leaves, View(frozenset(filter(None, visible)), divergence=True))

    def attempt(effort: int) -> Result:
        root = forest.grow(effort)
        numbers: dict[str | None, int] = {action: n for n, action in enumerate(program.alphabet)}
        labels = [numbers[visible[event]] for event in root.automaton.alphabet]
        system = stored(root.automaton.relabelled(program.alphabet, labels), "minimised")
        state = ex.cell(system.variables[0])
        kinds, shown, _ = root.looks
        doing("checking the minimised system")
        result = question(system, [ex.lookup(shown[t][kinds] != 0, state) for t in watched.roots])
        result = replace(credited(result, IN_A_TREE), counts=network.counts(forest.largest))
        if not result.run:
            return replace(result, warnings=())
        stable = (
            ends_stuck or result.refused is not None or result.run.loop == len(result.run.steps)
        )
        run = network.run(_lifted(root, result.run, visible, stable=stable))
        return replace(result, run=run, warnings=(), notes=())  # they speak of the stand-in

    return persist([attempt])


def _lifted(root: Node, run: Run, actions: Actions, *, stable: bool) -> Behaviour:
    """If `stable`, it goes on to a state that has no silent step."""
    offsets, labels, targets = root.automaton.graph
    events = [*root.automaton.alphabet, None]  # the last is for TAU
    (state,) = map(int, run.initial.values())
    walk, moves = Walk(root, state), []
    for step in run.steps:
        (target,) = map(int, step.values.values())
        edges = slice(offsets[state], offsets[state + 1])
        options = [events[label] for label in labels[edges][targets[edges] == target]]
        action = step.action if step.visible else None
        moves.append((next(e for e in options if actions.get(e) == action), target))
        state = target
    walk.go(moves[: run.loop])
    if stable:
        walk.settle(root)
    return walk.behaviour(None if run.loop is None else walk.repeat(moves[run.loop :]))
