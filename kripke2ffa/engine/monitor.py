"""An automaton that reads each position of a run, and keeps its memory in the state's spare field.

Memory 0 is idle. Besides the automaton's moves, an idle state takes each step and stays idle. So
the idle states are the model's own: they give its counts, and its errors with shortest runs.
A state that has no step stutters.
"""

from typing import NamedTuple

import numpy as np

from kripke2ffa.automata.rows import copy_row
from kripke2ffa.base.arrays import Array
from kripke2ffa.engine.assembly import FULL
from kripke2ffa.engine.reading import NO_READER, Facts, Reader, Reading, compute, gather
from kripke2ffa.jit import inline, unsigned, wide
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.expressions import Cell
from kripke2ffa.model.program import Program

BLOCKED = -1


class Monitor(NamedTuple):
    """Output 0 of the reading is the next memory, of so many `bits`, or `BLOCKED`.

    Output 1 + i says whether choice i mattered, which only earlier choices may decide. Unless
    `settled` is 0, a move to memory 0 leads there instead, and such a state is the search's goal.
    A search with a `cyclic` monitor notes where cycles may close. Without outputs, it stays idle.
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
    """One thread's room for looking `ahead`, and for the `moves` on a quiet or a visible step."""

    ahead: Array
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


@inline
def follow(
    follower: Follower,
    model: int,
    place: int,
    state: Array,
    memory: int,
    rows: Array,
    count: int,
    room: Room,
    fired: Array,
) -> int:
    """Turns the state's `count` steps into a row for each move on each. Gives how many, or `FULL`.

    An idle state's own steps come first.
    """
    if len(room.facts.outputs) == 0:
        return count
    word, shift, last = unsigned(place >> 6), place & 63, unsigned(len(state))
    stays = memory == 0 and follower.idling
    quiet_moves = 0
    if not follower.reader.looks_ahead:  # to the monitor, a quiet step is like a stutter
        tag = follower.stutter
        quiet_moves = _moves(follower, model, state, tag, memory, room, fired, room.moves[0])
    keeps_memory = quiet_moves == 1 and room.moves[0, 0] == memory
    quiet_as_it_is = quiet_moves == 0 if stays else keeps_memory
    total = count
    for step in range(count - 1, -1, -1):
        tag = rows[unsigned(step), last]
        visible = follower.visible[unsigned(tag >> 32)]
        if quiet_as_it_is and not visible:
            continue
        row, moves, size = rows[unsigned(step)], room.moves[visible], quiet_moves
        if visible:
            size = _moves(follower, model, row, tag, memory, room, fired, moves)
        if size == FULL or total + size > len(rows):
            return FULL
        for move in range(0 if stays else 1, size):
            copy_row(row, rows[unsigned(total)])
            rows[unsigned(total), word] ^= (memory ^ moves[unsigned(move)]) << shift
            total += 1
        if not stays and size:
            row[word] ^= (memory ^ moves[0]) << shift
        elif not stays:  # the last row is done already, and takes this one's place
            total -= 1
            copy_row(rows[unsigned(total)], row)
    return total


@inline
def _moves(
    follower: Follower,
    model: int,
    state: Array,
    tag: int,
    memory: int,
    room: Room,
    fired: Array,
    moves: Array,
) -> int:
    """Lists the memories that can follow, trying each choice that matters both ways.

    At a model error there are none. The idle state meets the same error, and reports it.
    """
    facts = room.facts
    trouble = gather(follower.reader, model, state, tag, room.ahead, fired, facts)
    if trouble:
        return FULL if trouble == FULL else 0
    mattered = facts.outputs[1:]
    choices = facts.inputs[len(facts.inputs) - len(mattered) :]
    size = last = wide(0)
    while True:
        for later in range(last, len(choices)):
            choices[later] = 0
        if compute(follower.reader, state, memory, facts) or facts.outputs[0] == BLOCKED:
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
