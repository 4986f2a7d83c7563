"""Compiling kernels: whatever the user has told numba, and if its calling convention changes."""

import importlib
import os
import subprocess
import sys
from typing import NamedTuple

import numpy as np
import pytest

from kripke2ffa.jit import (
    atomic_add,
    call_kernel,
    convention,
    helper,
    kernel,
    kernels,
    wide,
    workshop,
)
from support import ROOT

SCRIPT = """
import sys
import numpy as np
from kripke2ffa.engine.tuning import _mark_values
seen = np.zeros(1, np.bool_)
_mark_values(np.ones(1, np.uint32), np.ones(1, np.uint32), seen)
print(seen[0], "numba" in sys.modules)
"""


def test_the_users_numba_settings_do_not_matter(tmp_path):
    settings = {f"NUMBA_{name}": "1" for name in ("DISABLE_JIT", "BOUNDSCHECK", "DUMP_IR")}
    (tmp_path / ".numba_config.yaml").write_text("disable_jit: 1")
    own = {"KRIPKE2FFA_CACHE": str(tmp_path / "cache"), "PYTHONPATH": str(ROOT)}
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT],
        env=os.environ | settings | own,
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert (done.stdout, done.stderr) == ("True False\n", "")
    assert list((tmp_path / "cache").glob("*_mark_values*"))


@pytest.mark.parametrize(
    ("module", "name"),
    [
        ("automata.flanking", "_refine"),
        ("engine.traces", "_read"),
        ("checking.temporal.ltl", "_walk"),
    ],
)
def test_a_rehearsal_reaches_its_kernels(module, name, monkeypatch):
    called, call = [], kernels.Kernel.__call__
    monkeypatch.setattr(
        kernels.Kernel, "__call__", lambda k, *given: called.append(k) or call(k, *given)
    )
    importlib.import_module(f"kripke2ffa.{module}")._rehearse()
    assert name in {each.function.__name__ for each in called}


def test_a_rehearsal_fills_the_cache_from_another_process(tmp_path, monkeypatch):
    started, start = [], workshop._started
    monkeypatch.setattr(workshop, "cache_folder", lambda: tmp_path)
    monkeypatch.setattr(workshop, "_rehearsals", ["kripke2ffa.engine.traces:_rehearse"])
    monkeypatch.setattr(workshop, "_started", lambda *given: started.append(start(*given)))
    workshop.rehearse(3)
    assert [process.wait() for process in started] == [0]
    assert list(tmp_path.glob("*expand_plain*"))


class Pair(NamedTuple):
    values: np.ndarray
    flag: bool


@helper
def _added(pair, amount):
    return atomic_add(pair.values, 1, amount + pair.flag)


def _bump(pair, amount):
    return _added(pair, amount), len(pair.values)


@kernel
def _scaled(pair, factor):
    return pair.values[1] * factor


@kernel
def _relay(address, pair):
    return call_kernel(address, (pair, wide(3))) + 1


def relayed(pair):
    """By kernels that have no code yet."""
    relay, scaled = kernel(_relay.function), kernel(_scaled.function)
    return relay(kernels.Address(scaled, pair, 0), pair)


def test_a_kernel_calls_another_by_its_address():
    assert relayed(Pair(np.array([0, 5]), True)) == 16


BROKEN = {
    "wrong": "convention.self_test = lambda: False",
    "crashes": "import os; convention.self_test = lambda: os._exit(11)",
}


@pytest.mark.parametrize("fault", BROKEN)
def test_a_failed_self_test_falls_back_on_numbas_own_call(fault, monkeypatch):
    start = f"from kripke2ffa.jit import convention, workshop; {BROKEN[fault]}"
    monkeypatch.setattr(workshop, "_IMPORT", start)
    monkeypatch.setattr(workshop, "_rehearsals", [])
    monkeypatch.setattr(workshop, "_process", workshop._process.__wrapped__)
    monkeypatch.setattr(kernels, "_read", lambda file: None)
    monkeypatch.setattr(convention, "Code", None)
    values = np.array([0, 5])
    assert kernel(_bump)(Pair(values, True), np.int32(2)) == (5, 2)
    assert values.tolist() == [0, 8]
    assert relayed(Pair(values, False)) == 25
