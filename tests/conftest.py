import json
from types import SimpleNamespace

import pytest

import kripke2ffa as k
from kripke2ffa import cli
from kripke2ffa.base import budget
from kripke2ffa.engine import machine, native, search, tuning


@pytest.fixture
def one_budget():
    """For tests below the API, where each call would otherwise look up the machine's limits."""
    with budget.enforce():
        yield


@pytest.fixture
def tuned(monkeypatch):
    """Makes small models take the path of large ones: packed tightly, optimised and threaded."""
    monkeypatch.setattr(search.Search, "_outgrown", lambda s: not s.machine.tuned)
    monkeypatch.setattr(search, "STATES_PER_THREAD", 1)
    monkeypatch.setattr(machine, "_ROWS", 2)
    monkeypatch.setattr(tuning, "key_width", lambda bits: bits)
    monkeypatch.setattr(native.Better, "start", native.Better.make)


@pytest.fixture(params=["quick", "tuned"])
def tier(request):
    if request.param == "tuned":
        request.getfixturevalue("tuned")


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def gcl(write):
    return lambda text, **constants: k.load(write("model.gcl", text), **constants)


@pytest.fixture
def run(capsys):
    """The command line, in this process. With --json, `data` is what it printed."""

    def run(*arguments):
        code = cli.run([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        assert code != 4, err
        data = json.loads(out) if "--json" in arguments else None
        return SimpleNamespace(code=code, out=out, err=err, data=data)

    return run
