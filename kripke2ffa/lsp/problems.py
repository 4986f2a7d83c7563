"""What is wrong with the files in an editor, found in the background."""

import re
import threading
import time
import traceback
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from kripke2ffa.api.loading import load_all
from kripke2ffa.base import budget
from kripke2ffa.base.budget import Limits
from kripke2ffa.base.errors import InputError, LimitReached, Position, listening
from kripke2ffa.checking import traps
from kripke2ffa.checking.preparing import systems_of
from kripke2ffa.model.document import Model, Setting
from kripke2ffa_translators.files import Options

_PAUSE_SECONDS = 0.15  # in typing, before any work begins
_SECONDS = 20
_MEMORY = "2G"
_PLACED = re.compile(r"(.+?):([0-9]+):([0-9]+): (.*)", re.DOTALL)


class Problem(NamedTuple):
    message: str
    position: Position | None = None
    is_error: bool = False


class Findings(NamedTuple):
    """`constants` are those of the model, if it loaded."""

    problems: tuple[Problem, ...]
    constants: Mapping[str, Setting]


def findings(path: str, unsaved: Mapping[str, str], limits: Limits) -> Iterator[Findings]:
    """What reading the file finds, and then also what a look at its systems adds."""
    problems: list[Problem] = []
    constants: Mapping[str, Setting] = {}
    if unsaved[path].strip():  # a new file is not wrong yet
        try:
            with budget.enforce(limits), listening(lambda text: problems.append(_warning(text))):
                (model,) = load_all([path], {}, Options(unsaved=unsaved))
                yield Findings(tuple(problems), constants := model.constants)
                problems += map(_warning, _traps(model))
        except InputError as error:
            message = f"{error.cause}\n{error.hint}" if error.hint else error.cause
            problems.append(Problem(message, error.position, is_error=True))
        except LimitReached:
            cause = f"this model takes over {_SECONDS} s or {_MEMORY} to read, so it is not checked"
            problems.append(Problem(f"{cause} as you type"))
    yield Findings(tuple(dict.fromkeys(problems)), constants)


def _traps(model: Model) -> Iterator[str]:
    for check in model.checks:
        yield from traps.warnings(*systems_of(check.claim))
    if model.main and not model.checks:
        yield from traps.warnings([model.main])


def _warning(text: str) -> Problem:
    """A warning is text, which begins with its place if it has one."""
    if placed := _PLACED.fullmatch(text):
        return Problem(placed[4], Position(placed[1], int(placed[2]), int(placed[3])))
    return Problem(text)


class _Outdated(Exception):
    """The text has changed, so the work on it is of no use."""


class Checker:
    """One thread that checks the open files, the latest changed first, and starts again on edits.

    Any file may import any other, so each edit makes them all due.
    """

    def __init__(self, report: Callable[[str, Mapping[str, str], Findings], None]) -> None:
        self._report = report
        self._changed = threading.Event()
        self._texts: Mapping[str, str] = {}
        threading.Thread(target=self._serve, daemon=True).start()

    def update(self, texts: Mapping[str, str]) -> None:
        """The text of each open file, in the order in which to check them."""
        self._texts = dict(texts)
        self._changed.set()

    def _serve(self) -> None:
        while self._changed.wait():
            self._changed.clear()
            time.sleep(_PAUSE_SECONDS)
            texts = self._texts
            for path in texts:
                try:
                    self._check(path, texts)
                except _Outdated:
                    break
                except Exception as error:  # a bug must not end all checking
                    traceback.print_exc()
                    bug = Problem(f"a bug in kripke2ffa: {error!r}", is_error=True)
                    self._report(path, texts, Findings((bug,), {}))

    def _check(self, path: str, texts: Mapping[str, str]) -> None:
        self._stop_if_outdated()
        limits = Limits(None, _MEMORY, _SECONDS, threads=1, progress=self._stop_if_outdated)
        before = None
        for found in findings(path, texts, limits):
            if found != before and not self._changed.is_set():
                self._report(path, texts, before := found)

    def _stop_if_outdated(self, *_: object) -> None:
        if self._changed.is_set():
            raise _Outdated
