"""Steps through a model at a prompt."""

import itertools
import random
import sys
from collections.abc import Sequence

from kripke2ffa.base.errors import InputError
from kripke2ffa.base.spelling import Spellings
from kripke2ffa.checking.results import Result
from kripke2ffa.checking.simulation import Simulation
from kripke2ffa.model import interpreter
from kripke2ffa.model.initial import initial_states
from kripke2ffa.model.program import Program, State
from kripke2ffa.model.runs import Run
from kripke2ffa.report import text
from kripke2ffa.report.terminal import Printer
from kripke2ffa.report.values import Names

_HELP = "Enter a number or an action; u to undo, r for a random step, s for the state, q to quit."
_MOST_CHOICES = 100
_TO_COME = {"step": "choice", "moved": "moves", "changed": "changes", "printed": "prints"}


def steer(program: Program, out: Printer) -> Result:
    out.line(_HELP)
    simulation = Simulation(program, _start(program, out))
    names = Names.within(program)
    out.state("start: ", names, simulation.run.initial)
    spelt = Spellings(event.name for event in program.events)
    while True:
        moves = simulation.moves()
        steps = [interpreter.describe(program, move) for move in moves[:_MOST_CHOICES]]
        now = program.values(simulation.states[-1])
        if moves:
            _offer([Run(now, (step,)) for step in steps], len(moves), out)
        else:
            out.line("  ended" if simulation.has_ended() else "  deadlock")
        answer = _ask(f"step {len(simulation.steps) + 1}> ", out)
        named = [move for move in moves if program.events[move.event].name == spelt(answer)]
        if answer in ("q", "quit"):
            return Result("holds", "the run so far", simulation.run)
        if answer in ("u", "undo"):
            simulation.undo() if simulation.steps else out.line("There is nothing to undo.")
        elif answer in ("s", "state"):
            out.state("", names, now, whole=True)
        elif (number := _number(answer, moves)) is not None:
            simulation.take(moves[number])
        elif named or (moves and answer in ("r", "random")):
            simulation.take(named[0] if named else random.choice(moves))
        else:
            out.line(_HELP)


def _offer(choices: Sequence[Run], total: int, out: Printer) -> None:
    """Each choice is a run of one step."""
    rows = [text.step_rows(run)[0]._replace(step=str(n)) for n, run in enumerate(choices, 1)]
    header, *cells = text.table(rows)
    out.table([_TO_COME.get(name, name) for name in header], cells)
    out.line(f"  and {total - len(rows):,} more" if total > len(rows) else "")


def _start(program: Program, out: Printer) -> State:
    states = list(itertools.islice(initial_states(program), _MOST_CHOICES))
    if not states:
        raise InputError("the model has no initial state")
    if len(states) == 1:
        return states[0]
    names = Names.within(program)
    rows = ([str(n), "; ".join(names.state(program.values(s)))] for n, s in enumerate(states, 1))
    out.table(["choice", "initial state"], rows)
    return states[_number(_ask("start (default 1)> ", out), states) or 0]


def _ask(prompt: str, out: Printer) -> str:
    print(prompt, end="", file=out.stream, flush=True)
    return (sys.stdin.buffer.readline().decode(errors="replace") or "q").strip()


def _number(answer: str, choices: Sequence[object]) -> int | None:
    valid = answer.isdecimal() and len(answer) < 10 and 0 < int(answer) <= len(choices)
    return int(answer) - 1 if valid else None
