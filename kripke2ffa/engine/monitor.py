"""An automaton that reads each position of a run, and keeps its memory in the state's spare field.

Memory 0 is idle. Besides the automaton's moves, an idle state takes each step and stays idle. So
the idle states are the model's own: they give its counts, and its errors with shortest runs.
A state that has no step stutters.
"""

from typing import NamedTuple

import numpy as np

from kripke2ffa.base.arrays import Array
from kripke2ffa.engine.emitter import FULL
from kripke2ffa.engine.reading import NO_READER, Facts, Reader, Reading, compute, gather
from kripke2ffa.jit import helper, inline, wide
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.expressions import Cell
from kripke2ffa.model.program import Program

BLOCKED = -1


class Monitor(NamedTuple):
    """Output 0 of the reading is the next memory, of so many `bits`, or `BLOCKED`.

    Output 1 + i says whether choice i mattered, which only earlier choices may decide. Unless
    `settled` is 0, a move to memory 0 leads there instead, and such a state is the search's goal.
    A search with a `cyclic` monitor notes where cycles may close.
    """

    reading: Reading
    bits: int
    settled: int = 0
    cyclic: bool = False


class Follower(NamedTuple):
    """A monitor as kernels see it. Without `idling`, idle states make only the monitor's moves."""

    reader: Reader
    visible: Array
    settled: int
    stutter: int
    idling: bool


class Room(NamedTuple):
    """One thread's room for a state's `steps`, and for the `moves` on a quiet or a visible one."""

    steps: Array
    moves: Array
    facts: Facts


NO_FOLLOWER = Follower(NO_READER, np.zeros(0, np.uint8), 0, 0, False)


def visible_rules(program: Program, reading: Reading) -> Array:
    """For each rule, and then for no rule, 0 if it is quiet and else 1.

    A quiet rule changes nothing that the monitor reads. So all quiet steps from a state look the
    same to it, and so do two in a row in either order.
    """
    visible = np.ones(len(program.rules) + 1, np.uint8)
    if reading.looks_ahead:
        return visible
    nodes = (node for e in (*reading.named.values(), *reading.outputs) for node in ex.walk(e))
    read = 0
    for cell in (node for node in nodes if isinstance(node, Cell)):
        read |= _cells(program, cell)
    events = frozenset[int]().union(*(steps.events for steps in reading.steps))
    rules = frozenset[int]().union(*(steps.rules for steps in reading.steps))
    tables = {id(rule.events): rule.events for rule in program.rules}  # often shared, and long
    seen = {key: not events.isdisjoint(table) for key, table in tables.items()}
    for number, rule in enumerate(program.rules):
        updates = (update for part in rule.parts for command in part for update in command.writes())
        writes = any(_cells(program, update.target) & read for update in updates)
        visible[number] = writes or seen[id(rule.events)] or number in rules
    return visible


def _cells(program: Program, cell: Cell) -> int:
    """One bit for each cell that the index may pick."""
    index = cell.args[0]
    return ((2 << index.high) - (1 << index.low)) << program.first_cell[cell.variable]


@helper
def follow(
    follower: Follower,
    model: int,
    place: int,
    memory: int,
    count: int,
    room: Room,
    fired: Array,
    rows: Array,
) -> int:
    """Writes a row for each move on each of `count` steps. Gives how many, or `FULL`."""
    steps, total, quiet_moves = room.steps, 0, -1
    for step in range(count):
        visible = follower.visible[steps[step, -1] >> 32]
        moves, size = room.moves[visible], quiet_moves
        if visible or size < 0:
            size = _moves(
                follower, model, steps[step], memory, steps[count:], fired, room.facts, moves
            )
            quiet_moves = quiet_moves if visible else size
        if size == FULL or total + size > len(rows):
            return FULL
        for move in range(size):
            copy_row(steps[step], rows[total])
            rows[total, place >> 6] ^= (memory ^ moves[move]) << (place & 63)
            total += 1
    if memory == 0 and follower.idling:
        if total + count > len(rows):
            return FULL
        for step in range(count):
            copy_row(steps[step], rows[total + step])
        total += count
    return total


@inline
def _moves(
    follower: Follower,
    model: int,
    row: Array,
    memory: int,
    spare: Array,
    fired: Array,
    facts: Facts,
    moves: Array,
) -> int:
    """Lists the memories that can follow, trying each choice that matters both ways.

    At a model error there are none. The idle state meets the same error, and reports it.
    """
    trouble = gather(follower.reader, model, row, spare, fired, facts)
    if trouble:
        return FULL if trouble == FULL else 0
    mattered = facts.outputs[1:]
    choices = facts.inputs[len(facts.inputs) - len(mattered) :]
    size = last = wide(0)
    while True:
        for later in range(last, len(choices)):
            choices[later] = 0
        if compute(follower.reader, row, memory, facts) or facts.outputs[0] == BLOCKED:
            return size
        if size == len(moves):
            return FULL
        moves[size] = facts.outputs[0] if facts.outputs[0] else follower.settled
        repeats_idling = moves[size] == 0 and memory == 0 and follower.idling
        size += not repeats_idling
        last = len(choices)
        while last and (choices[last - 1] or not mattered[last - 1]):
            last -= 1
        if last == 0:
            return size
        choices[last - 1] = 1


@inline
def copy_row(source: Array, target: Array) -> None:
    for i in range(len(source)):
        target[i] = source[i]
