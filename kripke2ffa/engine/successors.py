"""The one interface of the search: given a batch of packed states, write their successors.

A stored automaton is compiled like any model. A specification runs in step with the model as an
`Observer`, which makes this the product of the paper's inclusion test. A temporal formula
runs in step with it as a monitor.
"""

from collections.abc import Callable
from typing import NamedTuple, SupportsIndex

from kripke2ffa.automata.acceptances import NO_ACCEPTANCES, Acceptances, offers_enough
from kripke2ffa.automata.graph import TAU, Graph
from kripke2ffa.automata.rows import copy_row, edges_labelled
from kripke2ffa.base.arrays import Array
from kripke2ffa.engine.assembly import ENDED, ERROR, FULL, GOAL
from kripke2ffa.engine.monitor import Follower, Room, follow
from kripke2ffa.jit import address_of, call, call_kernel, inline, kernel, unsigned

DEADLOCK, FLANK, REFUSAL = -4, -5, -6
FINDINGS = (GOAL, DEADLOCK, ERROR, REFUSAL, FLANK)
"""What can end a search. Of two at the same depth, the earlier in this list is reported."""

ROWS, IDLE, TRANSITIONS, DEADLOCKS, FINDING = range(5)
"""The entries of `Buffers.tally`. Beside a monitor, only the `IDLE` states are counted."""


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


class Spare(NamedTuple):
    """An observer or a monitor has `mask` bits of a state, at `place`."""

    place: int
    mask: int


class Stepper(NamedTuple):
    """`address` is the model's code.

    `expander` is `expand_monitored` beside a monitor, and else `expand_plain`. Unless `sorter` is
    0, the code there replaces each finished row by its representative.
    """

    expander: SupportsIndex
    address: int
    stop_at_deadlock: bool
    observed: bool
    observer: Observer
    follower: Follower
    spare: Spare
    sorter: int


class Buffers(NamedTuple):
    """`rows[i]` is a successor of state `parents[i]` of the batch, for i below `tally[ROWS]`.

    `picks` is room for a list of rows.
    """

    rows: Array
    parents: Array
    picks: Array
    fired: Array
    tally: Array
    room: Room


@inline
def expand(stepper: Stepper, states: Array, out: Buffers) -> int:
    """Expands states in order, and says how many it has finished.

    It stops early at a state whose successors do not fit, or that is a finding, and leaves the
    reason in `tally[FINDING]`. For `FLANK`, the offending step is the row after the last.
    """
    return int(call_kernel(stepper.expander, (stepper, states, out)))


@kernel
def expand_plain(stepper: Stepper, states: Array, out: Buffers) -> int:
    return _expand_by(_steps, stepper, states, out)


@kernel
def expand_monitored(stepper: Stepper, states: Array, out: Buffers) -> int:
    return _expand_by(_monitored_steps, stepper, states, out)


@inline
def _expand_by(steps: Callable[..., int], stepper: Stepper, states: Array, out: Buffers) -> int:
    used = out.tally[FINDING] = 0
    for parent in range(len(states)):
        count = steps(stepper, states[parent], out, out.rows[used:])
        if count < 0:
            out.tally[ROWS], out.tally[FINDING] = used, count
            return parent
        if stepper.sorter:
            call(stepper.sorter, 0, address_of(out.rows[used:], 0), count, out.rows.shape[1])
        for row in range(unsigned(used), unsigned(used + count)):
            out.parents[row] = parent
        used += count
    out.tally[ROWS] = used
    return len(states)


@inline
def memory_in(spare: Spare, state: Array) -> int:
    return int(state[unsigned(spare.place >> 6)] >> (spare.place & 63) & spare.mask)


@inline
def _model_steps(model: int, state: Array, rows: Array, fired: Array) -> int:
    source, free = address_of(state, 0), address_of(rows, 0)
    return int(call(model, source, free, len(rows), address_of(fired, 0)))


