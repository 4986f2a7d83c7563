"""The one interface of the search: given a batch of packed states, write their successors.

A stored automaton is compiled like any model. A specification runs in step with the model as an
`Observer`, which makes this the product of the paper's inclusion test.
"""

from typing import NamedTuple

from kripke2ffa.automata.acceptances import NO_ACCEPTANCES, Acceptances, offers_enough
from kripke2ffa.automata.graph import TAU, Graph
from kripke2ffa.automata.rows import edges_labelled
from kripke2ffa.base.arrays import Array
from kripke2ffa.engine.emitter import ENDED, ERROR, FULL, GOAL
from kripke2ffa.jit import address_of, call, helper, inline, kernel

DEADLOCK, FLANK, REFUSAL = -4, -5, -6
FINDINGS = (GOAL, DEADLOCK, ERROR, REFUSAL, FLANK)
"""What can end a search. Of two at the same depth, the earlier in this list is reported."""

ROWS, TRANSITIONS, DEADLOCKS, FINDING = range(4)
"""The entries of `Buffers.tally`."""


class Observer(NamedTuple):
    """An automaton that follows each step: event e is its label `labels[e]`, or `TAU`.

    A label that a state has no edge for is a flank, unless it is listed in `unflanked`.
    If it has `acceptances`, a state with no silent step must offer one of them.
    """

    labels: Array
    graph: Graph
    unflanked: Graph
    initial: Array
    acceptances: Acceptances = NO_ACCEPTANCES


class Stepper(NamedTuple):
    """`address` is the model's code. The observer's state is `mask` bits at `place`."""

    address: int
    stop_at_deadlock: bool
    observed: bool
    observer: Observer
    place: int
    mask: int


class Buffers(NamedTuple):
    """`rows[i]` is a successor of state `parents[i]` of the batch, for i below `tally[ROWS]`.

    `picks` is room for a list of rows.
    """

    rows: Array
    parents: Array
    picks: Array
    fired: Array
    tally: Array


@helper
def expand(stepper: Stepper, states: Array, out: Buffers) -> int:
    """Expands states in order, and says how many it has finished.

    It stops early at a state whose successors do not fit, or that is a finding, and leaves the
    reason in `tally[FINDING]`. For `FLANK`, the offending step is the row after the last.
    """
    rows, tally, words = out.rows, out.tally, states.shape[1]
    used = tally[FINDING] = 0
    for parent in range(len(states)):
        state, free = address_of(states, parent * words), address_of(rows, used * (words + 1))
        count = call(stepper.address, state, free, len(rows) - used, address_of(out.fired, 0))
        stuck = count == 0
        if count == ENDED:
            count = 0
        if stepper.observed and _refuses(stepper, states[parent], rows[used:], count, out.picks):
            count = REFUSAL
        elif stuck:
            tally[DEADLOCKS] += 1
            count = DEADLOCK if stepper.stop_at_deadlock else 0
        elif count > 0 and stepper.observed:
            count = _observe(stepper, states[parent], rows[used:], count)
        if count < 0:
            tally[ROWS], tally[FINDING] = used, count
            return parent
        for row in range(used, used + count):
            out.parents[row] = parent
        used += count
        tally[TRANSITIONS] += count
    tally[ROWS] = used
    return len(states)


@inline
def _refuses(stepper: Stepper, state: Array, rows: Array, count: int, offered: Array) -> bool:
    """Whether a state with `count` successors is stable, and offers less than the observer asks."""
    observer = stepper.observer
    only_traces = len(observer.acceptances.choices.offsets) == 1
    if only_traces or count < 0:
        return False
    for row in range(count):
        offered[row] = observer.labels[rows[row, len(state)] & 0xFFFFFFFF]
        if offered[row] == TAU:
            return False
    here = state[stepper.place >> 6] >> (stepper.place & 63) & stepper.mask
    return not offers_enough(observer.acceptances, here, offered[:count])


@inline
def _observe(stepper: Stepper, state: Array, rows: Array, count: int) -> int:
    """Moves the observer in each of `count` rows, adding rows where it has a choice."""
    observer, word, shift = stepper.observer, stepper.place >> 6, stepper.place & 63
    here, total = state[word] >> shift & stepper.mask, count
    for row in range(count):
        label = observer.labels[rows[row, len(state)] & 0xFFFFFFFF]
        if label == TAU:
            continue
        first, last = edges_labelled(observer.graph, here, label)
        if first == last:
            first, last = edges_labelled(observer.unflanked, here, label)
            if first == last:
                _copy(rows[row], rows[0])
                return FLANK
            _copy(state, rows[row])  # a dead end: the state itself is nothing new
            continue
        if total + last - first - 1 > len(rows):
            return FULL
        for edge in range(first + 1, last):
            _copy(rows[row], rows[total])
            rows[total, word] ^= (here ^ observer.graph.targets[edge]) << shift
            total += 1
        rows[row, word] ^= (here ^ observer.graph.targets[first]) << shift
    return total


@inline
def _copy(source: Array, target: Array) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@kernel
def expand_batch(stepper: Stepper, states: Array, out: Buffers) -> int:
    return expand(stepper, states, out)


@kernel
def evaluate(address: int, states: Array, values: Array) -> None:
    for i in range(len(states)):
        values[i] = call(address, address_of(states, i * states.shape[1]), 0, 0, 0)
