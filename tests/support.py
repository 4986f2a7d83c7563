"""What many tests share: where the data is, and exploration by the interpreter."""

import os
import shutil
from pathlib import Path

import pytest

from kripke2ffa.model import interpreter
from kripke2ffa.model.program import flatten

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"


def require(present, what):
    """Skips where something optional is absent, except in CI, which must run everything."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


def shared(*parts):
    require(SHARED.is_dir(), "the benchmark data in ../shared")
    return SHARED.joinpath(*parts)


def peer(name):
    require(shutil.which(name), f"`{name}` on the PATH")
    return shutil.which(name)


def interpret(system):
    """The program, its initial states, and a map from each reachable state to its moves."""
    program = flatten(system)
    initial = list(interpreter.initial_states(program))
    graph, queue = dict.fromkeys(initial), list(initial)
    for state in queue:
        graph[state] = list(interpreter.moves(program, state))
        for move in graph[state]:
            if move.target not in graph:
                graph[move.target] = None
                queue.append(move.target)
    return program, initial, graph
