"""The report: one HTML page that needs no network. Its script only steps through the runs."""

import base64
import hashlib
import html
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from importlib import resources

import pygments
from pygments.formatters import HtmlFormatter

from kripke2ffa.base.errors import Position, Source
from kripke2ffa.checking.results import Division, Outcome
from kripke2ffa.language.highlight import GclLexer
from kripke2ffa.model.runs import Run
from kripke2ffa.report import text

_MOST_STEPS = 2_000
_WHOLE_SOURCE = 1_000
_CONTEXT = 6


def escaped(item: object) -> str:
    return html.escape(text.printable(text.value(item)))


def page(
    title: str, outcomes: Sequence[Outcome], error: str = "", error_run: Run | None = None
) -> str:
    style, script = (
        resources.files(__package__).joinpath(f"page.{kind}").read_text("utf-8")
        for kind in ("css", "js")
    )
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    passed = sum(outcome.passed for outcome in outcomes)
    rows = "".join(
        f'<tr><td>{_badge(outcome)}<td><a href="#check{number}">{escaped(outcome.name)}</a>'
        f"<td>{text.verdict(outcome)}"
        f'<td class="number">{outcome.seconds:.2f} s'
        for number, outcome in enumerate(outcomes)
    )
    stopped = f'<section><h2><span class="badge FAIL">stopped</span> {escaped(error)}</h2>'
    return "\n".join(
        [
            '<!doctype html>\n<html lang="en"><meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{escaped(title)}</title><style>{style}</style>",
            f"<h1>{escaped(title)}</h1><p>{passed} of {len(outcomes)} passed.</p>",
            f'<table class="summary">{rows}</table>',
            f"{stopped}{_viewer(error_run) if error_run else ''}</section>" * bool(error),
            *(_section(number, outcome) for number, outcome in enumerate(outcomes)),
            f"<script>{script}</script></html>\n",
        ]
    )


def _with_code(note: str) -> str:
    return re.sub("`([^`]*)`", r"<code>\1</code>", escaped(note))


def _badge(outcome: Outcome) -> str:
    return f'<span class="badge {text.status(outcome)}">{text.status(outcome)}</span>'


def _section(number: int, outcome: Outcome) -> str:
    result = outcome.result
    verdict = f"The claim {result.verdict}" if result.verdict != "unknown" else "No verdict"
    notes = [
        ("", verdict + f": {result.message}" * bool(result.message) + "."),
        ("", text.allowed(result)),
    ]
    notes += [("faint", text.facts(result)), *(("warning", warning) for warning in result.warnings)]
    return "".join(
        [
            f'<section id="check{number}"><h2>{_badge(outcome)} {escaped(outcome.name)}</h2>',
            *(f'<p class="{kind}">{_with_code(note)}</p>' for kind, note in notes if note),
            _viewer(result.run) if result.run else "",
            _divisions(result.divisions) if result.divisions else "",
            "</section>",
        ]
    )


def _divisions(divisions: Sequence[Division]) -> str:
    most = max(1, *(division.quotient_states for division in divisions))
    rows = "".join(
        f'<tr><td>{escaped(d.component)}<td class="number">{d.component_states:,}'
        f'<td class="number">{d.interface:,}<td class="number">{d.quotient_states:,}'
        f'<td><div class="bar" style="width:{16 * d.quotient_states / most:.1f}rem"></div>'
        for d in divisions
    )
    header = "<th>divided by<th>its states<th>shared actions<th>quotient states<th>"
    return f'<h3>Modular steps</h3><div class="divisions"><table><tr>{header}{rows}</table></div>'


