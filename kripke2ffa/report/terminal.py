"""Prints results and errors. Whatever a model contains stays text."""

import os
import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import TextIO

from kripke2ffa.base.errors import InputError
from kripke2ffa.checking.results import Outcome, Point, Result
from kripke2ffa.model.runs import ModelError, Run
from kripke2ffa.report import text
from kripke2ffa.report.text import printable, status
from kripke2ffa.report.values import Names, value

_COLOURS = {"holds": 32, "pass": 32, "fails": 31, "FAIL": 31, "error": 31}
_WIDTH = 140
_STATE_WIDTH = 100
_GLUE = "\0"  # stands for a space at which a line must not break


class Printer:
    def __init__(self, stream: TextIO) -> None:
        self.stream = stream
        self.colour = stream.isatty() and not os.environ.get("NO_COLOR")

    def line(self, words: str, mark: str = "") -> None:
        """Prints text after a mark, such as a verdict, which gets its colour."""
        shown = f"\x1b[1;{_COLOURS.get(mark, 33)}m{mark}\x1b[0m" if mark and self.colour else mark
        print(shown + printable(words), file=self.stream, flush=True)

    def result(self, result: Result) -> None:
        self.line(f": {result.message}" if result.message else "", result.verdict)
        self._details(result)

    def outcome(self, outcome: Outcome) -> None:
        result = outcome.result
        shown = "" if result.verdict == "unknown" else f": {text.verdict(outcome)}"
        self.line(f"  {outcome.name}{shown}", status(outcome))
        if result.message:
            self.line(f"  {result.message}")
        self._details(result)

    def summary(self, outcomes: Sequence[Outcome]) -> None:
        marks = [status(outcome) for outcome in outcomes]
        unknown = f", {marks.count('unknown')} unknown" if "unknown" in marks else ""
        self.line(f"{marks.count('pass')} of {len(marks)} checks passed{unknown}")

    def sweep(self, points: Sequence[Point]) -> None:
        header = ["check", "verdict", "status", "states", "seconds", "end of trace, or cause"]
        rows: list[list[str]] = []
        for point in points:
            cells = [["", "", "error", "", "", str(point.error)]] if point.error else []
            cells += map(_sweep_row, point.outcomes)
            rows += ([*map(value, point.constants.values()), *row] for row in cells)
        self.table([*points[0].constants, *header], rows)

    def error(self, error: InputError, check: str | None = None) -> None:
        at = error.position
        self.line(f": {at}: {error.cause}" if at else f": {error.cause}", "error")
        if at and at.text.strip():
            first = max(0, at.column - 80)
            excerpt = at.text[first : first + 160].replace("\t", " ")
            self.line(f"{at.line:>5} | {excerpt}")
            self.line(f"{'':>5} | {' ' * len(printable(excerpt[: at.column - 1 - first]))}^")
        if error.hint:
            self.line(f"hint: {error.hint}")
        if check is not None:
            self.line(text.stopped(check))
        if isinstance(error, ModelError) and error.run:
            self.line("This happens at the end of this run:")
            self.run(error.run)

    def run(self, run: Run) -> None:
        if not run.initial and not any(step.components for step in run.steps):
            self.line(f"  trace: {' '.join(run.trace) or '(the empty word)'}")
            return
        self.state("  start: ", Names.of(run), run.initial)
        if run.steps:
            header, *rows = text.table(text.step_rows(run))
            self.table(header, rows)
        if run.loop is not None:
            self.line(f"  {text.ending(run)}")

    def state(
        self, lead: str, names: Names, values: Mapping[str, object], *, whole: bool = False
    ) -> None:
        """Lines that hang under the lead. A large state is cut short, unless it is to be whole."""
        for line in names.state(values, len(values)) if whole else names.state(values):
            self._wrapped(lead, line, _STATE_WIDTH)
            lead = " " * len(lead)

    def _wrapped(self, lead: str, words: str, width: int) -> None:
        """Breaks only behind a comma or a semicolon, so that no `name = value` is torn."""
        wrapper = textwrap.TextWrapper(
            width, lead, " " * (len(lead) + 2), break_long_words=False, break_on_hyphens=False
        )
        for piece in wrapper.wrap(re.sub("(?<![,;]) ", _GLUE, printable(words))):
            self.line(piece.replace(_GLUE, " "))

    def table(self, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
        from rich.console import Console  # a run that prints no table should not wait for it
        from rich.table import Column, Table
        from rich.text import Text

        console = Console(
            width=None if self.stream.isatty() else _WIDTH, color_system=None, markup=False
        )
        grid = Table(*(Column(Text(name), overflow="fold") for name in header), box=None)
        for row in rows:
            grid.add_row(*(Text(printable(cell)) for cell in row))
        for line in console.render_lines(grid, pad=False):
            self.line((" " + "".join(segment.text for segment in line)).rstrip())

    def _details(self, result: Result) -> None:
        if result.divisions:
            sizes = [
                (d.component, d.component_states, d.quotient_states, d.interface)
                for d in result.divisions
            ]
            header = ["divided by", "its states", "quotient states", "shared actions"]
            self.table(header, ([str(cell) for cell in row] for row in sizes))
        if result.run:
            self.run(result.run)
        for line in text.explanation(result):
            self._wrapped("  ", line, _WIDTH)
        # The message of an unknown verdict already has the counts.
        if result.verdict != "unknown" and (facts := text.facts(result)):
            self.line(f"  {facts}")


def _sweep_row(outcome: Outcome) -> list[str]:
    result = outcome.result
    states = f"{result.counts['states']:,}" if "states" in result.counts else ""
    note = result.message if result.verdict == "unknown" else " ".join((result.trace or [])[-8:])
    return [outcome.name, result.verdict, status(outcome), states, f"{outcome.seconds:.2f}", note]
