"""Optimising a model's code in the background."""

import multiprocessing
import subprocess
import sys
import threading

import numpy as np
import pytest

import kripke2ffa as k
from kripke2ffa.base import budget
from kripke2ffa.engine import native, successors
from kripke2ffa.engine.assembly import Assembly
from kripke2ffa.engine.codegen import Module
from kripke2ffa.jit import target
from support import MODELS, require


def returning(number):
    code = Assembly([])
    code.lines.append(f"ret i64 {number}")
    return Module(code.function("main"), [], [])


def result_of(code):
    successors.evaluate(code.address, np.zeros((1, 1), np.int64), values := np.zeros(1, np.int8))
    return values[0]


def test_the_better_code_takes_over_at_the_same_address(monkeypatch):
    waiting = []
    monkeypatch.setattr(native.Better, "start", lambda better: waiting.append(better))
    code = native.Native(returning(1), lasting=True)
    assert result_of(code) == 1
    waiting[0]._text = returning(2).text  # so that the two can be told apart
    waiting[0].make()
    assert result_of(code) == 2


def test_only_code_that_lasts_and_has_room_is_optimised(monkeypatch):
    waiting = []
    monkeypatch.setattr(native.Better, "start", lambda better: waiting.append(better))
    native.Native(returning(1))
    with budget.enforce(k.Limits(max_memory=1000)):
        native.Native(returning(1), lasting=True)
    assert not waiting
    code = native.Native(returning(1), lasting=True)
    assert not waiting[0].unwanted.is_set()
    del code
    assert waiting[0].unwanted.is_set()


def test_a_search_counts_the_same_if_it_takes_over_midway(monkeypatch):
    waiting = []

    def progress(_, counts):
        if waiting and counts.get("states", 0) > 200_000 and not waiting[0].address[0]:
            waiting[0].make()

    monkeypatch.setattr(native.Better, "start", lambda better: waiting.append(better))
    counted = k.count(k.load(MODELS / "philosophers.gcl", N=13), limits=k.Limits(progress=progress))
    assert counted.counts["states"] == 3**13 - 1 and waiting[0].address[0]


def test_threads_compile_side_by_side():
    results = {}

    def work(number):
        for level in (0, 1) * 5:
            code = target.Loaded(target.object_code(returning(number).text, level, "main"), "main")
            results.setdefault(number, set()).add(result_of(code))

    threads = [threading.Thread(target=work, args=(number,)) for number in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert results == {number: {number} for number in range(4)}


SCRIPT = """
import multiprocessing, sys, time
import kripke2ffa as k
from kripke2ffa.engine import machine, native
from kripke2ffa.engine.layout import plain_packing
from kripke2ffa.model.program import flatten

native.PATIENCE = 0
program = flatten(k.load(sys.argv[1], N=100).system)
kept = machine.Machine(machine.Query(program), plain_packing(program, 0))

def count():
    print(k.count(k.load(sys.argv[1], N=3)).counts["states"], flush=True)

if sys.argv[2] == "fork":
    (child := multiprocessing.get_context("fork").Process(target=count)).start()
    child.join()
"""


@pytest.mark.parametrize(("then", "printed"), [("exit", ""), ("fork", "26\n")])
def test_a_process_may_end_or_fork_meanwhile(then, printed):
    require(then == "exit" or "fork" in multiprocessing.get_all_start_methods(), "fork")
    command = [sys.executable, "-c", SCRIPT, MODELS / "philosophers.gcl", then]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert (done.returncode, done.stdout) == (0, printed), done.stderr
