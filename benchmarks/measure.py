"""Times whole processes, and prints tables of the results."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).resolve().parent.parent
MODELS = ROOT / "models"
PATIENCE = 600.0
_REPEATS, _ENOUGH_SECONDS = 5, 8.0


Rows = Iterator[Sequence[object]]


class Setting(NamedTuple):
    """`data` has the public benchmark files, `python` has the peers' packages."""

    data: Path
    python: str
    scratch: Path


class Measured(NamedTuple):
    seconds: float
    megabytes: float
    output: str
    code: int

    @property
    def answer(self) -> dict[str, Any]:
        return json.loads(self.output)

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.megabytes:,.0f} MB"


def once(
    command: Sequence[object],
    folder: Path | None = None,
    patience: float = PATIENCE,
    environment: Mapping[str, str] | None = None,
) -> Measured:
    """A process that runs out of patience is killed, and has a negative exit code."""
    with tempfile.TemporaryFile("w+") as output:
        started = time.perf_counter()
        process = subprocess.Popen(
            list(map(str, command)),
            cwd=folder,
            # Like an installed package, a checkout is to run from bytecode.
            env={**os.environ, "PYTHONDONTWRITEBYTECODE": "", **(environment or {})},
            stdout=output,
            stderr=subprocess.DEVNULL,
        )
        (timer := threading.Timer(patience, process.kill)).start()
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = (
            time.perf_counter() - started,
            os.waitstatus_to_exitcode(status),
        )
        timer.cancel()
        output.seek(0)
        peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
        return Measured(seconds, peak, output.read(), process.returncode)


def in_turn(
    *commands: Sequence[object],
    folder: Path | None = None,
    patience: float = PATIENCE,
    least: int = 1,
) -> list[Measured]:
    """The median run of each. They take turns, so that a slow spell of the machine hits all."""
    runs: list[list[Measured]] = [[] for _ in commands]
    for turn in range(_REPEATS):
        for own, command in zip(runs, commands, strict=True):
            if turn < least or sum(run.seconds for run in own) < _ENOUGH_SECONDS:
                own.append(once(command, folder, patience))
    return [statistics.median_low(own) for own in runs]


def ours(*arguments: object) -> list[object]:
    return [sys.executable, "-m", "kripke2ffa", *arguments, "--json"]


def agree(what: str, *answers: object) -> None:
    if len(set(answers)) > 1:
        sys.exit(f"the answers differ on {what}: {answers}")


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        cells = (
            f"{c:,}" if isinstance(c, int) else f"{c:.1f}" if isinstance(c, float) else str(c)
            for c in row
        )
        print(f"| {' | '.join(cells)} |", flush=True)
