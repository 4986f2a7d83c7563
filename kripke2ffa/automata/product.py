"""The product of two automata. Each of the paper's constructions is a table of rules for it.

For a label, a state is ENABLED, FLANKED or NEITHER. Each side also gets an extra state, `out`,
which is flanked on everything: the paper's top state. Silent steps interleave.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from kripke2ffa.automata.automaton import Automaton, chain
from kripke2ffa.automata.graph import TAU, Graph
from kripke2ffa.automata.rows import hash_index, run_end, slot_of
from kripke2ffa.base import budget
from kripke2ffa.base.arrays import Array, grown
from kripke2ffa.base.caps import STORED_STATES
from kripke2ffa.jit import helper, inline, kernel, mix, stopped, wide

UNLIMITED = 2**62
ENABLED, FLANKED, NEITHER = range(3)

# What a pair does on a label. On STEP, a side that is not enabled moves to `out`. On SINK both do.
STEP, SINK, FLANK, OPEN = range(4)


def _rules(*rows: tuple[int, int, int]) -> Array:
    """Rows are the left state's status and columns the right's: enabled, flanked, neither."""
    return np.array(rows, np.int64)


INTERSECTION = _rules((STEP, FLANK, OPEN), (FLANK, FLANK, FLANK), (OPEN, FLANK, OPEN))
UNION = _rules((STEP, STEP, OPEN), (STEP, FLANK, OPEN), (OPEN, OPEN, OPEN))
QUOTIENT = _rules((STEP, SINK, OPEN), (FLANK, SINK, OPEN), (OPEN, SINK, OPEN))

# These have no use for flanks in the result, so FLANK just means that nothing is recorded.
VIOLATIONS = _rules((STEP, FLANK, FLANK), (SINK, FLANK, FLANK), (FLANK, FLANK, FLANK))
"""The paper's inclusion test. The sink is ⊥: the right side does what the left one flanks."""
COMPANIONS = _rules((STEP, FLANK, FLANK), (OPEN, FLANK, FLANK), (FLANK, FLANK, FLANK))
"""Records the labels that the right side enables and the left does not."""
FOLLOWING = _rules((STEP, STEP, STEP), (FLANK, FLANK, FLANK), (FLANK, FLANK, FLANK))
"""The left side's own moves, with the right side in step for as long as it can."""


class Side(NamedTuple):
    graph: Graph
    unflanked: Graph


PAIRS, DONE, EDGES, OPENED, EFFORT, WANTED = range(6)


class _Output(NamedTuple):
    """`tally` counts what is filled, the effort left, and the rows that the next pair needs."""

    pairs: Array
    slots: Array
    edges: Array
    unflanked: Array
    tally: Array


class Product(NamedTuple):
    """State i is the pair of `left[i]` and `right[i]`, where a side's size stands for `out`."""

    automaton: Automaton
    unflanked: Graph
    left: Array
    right: Array


def product(
    rules: Array,
    left: tuple[Automaton, Graph | None],
    right: tuple[Automaton, Graph | None],
    *,
    starts: tuple[Array, Array] | None = None,
    effort: int = UNLIMITED,
) -> Product | None:
    """The reachable pairs, or None if that takes more than `effort` steps.

    Each side is an automaton and its unflanked pairs, and the two have one alphabet.
    """
    active, alphabet = budget.current(), left[0].alphabet
    first, second = starts or (left[0].initial, right[0].initial)
    if len(first) * len(second) > effort:
        return None
    active.reserve(48 * len(first) * len(second))
    initial = (first.astype(np.int64)[:, None] << 32 | second).ravel()
    most = min(active.max_states if effort == UNLIMITED else effort, STORED_STATES.most)
    sides, pairs = (_side(*left), _side(*right)), grown(initial, len(initial) + 256)
    edges, open_, slots = np.empty((1024, 3), np.int32), np.empty((256, 2), np.int32), None
    tally = np.array([len(initial), 0, 0, 0, effort, 0])
    while tally[DONE] < tally[PAIRS] <= most and tally[EFFORT] >= 0:
        if slots is None or tally[PAIRS] + tally[WANTED] > len(pairs):
            pairs = grown(pairs, tally[PAIRS] + tally[WANTED])
            slots = hash_index(pairs, int(tally[PAIRS]))
        edges = grown(edges, tally[EDGES] + tally[WANTED])
        open_ = grown(open_, tally[OPENED] + tally[WANTED])
        active.run(
            _explore, rules, *sides, len(alphabet), _Output(pairs, slots, edges, open_, tally)
        )
    count = int(tally[PAIRS])
    if effort == UNLIMITED:
        active.check_states(count)
        STORED_STATES.check(count)
    if tally[DONE] < count:
        return None
    active.reserve(24 * int(tally[EDGES]))
    graph = Graph.of(count, *edges[: tally[EDGES]].T)
    automaton = Automaton(alphabet, graph, np.arange(len(initial), dtype=np.int32))
    unflanked = Graph.of_pairs(count, *open_[: tally[OPENED]].T)
    return Product(automaton, unflanked, pairs[:count] >> 32, pairs[:count] & 0xFFFFFFFF)


