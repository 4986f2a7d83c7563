"""Results for the terminal. Whatever a model contains stays text."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TextIO

from kripke2ffa.checking.results import Outcome, Point, Result
from kripke2ffa.errors import InputError, Position
from kripke2ffa.model.runs import ModelError, Run, Step
from kripke2ffa.model.variables import Value

STEP_HEADER = ["step", "action", "moved", "changed", "source"]
_MOST_STEPS = 200
_MOST_ITEMS = 24
_COLOURS = {"holds": 32, "pass": 32, "fails": 31, "FAIL": 31, "error": 31}


def printable(text: str) -> str:
    """Spells out control characters, so that none can act on a terminal or break a document."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def value(item: object) -> str:
    return str(item).lower() if isinstance(item, bool) else str(item)


def listed(items: Sequence[str], most: int = _MOST_ITEMS) -> str:
    return ", ".join(items[:most]) + (
        f" and {len(items) - most:,} more" if len(items) > most else ""
    )


def assignments(values: Mapping[str, object], most: int = _MOST_ITEMS) -> str:
    return listed([f"{name}={value(item)}" for name, item in values.items()], most)


def changes(run: Run) -> Iterator[tuple[Step, dict[str, Value]]]:
    """Each step, with only the variables that it changed."""
    before = run.initial
    for step in run.steps:
        yield step, {name: now for name, now in step.values.items() if before[name] != now}
        before = step.values


def step_rows(run: Run) -> list[list[str]]:
    """The run under `STEP_HEADER`. A long one loses its middle."""
    rows = []
    for number, (step, changed) in enumerate(changes(run), 1):
        if number <= _MOST_STEPS // 2 or number > len(run.steps) - _MOST_STEPS // 2:
            moved, source = listed(step.components, 6), _source(step.positions)
            rows.append([str(number), action(step), moved, assignments(changed), source])
        elif number == _MOST_STEPS // 2 + 1:
            rows.append(
                ["...", "", "", f"({len(run.steps) - _MOST_STEPS:,} steps: see --json)", ""]
            )
    return rows


def action(step: Step) -> str:
    """A hidden action stands in brackets."""
    return step.action if step.visible or step.action == "tau" else f"({step.action})"


def status(outcome: Outcome) -> str:
    return (
        "unknown" if outcome.result.verdict == "unknown" else "pass" if outcome.passed else "FAIL"
    )


def verdict(outcome: Outcome) -> str:
    if outcome.expected or outcome.result.verdict == "unknown":
        return outcome.result.verdict
    return "fails, as expected" if outcome.passed else "holds, but was to be refuted"


def facts(result: Result) -> str:
    """The sizes and the method, on one line."""
    parts = [
        ", ".join(f"{count:,} {name.replace('_', ' ')}" for name, count in result.counts.items())
    ]
    parts += [f"method: {result.method}"] * bool(result.method)
    parts += [f"{result.unflanked:,} disabled actions left unflanked"] if result.unflanked else []
    return "; ".join(filter(None, parts))


def ending(run: Run) -> str:
    if run.loop is None:
        return ""
    if run.loop == len(run.steps):
        return "The last state is a deadlock, and repeats forever."
    if run.loop + 1 == len(run.steps):
        return f"Step {run.loop + 1} repeats forever."
    return f"Steps {run.loop + 1} to {len(run.steps)} repeat forever."


def allowed(result: Result) -> str:
    if result.allowed is None:
        return ""
    return f"At that point the specification allowed: {listed(result.allowed) or 'nothing'}"


class Printer:
    def __init__(self, stream: TextIO) -> None:
        self.stream = stream
        self.colour = stream.isatty() and not os.environ.get("NO_COLOR")

    def line(self, text: str, mark: str = "") -> None:
        """Prints text after a mark, such as a verdict, which gets its colour."""
        shown = f"\x1b[1;{_COLOURS.get(mark, 33)}m{mark}\x1b[0m" if mark and self.colour else mark
        print(shown + printable(text), file=self.stream, flush=True)

    def result(self, result: Result) -> None:
        self.line(f": {result.message}" * bool(result.message), result.verdict)
        self._details(result)

    def outcome(self, outcome: Outcome) -> None:
        result = outcome.result
        shown = f": {verdict(outcome)}" * (result.verdict != "unknown")
        self.line(f"  {outcome.name}{shown}", status(outcome))
        if result.message:
            self.line(f"  {result.message}")
        self._details(result)

    def summary(self, outcomes: Sequence[Outcome]) -> None:
        marks = [status(outcome) for outcome in outcomes]
        unknown = f", {marks.count('unknown')} unknown" * ("unknown" in marks)
        self.line(f"{marks.count('pass')} of {len(marks)} checks passed{unknown}")

    def sweep(self, points: Sequence[Point]) -> None:
        rows = []
        for point in points:
            values = [value(item) for item in point.constants.values()]
            rows += [[*values, "", "", "error", "", "", str(point.error)]] * bool(point.error)
            for outcome in point.outcomes:
                result = outcome.result
                states = f"{result.counts['states']:,}" if "states" in result.counts else ""
                note = (
                    result.message
                    if result.verdict == "unknown"
                    else " ".join((result.trace or [])[-8:])
                )
                rows.append(
                    [
                        *values,
                        outcome.name,
                        result.verdict,
                        status(outcome),
                        states,
                        f"{outcome.seconds:.2f}",
                        note,
                    ]
                )
        names = list(points[0].constants) if points else []
        self.table(
            [*names, "check", "verdict", "status", "states", "seconds", "end of trace, or cause"],
            rows,
        )

    def error(self, error: InputError) -> None:
        at = error.position
        self.line(f": {at}: {error.cause}" if at else f": {error.cause}", "error")
        if at and at.text.strip():
            first = max(0, at.column - 80)
            text = at.text[first : first + 160].replace("\t", " ")
            self.line(f"{at.line:>5} | {text}")
            self.line(f"{'':>5} | {' ' * len(printable(text[: at.column - 1 - first]))}^")
        if error.hint:
            self.line(f"hint: {error.hint}")
        if isinstance(error, ModelError) and error.run:
            self.line("This happens at the end of this run:")
            self.run(error.run)

    def run(self, run: Run) -> None:
        if not run.initial and not any(step.components for step in run.steps):
            self.line(f"  trace: {' '.join(run.trace) or '(the empty word)'}")
            return
        if run.initial:
            self.line(f"  start: {assignments(run.initial)}")
        if run.steps:
            self.table(STEP_HEADER, step_rows(run))
        if run.loop is not None:
            self.line(f"  {ending(run)}")

    def table(self, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
        from rich.console import Console  # a run that prints no table should not wait for it
        from rich.table import Column, Table
        from rich.text import Text

        console = Console(
            width=None if self.stream.isatty() else 140, color_system=None, markup=False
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
        for text in (allowed(result), facts(result) * (result.verdict != "unknown")):
            if text:
                self.line(f"  {text}")


def _source(positions: Sequence[Position]) -> str:
    """The first command's line and text, and the other lines by number."""
    if not positions:
        return ""
    first, *others = dict.fromkeys((at.file, at.line) for at in positions)
    lines = [
        str(line) if file == first[0] else f"{os.path.basename(file)}:{line}"
        for file, line in others
    ]
    text = " ".join(positions[0].text[positions[0].column - 1 :][:400].split())
    return (
        f"{','.join([str(first[1]), *lines[:4]])}: {text if len(text) < 60 else text[:56] + ' ...'}"
    )