def _viewer(run: Run) -> str:
    skipped = max(0, len(run.steps) - _MOST_STEPS)
    shown = Run(run.steps[skipped - 1].values if skipped else run.initial, run.steps[skipped:])
    lanes = list(dict.fromkeys(name for step in shown.steps for name in step.components))
    sources: dict[Source, list[Position]] = {}
    for at in (at for step in shown.steps for at in step.positions if at.source):
        sources.setdefault(at.source or Source("", ""), []).append(at)
    notes = [f"The first {skipped:,} steps are left out." * bool(skipped), text.ending(run)]
    header = "".join(f'<span title="{escaped(name)}">{escaped(name)}</span>' for name in lanes)
    values = "".join(f"<tr><th>{escaped(name)}<td>" for name in shown.initial)
    rows = "".join(_rows(shown, lanes, list(sources), skipped, run.loop))
    listings = "".join(_source(number, *item) for number, item in enumerate(sources.items()))
    lane = min(18, max(7, *(len(name) + 2 for name in lanes), 0))
    label = min(30, max(8, *(len(text.action(step)) + 2 for step in shown.steps), 0))
    return (
        '<div class="viewer" tabindex="0"><div class="controls">'
        '<button data-move="-1">&larr; Back</button><button data-move="1">Next &rarr;</button>'
        f'<output></output><span class="faint">Click a step, or use the arrow keys, Home and End.'
        f" {' '.join(notes)}</span></div>"
        f'<div class="sequence" style="--lane:{lane}ch;--label:{label}ch;--lanes:{len(lanes)}">'
        f'<div class="lanes">{header}</div>{rows}</div>'
        f'<div class="values"><table>{values}</table></div>'
        f'<div class="source">{listings}</div></div>'
    )


def _rows(
    run: Run, lanes: list[str], sources: list[Source], first: int, loop: int | None
) -> Iterator[str]:
    """A row's data are the values that it changes, by their index, and its source lines."""
    cells = {name: number for number, name in enumerate(run.initial)}

    def row(
        number: int,
        kind: str,
        label: str,
        changed: Mapping[str, object],
        lines: list[str],
        marks: str,
    ) -> str:
        data = json.dumps(
            {cells[name]: text.printable(text.value(v)) for name, v in changed.items()}
        )
        return (
            f'<div class="step {kind}" data-values="{html.escape(data)}"'
            f' data-lines="{" ".join(lines)}">'
            f'<span class="index">{number}</span><span class="label" title="{escaped(label)}">'
            f'{escaped(label)}</span><span class="track">{marks}</span></div>'
        )

    yield row(first, "silent", "start", run.initial, [], "")
    for number, (step, changed) in enumerate(text.changes(run), first + 1):
        moved = sorted(map(lanes.index, step.components))
        marks = "".join(f'<i style="--at:{lane}"></i>' for lane in moved)
        marks += f'<b style="--at:{moved[0]};--to:{moved[-1]}"></b>' if len(moved) > 1 else ""
        lines = [f"{sources.index(at.source)}-{at.line}" for at in step.positions if at.source]
        kind = "silent" * (not step.visible) + " cycle" * (loop is not None and number > loop)
        yield row(number, kind, text.action(step), changed, lines, marks)


def _source(number: int, source: Source, used: list[Position]) -> str:
    wanted = set(range(1, len(source.lines) + 1))
    if len(source.lines) > _WHOLE_SOURCE:
        wanted &= {at.line + shift for at in used for shift in range(-_CONTEXT, _CONTEXT + 1)}
    numbers = sorted(wanted)
    plain = [text.printable(source.lines[line - 1][:1000].expandtabs(4)) for line in numbers]
    lines = list(map(html.escape, plain))
    if source.name.lower().endswith(".gcl"):
        lexer = GclLexer(stripnl=False)
        lines = pygments.highlight(
            "\n".join(plain) + "\n", lexer, HtmlFormatter(nowrap=True)
        ).split("\n")
    rows = (
        f'<div data-line="{number}-{line}"><span class="index">{line}</span>{code}</div>'
        for line, code in zip(numbers, lines, strict=False)
    )
    return f"<h4>{escaped(source.name)}</h4>{''.join(rows)}"