@inline
def _steps(stepper: Stepper, state: Array, out: Buffers, rows: Array) -> int:
    count = _model_steps(stepper.address, state, rows, out.fired)
    stuck, observer, memory = count == 0, stepper.observer, memory_in(stepper.spare, state)
    if count == ENDED:
        count = 0
    if stepper.observed and _refuses(observer, memory, state, rows, count, out.picks):
        return REFUSAL
    if stuck:
        out.tally[DEADLOCKS] += 1
        return DEADLOCK if stepper.stop_at_deadlock else 0
    if count > 0 and stepper.observed:
        count = _observe(observer, stepper.spare, state, rows, count)
    out.tally[TRANSITIONS] += max(count, 0)
    return count


@inline
def _monitored_steps(stepper: Stepper, state: Array, out: Buffers, rows: Array) -> int:
    follower, memory = stepper.follower, memory_in(stepper.spare, state)
    if memory and memory == follower.settled:
        return GOAL
    count = _model_steps(stepper.address, state, rows, out.fired)
    if count == 0 or count == ENDED:
        if len(rows) == 0:
            return FULL
        _pretend_step(state, follower.stutter, rows)
    elif count < 0:
        return count
    total = _followed(stepper, state, out, rows, max(count, 1))
    if memory == 0 and total != FULL:
        out.tally[IDLE] += 1
        out.tally[TRANSITIONS] += max(count, 0)
        out.tally[DEADLOCKS] += count == 0
    return total


@inline
def _followed(stepper: Stepper, state: Array, out: Buffers, rows: Array, count: int) -> int:
    follower, model, place = stepper.follower, stepper.address, stepper.spare.place
    memory = memory_in(stepper.spare, state)
    return follow(follower, model, place, state, memory, rows, count, out.room, out.fired)


@inline
def _pretend_step(state: Array, tag: int, rows: Array) -> None:
    copy_row(state, rows[0])
    rows[0, -1] = tag


@inline
def _refuses(
    observer: Observer, memory: int, state: Array, rows: Array, count: int, offered: Array
) -> bool:
    """Whether a state with `count` successors is stable, and offers less than the observer asks."""
    only_traces = len(observer.acceptances.choices.offsets) == 1
    if only_traces or count < 0:
        return False
    for row in range(count):
        offered[row] = observer.labels[rows[row, len(state)] & 0xFFFFFFFF]
        if offered[row] == TAU:
            return False
    return not offers_enough(observer.acceptances, memory, offered[:count])


@inline
def _observe(observer: Observer, spare: Spare, state: Array, rows: Array, count: int) -> int:
    """Moves the observer in each of `count` rows, adding rows where it has a choice."""
    word, shift = spare.place >> 6, spare.place & 63
    here, total = memory_in(spare, state), count
    for row in range(count):
        label = observer.labels[rows[row, len(state)] & 0xFFFFFFFF]
        if label == TAU:
            continue
        first, last = edges_labelled(observer.graph, here, label)
        if first == last:
            first, last = edges_labelled(observer.unflanked, here, label)
            if first == last:
                copy_row(rows[row], rows[0])
                return FLANK
            copy_row(state, rows[row])  # a dead end: the state itself is nothing new
            continue
        if total + last - first - 1 > len(rows):
            return FULL
        for edge in range(first + 1, last):
            copy_row(rows[row], rows[total])
            rows[total, word] ^= (here ^ observer.graph.targets[edge]) << shift
            total += 1
        rows[row, word] ^= (here ^ observer.graph.targets[first]) << shift
    return total


@kernel
def begin(stepper: Stepper, states: Array, tag: int, out: Buffers) -> int:
    """Writes the rows that initial states become once the monitor has read them.

    Says how many states it has finished. It stops early at one whose rows do not fit.
    """
    out.tally[ROWS] = 0
    for done in range(len(states)):
        rows = out.rows[out.tally[ROWS] :]
        if len(rows) == 0:
            return done
        _pretend_step(states[done], tag, rows)
        total = _followed(stepper, states[done], out, rows, 1)
        if total == FULL:
            return done
        out.tally[ROWS] += total
    return len(states)


@kernel
def evaluate(address: int, states: Array, values: Array) -> None:
    for i in range(len(states)):
        values[i] = call(address, address_of(states, i * states.shape[1]), 0, 0, 0)
