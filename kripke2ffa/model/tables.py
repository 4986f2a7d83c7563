"""The steps of a stored automaton on one action, as commands that look the state up in a table.

A joint step asks each partner about one action. A table answers that at once, where the
automaton's own command would go through all the edges of the state.
"""

import numpy as np

from kripke2ffa.automata.automaton import Automaton
from kripke2ffa.base.arrays import Array, mask_of
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.commands import Command
from kripke2ffa.model.effects import Update
from kripke2ffa.model.expressions import Cell

_MOST_ENTRIES = 1 << 20
_MOST_CHOICES = 4


def tabled(
    automaton: Automaton, state: Cell, actions: list[str]
) -> dict[str, list[Command]] | None:
    """The commands for each action, unless the tables would be too large."""
    _, labels, targets = automaton.graph
    if automaton.states * len(actions) > _MOST_ENTRIES or len(labels) > _MOST_ENTRIES:
        return None
    order = np.argsort(labels, kind="stable")
    labels, sources, targets = labels[order], automaton.graph.sources()[order], targets[order]
    commands = {}
    for action in actions:
        number = automaton.numbers[action]
        own = slice(*np.searchsorted(labels, [number, number + 1]))
        starts, ends = sources[own], targets[own]
        # A state's first edge goes in the first table, its second in the second, and so on.
        rank = np.arange(len(starts)) - np.searchsorted(starts, starts)
        if (choices := rank.max(initial=-1) + 1) > _MOST_CHOICES:
            return None
        layers = (rank == choice for choice in range(choices))
        commands[action] = [_command(action, state, starts[at], ends[at]) for at in layers]
    return commands


def _command(action: str, state: Cell, sources: Array, targets: Array) -> Command:
    """No source repeats."""
    states = state.variable.domain.size
    if len(sources) == states:
        guard: ex.Expr = ex.TRUE
    elif len(sources) == 1:
        guard = ex.apply("==", state, ex.const(int(sources[0])))
    else:
        guard = ex.lookup(mask_of(states, sources), state)
    if np.array_equal(sources, targets):
        return Command((action,), guard, ())
    table = np.full(states, targets[0], np.int32)
    table[sources] = targets
    target = ex.const(int(targets[0])) if table.min() == table.max() else ex.lookup(table, state)
    return Command((action,), guard, (Update(state, target),))
