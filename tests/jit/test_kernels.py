"""Compiling kernels: whatever the user has told numba, and if its calling convention changes."""

import os
import subprocess
import sys
from typing import NamedTuple

import numpy as np
import pytest

from kripke2ffa.jit import atomic_add, convention, helper, kernel, kernels, workshop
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


class Pair(NamedTuple):
    values: np.ndarray
    flag: bool


@helper
def _added(pair, amount):
    return atomic_add(pair.values, 1, amount + pair.flag)


def _bump(pair, amount):
    return _added(pair, amount), len(pair.values)


BROKEN = {
    "wrong": "convention.self_test = lambda: False",
    "crashes": "import os; convention.self_test = lambda: os._exit(11)",
}


@pytest.mark.parametrize("fault", BROKEN)
def test_a_failed_self_test_falls_back_on_numbas_own_call(fault, monkeypatch):
    start = f"from kripke2ffa.jit import convention; {BROKEN[fault]}; {workshop._START}"
    monkeypatch.setattr(workshop, "_START", start)
    monkeypatch.setattr(workshop, "_process", workshop._process.__wrapped__)
    monkeypatch.setattr(kernels, "_read", lambda file: None)
    monkeypatch.setattr(convention, "Code", None)
    values = np.array([0, 5])
    assert kernel(_bump)(Pair(values, True), np.int32(2)) == (5, 2)
    assert values.tolist() == [0, 8]