def whole_product(
    rules: Array,
    left: tuple[Automaton, Graph | None],
    right: tuple[Automaton, Graph | None],
    starts: tuple[Array, Array] | None = None,
) -> Product:
    built = product(rules, left, right, starts=starts)
    assert built
    return built


def reached_by(automaton: Automaton, word: Iterable[str]) -> Array:
    """The class of a word, whose actions outside the alphabet are skipped. It suits long words."""
    guide = chain([action for action in word if action in automaton.numbers], automaton.alphabet)
    pairs = whole_product(INTERSECTION, (automaton, None), (guide, None))
    return np.sort(pairs.left[pairs.right == guide.states - 1])


def _side(automaton: Automaton, unflanked: Graph | None) -> Side:
    graphs = (automaton.graph, unflanked or Graph.of_pairs(automaton.states, [], []))
    return Side(*(g._replace(offsets=np.append(g.offsets, g.offsets[-1])) for g in graphs))


@inline
def _next_label(side: Side, state: int, edge: int, gap: int, label: int) -> int:
    """The lowest label that a state has still to list, or else `label`."""
    if edge < side.graph.offsets[state + 1]:
        label = side.graph.labels[edge]
    if gap < side.unflanked.offsets[state + 1]:
        label = min(label, side.unflanked.labels[gap])
    return label


@inline
def _status(side: Side, state: int, label: int, edge: int, gap: int) -> tuple[int, int, int]:
    """A state's status for a label, and where its edges and unflanked labels then go on."""
    end = run_end(side.graph.labels, edge, side.graph.offsets[state + 1], label)
    gap_end = run_end(side.unflanked.labels, gap, side.unflanked.offsets[state + 1], label)
    return ENABLED if end > edge else NEITHER if gap_end > gap else FLANKED, end, gap_end


@kernel
def _explore(stop: Array, rules: Array, a: Side, b: Side, labels: int, out: _Output) -> None:
    tally = out.tally
    while tally[DONE] < tally[PAIRS] and tally[EFFORT] >= 0 and not stopped(stop):
        edges, opened = tally[EDGES], tally[OPENED]
        if not _expand(rules, a, b, labels, out):
            tally[WANTED] += tally[EDGES] - edges + tally[OPENED] - opened
            tally[EDGES], tally[OPENED] = edges, opened
            return
        tally[DONE] += 1


@inline
def _expand(rules: Array, a: Side, b: Side, labels: int, out: _Output) -> bool:
    """Applies the rules to the next pair, label by label. False if there is no room or effort."""
    tally, pair = out.tally, out.pairs[out.tally[DONE]]
    p, q, label = pair >> 32, pair & 0xFFFFFFFF, wide(TAU)
    i, j = a.graph.offsets[p], b.graph.offsets[q]
    i_gap, j_gap = a.unflanked.offsets[p], b.unflanked.offsets[q]
    while label < labels:
        left, i_end, i_gap = _status(a, p, label, i, i_gap)
        right, j_end, j_gap = _status(b, q, label, j, j_gap)
        rule = STEP if label == TAU else rules[left, right]
        here, there = (i_end - i, j_end - j) if rule == STEP else (0, 0)
        if label == TAU:
            moves = here + there
        elif rule in (STEP, SINK):  # a side without edges has one move, to `out`
            moves = max(here, 1) * max(there, 1)
        else:
            moves = 0
        if not _afford(out, moves + 1):
            return False
        if label == TAU:
            for edge in range(i, i_end):
                _add_edge(out, label, wide(a.graph.targets[edge]), q)
            for edge in range(j, j_end):
                _add_edge(out, label, p, wide(b.graph.targets[edge]))
        elif rule == OPEN:
            out.unflanked[tally[OPENED], 0], out.unflanked[tally[OPENED], 1] = tally[DONE], label
            tally[OPENED] += 1
        elif rule != FLANK:
            for x in range(max(here, 1)):
                for y in range(max(there, 1)):
                    _add_edge(out, label, _target(a, i + x, here), _target(b, j + y, there))
        i, j, label = i_end, j_end, label + 1
        if rules[FLANKED, FLANKED] == FLANK:  # so labels that neither side lists can be skipped
            label = min(_next_label(a, p, i, i_gap, labels), _next_label(b, q, j, j_gap, labels))
    return True


@inline
def _afford(out: _Output, rows: int) -> bool:
    tally = out.tally
    tally[WANTED] = rows
    tally[EFFORT] -= rows
    room = min(len(out.pairs) - tally[PAIRS], len(out.edges) - tally[EDGES])
    return bool(tally[EFFORT] >= 0 and rows <= room and tally[OPENED] < len(out.unflanked))


@inline
def _target(side: Side, edge: int, moves: int) -> int:
    return wide(side.graph.targets[edge]) if moves else len(side.graph.offsets) - 2


@helper
def _add_edge(out: _Output, label: int, left: int, right: int) -> None:
    tally, key = out.tally, left << 32 | right
    at = slot_of(out.slots, out.pairs, key, mix(key))
    if out.slots[at] < 0:
        out.slots[at], out.pairs[tally[PAIRS]] = tally[PAIRS], key
        tally[PAIRS] += 1
    edge = out.edges[tally[EDGES]]
    edge[0], edge[1], edge[2] = tally[DONE], label, out.slots[at]
    tally[EDGES] += 1
