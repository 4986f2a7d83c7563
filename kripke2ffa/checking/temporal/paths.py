"""The infinite paths of a Kripke structure, which temporal formulas speak of."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from kripke2ffa.automata.graph import Graph
from kripke2ffa.automata.reach import reach
from kripke2ffa.base import budget, caps
from kripke2ffa.base.arrays import Array, grown, mask_of, offsets_of
from kripke2ffa.engine.kripke import Kripke
from kripke2ffa.jit import kernel, stopped
from kripke2ffa.model.formulas import After, Formula, Holds, atoms
from kripke2ffa.model.runs import Run

STUTTER = -1
_NODES, _DONE = range(2)


class Walk(NamedTuple):
    """A start and edges. If there is a `loop`, the edges from that index on repeat forever."""

    start: int
    edges: list[int]
    loop: int | None = None


@dataclass(frozen=True)
class Paths:
    """A graph in which every node has an edge, unless a monitor has cut it short.

    Node i stands for Kripke state `states[i]`. An edge's label is the Kripke edge that it stands
    for, or `STUTTER` where a deadlocked state repeats. The first `initial` nodes are initial.
    """

    kripke: Kripke
    graph: Graph
    states: Array
    initial: int
    truth: dict[Holds | After, Array] = field(default_factory=dict)

    def run(self, walk: Walk) -> Run:
        steps = self.graph.labels[walk.edges]
        real = steps[steps != STUTTER].tolist()
        loop = None if walk.loop is None else min(walk.loop, len(real))
        return self.kripke.run(int(self.states[walk.start]), real, loop)

    def beside(
        self, monitor: Graph, states: int, letters: Array, starts: Graph
    ) -> tuple["Paths", Array]:
        """The product with a monitor, and the monitor's state in each of its nodes.

        Edge e has letter `letters[e]`. Row `letter * states + q` of `monitor` has the successors of
        q. Row i of `starts` has the states that initial node i begins with.
        """
        active, size = budget.current(), self.graph.states
        nodes = starts.labels.astype(np.int64) * size + starts.sources()
        numbers, tally = np.zeros(states * size, np.int32), np.array([len(nodes), 0])
        numbers[nodes] = np.arange(1, len(nodes) + 1)
        out = Graph(np.zeros(1, np.int64), np.empty(0, np.int32), np.empty(0, np.int32))
        most = int(
            np.diff(self.graph.offsets).max(initial=0) * np.diff(monitor.offsets).max(initial=0)
        )
        while tally[_DONE] < tally[_NODES]:
            caps.STORED_STATES.check(int(tally[_NODES]) + most)
            nodes, used = grown(nodes, tally[_NODES] + most + 1024), out.offsets[tally[_DONE]]
            edges = (grown(column, used + most + 1024) for column in out[1:])
            out = Graph(grown(out.offsets, len(nodes) + 1), *edges)
            active.run(
                _pair_up, self.graph, letters, monitor, states, most, numbers, nodes, out, tally
            )
            active.check_states(int(tally[_NODES]))
        count = tally[_NODES]
        graph = Graph(
            out.offsets[: count + 1], *(column[: out.offsets[count]] for column in out[1:])
        )
        monitored, own = np.divmod(nodes[:count], max(size, 1))
        return Paths(self.kripke, graph, self.states[own], len(starts.labels)), monitored

    def cycle(self, node: int, within: Array, duties: Iterable[Array]) -> list[int]:
        """A way back to the node in its strong component, through an edge of each mask."""
        graph, sources = self.graph, self.graph.sources()
        inside = within[sources] & within[graph.targets]
        edges: list[int] = []
        for duty in itertools.chain(duties, [None]):
            if duty is None and edges and graph.targets[edges[-1]] == node:
                break
            if duty is not None and duty[edges].any():
                continue
            wanted = np.flatnonzero(inside & (graph.targets == node if duty is None else duty))
            reached = reach(graph, np.array([graph.targets[edges[-1]] if edges else node]), within)
            source = reached.first(mask_of(graph.states, sources[wanted]))
            assert source is not None
            edges += [*reached.path(source)[1], int(wanted[np.argmax(sources[wanted] == source)])]
        return edges


def paths_of(kripke: Kripke, formula: Formula) -> Paths:
    """With the truth of the formula's atoms. For `@action`, nodes remember their last step."""
    caps.STORED_STATES.check(kripke.transitions + kripke.states)
    budget.current().reserve(16 * (kripke.transitions + kripke.states))
    degrees, numbers = np.diff(kripke.offsets), np.arange(kripke.transitions, dtype=np.int32)
    stuck = np.flatnonzero(degrees == 0)
    graph = Graph(
        offsets_of(np.maximum(degrees, 1)),
        np.insert(numbers, kripke.offsets[stuck], STUTTER),
        np.insert(kripke.targets, kripke.offsets[stuck], stuck),
    )
    paths = Paths(kripke, graph, np.arange(kripke.states, dtype=np.int32), kripke.initial)
    found = dict.fromkeys(atoms(formula))
    if afters := [atom for atom in found if isinstance(atom, After)]:
        paths = _remembering(paths, afters)
    for atom in found:
        if isinstance(atom, Holds):
            paths.truth[atom] = kripke.satisfying(atom.condition)[paths.states]
    return paths


def _remembering(paths: Paths, afters: list[After]) -> Paths:
    actions = [None, *(event.action for event in paths.kripke.program.events)]
    table = np.array([[action in after.actions for after in afters] for action in actions])
    kinds, kind_of = np.unique(table, axis=0, return_inverse=True)  # kind 0 satisfies no atom
    letters = kind_of.ravel()[np.append(paths.kripke.events, -1)[paths.graph.labels] + 1]
    used = int(letters.max(initial=0)) + 1
    monitor = Graph.of_pairs(used * used, np.arange(used * used), np.arange(used * used) // used)
    starts = Graph.of_pairs(paths.initial, np.arange(paths.initial), np.zeros(paths.initial))
    paths, last = paths.beside(monitor, used, letters.astype(np.int32), starts)
    paths.truth.update({after: kinds[last, column] for column, after in enumerate(afters)})
    return paths


@kernel
def _pair_up(
    stop: Array,
    graph: Graph,
    letters: Array,
    monitor: Graph,
    states: int,
    most: int,
    numbers: Array,
    nodes: Array,
    out: Graph,
    tally: Array,
) -> None:
    """A node is `monitor state * size + own node`. `numbers` has its number plus one, or 0."""
    size, used = len(graph.offsets) - 1, out.offsets[tally[_DONE]]
    while tally[_DONE] < tally[_NODES] and not stopped(stop):
        if tally[_NODES] + most > len(nodes) or used + most > len(out.targets):
            return
        state, own = divmod(nodes[tally[_DONE]], size)
        for edge in range(graph.offsets[own], graph.offsets[own + 1]):
            row = letters[edge] * states + state
            for following in monitor.labels[monitor.offsets[row] : monitor.offsets[row + 1]]:
                node = following * size + graph.targets[edge]
                if numbers[node] == 0:
                    nodes[tally[_NODES]] = node
                    tally[_NODES] += 1
                    numbers[node] = tally[_NODES]
                out.labels[used], out.targets[used] = graph.labels[edge], numbers[node] - 1
                used += 1
        tally[_DONE] += 1
        out.offsets[tally[_DONE]] = used
