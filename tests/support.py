"""What many tests share: where the data is, and exploration by the interpreter."""

import csv
import os
import shutil
import sys
from pathlib import Path

import pytest

from kripke2ffa.model import interpreter
from kripke2ffa.model.initial import initial_states
from kripke2ffa.model.program import flatten

ROOT = Path(__file__).resolve().parent.parent
MODELS = ROOT / "models"
SAMPLES = ROOT / "tests" / "samples"
CASES = ROOT / "tests" / "cases"
COMMAND = [sys.executable, "-m", "kripke2ffa"]
SHARED = ROOT.parent / "shared"


def require(present, what):
    """Skips where something optional is absent, except in CI, which must run everything."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


def shared(*parts):
    require(SHARED.is_dir(), "the benchmark data in ../shared")
    return SHARED.joinpath(*parts)


def rows(*parts):
    """The rows of a table of expected results, for parametrising."""
    path = SHARED.joinpath(*parts)
    return list(csv.DictReader(path.read_text().splitlines())) if path.exists() else []


def or_absent(cases):
    """So that a test over no rows still says why it did not run."""
    return list(cases) or [None]


def peer(name):
    require(shutil.which(name), f"`{name}` on the PATH")
    return shutil.which(name)


def interpret(system):
    """The program, its initial states, and a map from each reachable state to its moves."""
    program = flatten(system)
    initial = list(initial_states(program))
    graph, queue = dict.fromkeys(initial), list(initial)
    for state in queue:
        graph[state] = list(interpreter.moves(program, state))
        for move in graph[state]:
            if move.target not in graph:
                graph[move.target] = None
                queue.append(move.target)
    return program, initial, graph
