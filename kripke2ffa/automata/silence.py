"""Silent steps: removing them, and finding where they can go on forever."""

from dataclasses import replace

import numpy as np

from kripke2ffa.automata.automaton import Automaton
from kripke2ffa.automata.graph import TAU, Graph
from kripke2ffa.automata.reach import on_cycles
from kripke2ffa.automata.sets import Work, close, include, new_work
from kripke2ffa.base import budget
from kripke2ffa.base.arrays import Array, mask_of
from kripke2ffa.jit import kernel, stopped, wide


def on_silent_cycles(automaton: Automaton) -> Array:
    """Whether each state lies on a cycle of silent steps."""
    silent = automaton.graph.select(automaton.graph.labels == TAU)
    return mask_of(automaton.states, silent.targets[on_cycles(silent)])


def skipping_silence(automaton: Automaton, effort: int) -> Automaton | None:
    """The automaton with no silent steps in which each state alone keeps its language."""
    if not automaton.silent:
        return automaton
    backward = without_silence(replace(automaton, graph=automaton.graph.reversed()), effort)
    return backward and Automaton(automaton.alphabet, backward.graph.reversed(), automaton.initial)


def without_silence(automaton: Automaton, effort: int) -> Automaton | None:
    """The automaton with the same states and classes, and no silent steps."""
    if not automaton.silent:
        return automaton
    visible, states = automaton.graph.select(automaton.graph.labels != TAU), automaton.states
    members = np.empty(min(effort, states**2) + states, np.int32)
    offsets, work = np.zeros(states + 1, np.int64), new_work(automaton)
    if not budget.current().run(_closures, automaton.graph, work, offsets, members):
        return None
    if np.diff(offsets)[visible.targets].sum() > effort:
        return None
    closures = Graph(offsets, members, members)
    edges, reached = closures.edges_of(visible.targets)
    graph = Graph.of(states, visible.sources()[edges], visible.labels[edges], members[reached])
    initial = np.unique(members[closures.edges_of(automaton.initial)[1]])
    return Automaton(automaton.alphabet, graph, initial)


@kernel
def _closures(stop: Array, graph: Graph, work: Work, offsets: Array, members: Array) -> bool:
    for state in range(len(work.roles)):
        size = close(graph, work, state + 1, include(work, state + 1, wide(0), state))
        offsets[state + 1] = offsets[state] + size
        if offsets[state + 1] > len(members) or stopped(stop):
            return False
        for k in range(size):
            members[offsets[state] + k] = work.fresh[k]
    return True
