"""Results in words, for the terminal, pictures and HTML alike."""

import os
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from kripke2ffa.base.errors import Position, listed
from kripke2ffa.checking.results import Outcome, Result
from kripke2ffa.model.runs import Run, Step
from kripke2ffa.model.variables import Value
from kripke2ffa.report.values import Names

_MOST_STEPS = 200
_MOST_ACTIONS = 24
_MOST_CHOICES = 4


class Row(NamedTuple):
    """A step in words. The names of the fields head the columns of its table."""

    step: str
    action: str = ""
    moved: str = ""
    changed: str = ""
    source: str = ""
    printed: str = ""


def printable(text: str) -> str:
    """Spells out control characters, so that none can act on a terminal or break a document."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def changes(run: Run) -> Iterator[tuple[Step, dict[str, Value]]]:
    """Each step, with only the variables that it changed."""
    before = run.initial
    for step in run.steps:
        yield step, {name: now for name, now in step.values.items() if before[name] != now}
        before = step.values


def news(run: Run) -> Iterator[tuple[Step, dict[str, Value]]]:
    """As `changes`, but a process's location only at its last step: its next step shows that."""
    last_step = {name: step for step in run.steps for name in step.components}
    for step, changed in changes(run):
        going_on = {name for name in step.components if last_step[name] is not step}
        yield step, {name: now for name, now in changed.items() if name not in going_on}


def step_rows(run: Run) -> list[Row]:
    """A long run loses its middle."""
    names, rows = Names.of(run), []
    several_files = len({at.file for step in run.steps for at in step.positions}) > 1
    for number, (step, changed) in enumerate(news(run), 1):
        if number <= _MOST_STEPS // 2 or number > len(run.steps) - _MOST_STEPS // 2:
            rows.append(
                Row(
                    str(number),
                    action(step),
                    movers(step, names),
                    names.changes(changed, step.components),
                    _source(step.positions, several_files),
                    printed(step),
                )
            )
        elif number == _MOST_STEPS // 2 + 1:
            rows.append(Row("...", changed=f"({len(run.steps) - _MOST_STEPS:,} steps: see --json)"))
    return rows


def table(rows: Sequence[Row]) -> list[list[str]]:
    """The header and the rows, without the columns that are empty."""
    used = [column for column in range(len(Row._fields)) if any(row[column] for row in rows)]
    return [[row[column] for column in used] for row in (Row._fields, *rows)]


def action(step: Step) -> str:
    """A hidden action stands in brackets."""
    return step.action if step.visible or step.action == "tau" else f"({step.action})"


def movers(step: Step, names: Names) -> str:
    return listed([names.short(name) for name in step.components], 6)


def stopped(check: str) -> str:
    return f"This stopped the check `{check}`."


def printed(step: Step) -> str:
    return step.output.removesuffix("\n")[:400]


def status(outcome: Outcome) -> str:
    if outcome.result.verdict == "unknown":
        return "unknown"
    return "pass" if outcome.passed else "FAIL"


def verdict(outcome: Outcome) -> str:
    if outcome.expected or outcome.result.verdict == "unknown":
        return outcome.result.verdict
    return "fails, as expected" if outcome.passed else "holds, but was to be refuted"


def facts(result: Result) -> str:
    """The sizes and the method, on one line."""
    counts = (f"{count:,} {name.replace('_', ' ')}" for name, count in result.counts.items())
    parts = [", ".join(counts)]
    if result.method:
        parts.append(f"method: {result.method}")
    if result.unflanked:
        parts.append(f"{result.unflanked:,} disabled actions left unflanked")
    return "; ".join(filter(None, parts))


def ending(run: Run) -> str:
    if run.loop is None:
        return ""
    if run.loop == len(run.steps):
        return "The last state has no step, and repeats forever."
    if run.loop + 1 == len(run.steps):
        return f"Step {run.loop + 1} repeats forever."
    return f"Steps {run.loop + 1} to {len(run.steps)} repeat forever."


def explanation(result: Result) -> list[str]:
    """What follows the run: where the specification was, what it wanted, and any notes."""
    lines = []
    states = ["; ".join(Names(state).state(state)) for state in result.specification if state]
    if len(states) == 1:
        lines.append(f"The specification was at: {states[0]}")
    elif states:
        lines += ["The specification could be at:", *(f"- {state}" for state in states)]
    if result.allowed is not None:
        lines.append(f"At that point the specification allowed: {_actions(result.allowed)}")
    if result.refused is not None:
        lines.append(f"The last state refuses: {_actions(result.refused)}")
    if result.required and len(result.required) == 1:
        lines.append(f"The specification must offer: {_actions(result.required[0])}")
    elif result.required:
        offers = [f"{{{_actions(actions)}}}" for actions in result.required]
        lines.append(f"The specification must offer one of: {listed(offers, _MOST_CHOICES)}")
    return [*lines, *result.notes]


def _actions(actions: Sequence[str]) -> str:
    return listed(actions, _MOST_ACTIONS) or "nothing"


def _source(positions: Sequence[Position], name_files: bool) -> str:
    """The first command's line and text, and the other lines by number."""
    if not positions:
        return ""
    places, file_before = [], None if name_files else positions[0].file
    for file, line in dict.fromkeys((at.file, at.line) for at in positions):
        places.append(str(line) if file == file_before else f"{os.path.basename(file)}:{line}")
        file_before = file
    text = " ".join(positions[0].text[positions[0].column - 1 :][:400].split())
    return f"{','.join(places[:5])}: {text if len(text) < 60 else text[:56] + ' ...'}"
