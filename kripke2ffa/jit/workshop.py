"""Other processes, which compile the kernels that are not in the cache.

Numba's settings belong to the whole process. In one of its own, the user's do not reach our
kernels, ours do not reach the user's, and a self-test that crashes does no harm.

The workshop compiles what it is asked for. Meanwhile the other cores run *rehearsals*: tiny jobs
whose only use is to leave the kernels that are likely to be needed next in the cache.
"""

import atexit
import gc
import importlib.util
import os
import pickle
import pkgutil
import subprocess
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from kripke2ffa.base.cache import cache_folder
from kripke2ffa.jit import convention

_IMPORT = f"from {__package__} import workshop"
_KEPT = ("NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES")  # `target` reads these too
_rehearsals: list[str] = []
_inside = False


def rehearsal(function: Callable[[], object]) -> Callable[[], object]:
    """Registers a job. Only those of modules that a run has imported are done, the latest first."""
    _rehearsals.insert(0, f"{function.__module__}:{function.__name__}")
    return function


def rehearse(cores: int) -> None:
    """Divides the rehearsals that have not been started among these cores, and returns at once."""
    if cores and not _inside and cache_folder():
        for first in range(min(cores, len(_rehearsals))):
            _started("workshop.perform()", *_rehearsals[first::cores])
        _rehearsals.clear()


def compiled(function: Callable[..., Any], shape: Any) -> bytes | None:
    """None if there is no workshop that passes its self-test. One thread may call at a time."""
    if _inside:
        return convention.object_file(function, shape)
    if (process := _process()) is None:
        return None
    assert process.stdin and process.stdout
    module = sys.modules[function.__module__]
    request = (module.__name__, module.__file__, function.__name__, pickle.dumps(shape))
    try:
        pickle.dump(request, process.stdin)
        process.stdin.flush()
        answer: bytes | str = pickle.load(process.stdout)
    except BaseException as error:  # a late answer must not be taken for the next one
        _end(process)
        _process.cache_clear()
        if isinstance(error, OSError | EOFError | pickle.UnpicklingError):
            return None
        raise
    if isinstance(answer, str):
        raise AssertionError(f"the kernel {function.__name__} does not compile:\n{answer}")
    return answer


@cache
def _process() -> "subprocess.Popen[bytes] | None":
    if process := _started("workshop.serve()"):
        assert process.stdout
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            if pickle.load(process.stdout):
                return process
    return None


def _started(statement: str, *arguments: str) -> "subprocess.Popen[bytes] | None":
    """It ends with this process, at the latest."""
    environment = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith("NUMBA_") or name in _KEPT
    }
    # Numba would optimise each helper again inside each caller. Once, at the end, is enough.
    environment["NUMBA_OPT"] = "0"
    environment["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
    if folder := cache_folder():
        environment["KRIPKE2FFA_CACHE"] = os.path.abspath(folder)
    if not sys.executable or getattr(sys, "frozen", False):
        return None
    try:
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"{_IMPORT}; {statement}", *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=environment,
            cwd=Path(__file__).parent,  # numba reads settings from a file in the current folder
        )
    except OSError:
        return None
    atexit.register(_end, process)
    return process


def _end(process: "subprocess.Popen[bytes]") -> None:
    with suppress(OSError), process:
        process.kill()


def _disown() -> None:
    """After a fork, the processes are the parent's."""
    atexit.unregister(_end)
    _process.cache_clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disown)


def _move_in() -> bool:
    """Makes this process one that only compiles. False if the self-test fails."""
    global _inside
    _inside = True
    gc.disable()  # numba keeps nearly all that it makes
    from kripke2ffa.jit import compiler

    compiler.make_no_machine_code()
    return convention.self_test()


def perform() -> None:
    if _move_in():
        for job in sys.argv[1:]:
            pkgutil.resolve_name(job)()


def serve() -> None:
    """Answers with the result of the self-test, and then each request until none can come."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever else is printed must not be taken for an answer
    answer: object = _move_in()
    while True:
        pickle.dump(answer, answers)
        answers.flush()
        module, file, name, shape = pickle.load(sys.stdin.buffer)
        try:
            function = getattr(_imported(module, file), name).function
            answer = convention.object_file(function, pickle.loads(shape))
        except Exception:
            answer = traceback.format_exc()


def _imported(name: str, file: str) -> Any:
    """By its file if need be, since a test's module cannot be found by name."""
    with suppress(ImportError):
        return importlib.import_module(name)
    spec = importlib.util.spec_from_file_location(name, file)
    assert spec and spec.loader
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
