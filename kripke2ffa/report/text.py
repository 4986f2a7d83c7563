"""Results in words, for the terminal, pictures and HTML alike."""

import os
from collections.abc import Iterator, Mapping, Sequence

from kripke2ffa.base.errors import Position, listed
from kripke2ffa.checking.results import Outcome, Result
from kripke2ffa.model.runs import Run, Step
from kripke2ffa.model.variables import Value

STEP_HEADER = ["step", "action", "moved", "changed", "source"]
_MOST_STEPS = 200
_MOST_ITEMS = 24


def printable(text: str) -> str:
    """Spells out control characters, so that none can act on a terminal or break a document."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def value(item: object) -> str:
    return str(item).lower() if isinstance(item, bool) else str(item)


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
    actions = listed(result.allowed, _MOST_ITEMS) or "nothing"
    return f"At that point the specification allowed: {actions}"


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
