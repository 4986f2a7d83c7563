"""Runs that a user steers, that chance steers, or that a file has recorded."""

import random
from collections.abc import Iterable, Mapping, Sequence
from functools import cache

from kripke2ffa.base import budget
from kripke2ffa.base.errors import InputError
from kripke2ffa.base.spelling import Spellings
from kripke2ffa.checking.building import program_of
from kripke2ffa.checking.preparing import watching
from kripke2ffa.checking.refinement.traces import run_showing
from kripke2ffa.checking.results import Recording, Result
from kripke2ffa.model import initial, interpreter
from kripke2ffa.model.interpreter import Move
from kripke2ffa.model.program import Program, State
from kripke2ffa.model.runs import ModelError, Run, Step
from kripke2ffa.model.systems import System, for_states

_GUESSES = 100


class Simulation:
    def __init__(self, program: Program, start: State) -> None:
        self.program, self.states = program, [start]
        self.steps: list[Step] = []

    @property
    def run(self) -> Run:
        return Run(self.program.values(self.states[0]), tuple(self.steps))

    def moves(self) -> list[Move]:
        active, moves = budget.current(), []
        try:
            for move in interpreter.moves(self.program, self.states[-1]):
                active.checkpoint()
                moves.append(move)
        except ModelError as error:
            error.run = self.run
            raise
        return moves

    def has_ended(self) -> bool:
        """For a state without a step: is it a proper end, and so no deadlock?"""
        return bool(interpreter.evaluate(self.program, self.program.ended, self.states[-1]))

    def take(self, move: Move) -> None:
        self.steps.append(interpreter.describe(self.program, move))
        self.states.append(move.target)

    def undo(self) -> None:
        del self.steps[-1], self.states[-1]


def random_start(program: Program, chance: random.Random) -> State:
    choices = initial.choices(program)
    for _ in range(_GUESSES):
        state = tuple(chance.randrange(values.start, values.stop) for values in choices)
        if interpreter.evaluate(program, program.constraint, state):
            return state
    if not (states := list(initial.initial_states(program))):
        raise InputError("the model has no initial state")
    return chance.choice(states)


def random_run(program: Program, steps: int, seed: int) -> Result:
    chance = random.Random(seed)
    simulation = Simulation(program, random_start(program, chance))
    while len(simulation.steps) < steps and (moves := simulation.moves()):
        simulation.take(chance.choice(moves))
    ending = ""
    if len(simulation.steps) < steps:
        ending = ", up to a proper end" if simulation.has_ended() else ", which ends in a deadlock"
    return Result("holds", f"a random run with seed {seed}{ending}", simulation.run)


def replay_on(systems: Sequence[System], recording: Recording) -> tuple[System, Result]:
    """The first system on which the recording replays, or else the first with its failure.

    One that has the recorded variables goes first, since another may merely share the trace.
    """
    if recording.start:  # values may come from a question that named no action
        systems = [form for system in systems for form in (for_states(system), system)]
    systems = [watching(system, recording.watched) for system in dict.fromkeys(systems)]
    program = cache(program_of)
    if recording.start:
        own = (each for each in systems if program(each).shown.keys() == recording.start.keys())
        systems = [next(own, systems[0]), *systems]
    failures = []
    for system in dict.fromkeys(systems):
        if result := replay(program(system), recording):
            return system, result
        failures.append((system, result))
    return failures[0]


def replay(program: Program, recording: Recording) -> Result:
    """Follows the recorded values if they are this model's, and else the visible labels alone."""
    spelt = Spellings(event.name for event in program.events)
    if not recording.start or recording.start.keys() != program.shown.keys():
        trace = actions_in(map(spelt, recording.trace), program.alphabet)
        known = set(trace) <= set(program.alphabet)
        run = run_showing(program, trace, program.alphabet) if known else None
        return (
            Result("holds", "the trace replays", run)
            if run
            else Result("fails", "the model has no such trace")
        )
    if (start := _initial_state(program, recording.start)) is None:
        return Result("fails", "the recorded run does not begin in an initial state")
    simulation = Simulation(program, start)
    for number, (action, values) in enumerate(recording.steps, 1):
        name = spelt(str(action))
        for move in simulation.moves():
            step = interpreter.describe(program, move)  # it may be named after what it sends
            if name in (program.events[move.event].name, step.action) and step.values == values:
                simulation.take(move)
                break
        else:
            return Result(
                "fails", f"step {number}, `{action}`, cannot be taken as recorded", simulation.run
            )
    return Result("holds", "the run replays", simulation.run)


def actions_in(trace: Iterable[str], alphabet: Iterable[str]) -> list[str]:
    """A check that names no action can put several messages into one step."""
    known = set(alphabet)
    return [part for name in trace for part in ([name] if name in known else name.split("; "))]


def _initial_state(program: Program, values: Mapping[str, object]) -> State | None:
    state = program.state(values)
    if state is None or not all(map(range.__contains__, initial.choices(program), state)):
        return None
    return state if interpreter.evaluate(program, program.constraint, state) else None
