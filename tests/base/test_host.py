"""The figures read from /proc, against those of psutil."""

import subprocess
import sys

import numpy as np
import psutil
import pytest

from kripke2ffa.base import host
from support import require


@pytest.mark.parametrize("has_proc", [True, False])
def test_memory(has_proc, monkeypatch):
    def missing(*_, **__):
        raise FileNotFoundError

    if not has_proc:
        monkeypatch.setattr(host, "open", missing, raising=False)
        monkeypatch.setattr(host.Path, "read_text", missing)
    held = np.ones(1 << 23)
    assert host.resident_memory() > held.nbytes
    assert host.resident_memory() == pytest.approx(psutil.Process().memory_info().rss, rel=0.1)
    assert 1 << 20 < host.available_memory() < 1.5 * psutil.virtual_memory().available


def test_a_cap_on_the_address_space_counts():
    require(sys.platform == "linux", "Linux")
    script = """import resource; from kripke2ffa.base import host
resource.setrlimit(resource.RLIMIT_AS, (1 << 28, 1 << 28)); print(host.available_memory())"""
    assert 1 << 27 < int(subprocess.check_output([sys.executable, "-c", script])) < 1 << 28
