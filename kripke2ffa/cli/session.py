"""One run of a command: its models, its limits, and everything that it prints."""

import io
import json
import os
import sys
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

from kripke2ffa.api.loading import load_all
from kripke2ffa.base.budget import COMPILING, Limits
from kripke2ffa.base.errors import InputError
from kripke2ffa.base.spelling import split_outside_brackets
from kripke2ffa.checking.results import Outcome, Point, Result, common_constants, overall
from kripke2ffa.cli.exits import EXIT_CODES
from kripke2ffa.model.document import Model, Setting
from kripke2ffa.report import data, text
from kripke2ffa.report.terminal import Printer
from kripke2ffa.report.values import value
from kripke2ffa_translators import files, registry
from kripke2ffa_translators.saving import write_whole

_QUIET_SECONDS = 0.7


class Session:
    """`options` has the values of the command line. Those that a command lacks are None."""

    def __init__(self, name: str, paths: Sequence[str], values: Mapping[str, Any]) -> None:
        optional = ("hide", "report", "junit", "output", "scheduler", "grid")
        method = ("plain", "reduce", "modular", "order")
        self.options = SimpleNamespace(**dict.fromkeys(optional + method) | dict(values))
        self.name, self.paths, self.title = name, paths, " ".join([name, *paths])
        self.claim = ""
        self.running: str | None = None  # the name of the file's check that is being decided
        self.outcomes: list[Outcome] = []
        self.points: list[Point] = []
        self._inputs: Sequence[str] = ()
        self._loaded: list[dict[str, Setting]] = []
        self._out, self._err = Printer(sys.stdout), Printer(sys.stderr)
        self._warnings: dict[str, None] = {}
        self._started = self._shown = time.monotonic()
        self._compiling = self._status = self._may_write = False

    def limits(self) -> Limits:
        given = self.options
        return Limits(
            given.max_states, given.max_memory, given.timeout, given.threads, self._progress
        )

    def load(self, constants: Mapping[str, Setting] | None = None) -> list[Model]:
        given = self.options
        chosen = {**given.constants, **(constants or {})}
        self._note_inputs([registry.split(path)[0] for path in self.paths])
        options = files.Options({}, given.silent, given.encoding, given.trust_flanks)
        models = load_all(self.paths, chosen, options)
        self._note_inputs([path for model in models for path in model.paths])
        self._loaded.append(_constants_of(models))
        return models

    def guard(self, outputs: Iterable[str]) -> None:
        """Refuses an output that cannot be written, or that would replace an input."""
        for output in outputs:
            if not os.path.isdir(os.path.dirname(output) or "."):
                raise InputError(f"cannot write {output}: its folder does not exist")
            for path in self._inputs if os.path.exists(output) and not self.options.force else ():
                if os.path.exists(path) and os.path.samefile(path, output):
                    raise InputError(f"{output} is also an input", hint="add --force to replace it")

    def items(self, given: Sequence[str] | None, whole: Sequence[str] = ()) -> list[str]:
        """The values of a repeated option. Commas separate too, except in a `whole` name."""
        parts = (
            [item] if item in whole else split_outside_brackets(item, ",") for item in given or ()
        )
        return [part for items in parts for part in items if part]

    def dialogue(self) -> Printer:
        """For a prompt, which progress lines must not disturb."""
        self._started = float("inf")
        return self._err if self.options.as_json else self._out

    def warn(self, *messages: str) -> None:
        for message in messages:
            if message not in self._warnings and not self.options.quiet:
                self._clear()
                self._err.line(f": {message}", "warning")
            self._warnings[message] = None

    def add(self, outcome: Outcome) -> None:
        """One of a file's checks, printed as soon as it is decided."""
        self.outcomes.append(outcome)
        with self._printing() as out:
            out.outcome(replace(outcome, result=self._brief(outcome.result)))
        self.warn(*outcome.result.warnings)

    def finish(self, result: Result | None = None) -> int:
        """Reports the one result of a command, or else sums up its checks."""
        seconds = max(0.0, time.monotonic() - self._started)
        with self._printing() as out:
            if self.points:
                out.sweep(self.points)
            if result is not None:
                out.result(self._brief(result))
            elif not self.points:
                out.summary(self.outcomes)
        if result is not None:
            self.warn(*result.warnings)
            answer = data.of_result(result)
            self._write(
                [*self._all_outcomes(), Outcome(self.title, result, True, seconds, self.claim)]
            )
        else:
            outcomes = self._all_outcomes()
            errors = [point.error for point in self.points if point.error]
            causes = [
                *map(str, errors),
                *(o.result.message for o in outcomes if o.result.verdict == "unknown"),
            ]
            answer = {
                "verdict": "error" if errors else overall(outcomes),
                "message": "; ".join(causes[:3]),
            }
            self._write(outcomes, errors)
        return self._answer(answer)

    def fail(self, error: InputError) -> int:
        self._clear()
        with suppress(BrokenPipeError):
            self._err.error(error, self.running)
        with suppress(InputError):
            self._write(self._all_outcomes(), [error])
        return self._answer(data.of_error(error, self.running))

    def _answer(self, answer: data.Json) -> int:
        answer["constants"] = common_constants(self._loaded)
        if self.points:
            answer["sweep"] = [data.of_point(point) for point in self.points]
        elif self.name == "check":
            answer["checks"] = [data.of_outcome(outcome) for outcome in self.outcomes]
        if self.options.as_json:
            with suppress(BrokenPipeError):
                print(json.dumps(answer | {"warnings": list(self._warnings)}), flush=True)
        return EXIT_CODES[answer["verdict"]]

    def _all_outcomes(self) -> list[Outcome]:
        return self.outcomes + [
            replace(outcome, name=f"{_as_flags(point.constants)}: {outcome.name}")
            for point in self.points
            for outcome in point.outcomes
        ]

    def _write(self, outcomes: Sequence[Outcome], errors: Sequence[InputError] = ()) -> None:
        if self._may_write and self.options.report:
            from kripke2ffa.report.page import page  # Pygments is slow to import

            constants = common_constants(self._loaded)
            write_whole(
                self.options.report, [page(self.title, outcomes, constants, errors, self.running)]
            )
        if self._may_write and self.options.junit:
            from kripke2ffa.report.junit import document

            cause = "; ".join(map(str, errors))
            write_whole(self.options.junit, [document(self.title, outcomes, cause, self.running)])

    def _note_inputs(self, inputs: Sequence[str]) -> None:
        """Finds trouble with the outputs before the work is done."""
        self._inputs, self._may_write = inputs, False
        self.guard(filter(None, (self.options.output, self.options.report, self.options.junit)))
        self._may_write = True

    def _brief(self, result: Result) -> Result:
        if not self.options.quiet:
            return result
        return Result(result.verdict, result.message if result.verdict == "unknown" else "")

    @contextmanager
    def _printing(self) -> Iterator[Printer]:
        """A reader that has gone away, such as `head`, must not change the exit code."""
        self._clear()
        with suppress(BrokenPipeError):
            yield Printer(io.StringIO()) if self.options.as_json else self._out

    def _progress(self, activity: str, counts: dict[str, int]) -> None:
        now = time.monotonic()
        if self.options.quiet:
            return
        if activity == COMPILING and not self._compiling:
            self._compiling = True
            self._clear()
            self._err.line(COMPILING)
        elif (
            sys.stderr.isatty() and now - self._started > _QUIET_SECONDS and now - self._shown > 0.1
        ):
            self._shown, self._status = now, True
            facts = text.facts(Result("unknown", counts=counts))
            line = f"{now - self._started:.0f} s  {activity}  {facts}"
            width = os.get_terminal_size(sys.stderr.fileno()).columns or 80
            print(
                f"\r{text.printable(line)[: width - 1]}\x1b[K", end="", file=sys.stderr, flush=True
            )

    def _clear(self) -> None:
        if self._status:
            self._status = False
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)


def _constants_of(models: Sequence[Model]) -> dict[str, Setting]:
    """A constant that has another value than in an earlier model is named with its file."""
    found: dict[str, Setting] = {}
    for model in models:
        for name, own in model.constants.items():
            found[name if found.get(name, own) == own else f"{model.name}:{name}"] = own
    return found


def _as_flags(constants: Mapping[str, Setting]) -> str:
    return ", ".join(f"{name}={value(item)}" for name, item in constants.items())
