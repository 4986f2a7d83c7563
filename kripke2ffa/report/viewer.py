"""A run as HTML to step through: a sequence diagram, the values, and the source."""

import html
import itertools
import json
from collections.abc import Iterator, Mapping

import pygments
from pygments.formatters import HtmlFormatter

from kripke2ffa.base.errors import Position, Source
from kripke2ffa.language.highlight import GclLexer
from kripke2ffa.model.runs import Run, Step
from kripke2ffa.report import text
from kripke2ffa.report.markup import escaped
from kripke2ffa.report.values import LOCATION, Names, value

_MOST_STEPS = 2_000
_WHOLE_SOURCE = 1_000
_CONTEXT = 6


class Viewer:
    def __init__(self, run: Run) -> None:
        self._whole = run
        self._skipped = skipped = max(0, len(run.steps) - _MOST_STEPS)
        start = run.steps[skipped - 1].values if skipped else run.initial
        self._run = Run(start, run.steps[skipped:])
        self._names = Names.of(self._run)
        self._cells = {name: number for number, name in enumerate(start)}
        self._lanes = list(dict.fromkeys(c for step in self._run.steps for c in step.components))
        self._sources: dict[Source, list[Position]] = {}
        for step in self._run.steps:
            for at in step.positions:
                if at.source:
                    self._sources.setdefault(at.source, []).append(at)

    def html(self) -> str:
        lanes = [self._names.short(name) for name in self._lanes]
        header = "".join(f'<span title="{escaped(name)}">{escaped(name)}</span>' for name in lanes)
        lane = min(18, max([7, *(len(name) + 2 for name in lanes)]))
        label = min(30, max([8, *(len(text.action(step)) + 2 for step in self._run.steps)]))
        skipped = f"The first {self._skipped:,} steps are left out." if self._skipped else ""
        listings = (_source(number, *item) for number, item in enumerate(self._sources.items()))
        return (
            '<div class="viewer" tabindex="0"><div class="controls">'
            '<button data-move="-1">&larr; Back</button><button data-move="1">Next &rarr;</button>'
            '<output></output><span class="faint">Click a step, or use the arrow keys, Home and'
            f" End. {skipped} {text.ending(self._whole)}</span></div>"
            f'<div class="sequence" style="--lane:{lane}ch;--label:{label}ch;--lanes:{len(lanes)}">'
            f'<div class="lanes">{header}</div>{"".join(self._rows())}</div>'
            f'<div class="values"><table>{"".join(self._variables())}</table></div>'
            f'<div class="source">{"".join(listings)}</div></div>'
        )

    def _variables(self) -> Iterator[str]:
        """Rows for the script to fill, under a heading for each owner."""
        split = map(self._names.split, self._cells)
        for owner, variables in itertools.groupby(split, lambda variable: variable[0]):
            if owner:
                yield f'<tr class="owner"><th colspan="2">{escaped(owner)}'
            names = ["at" if own == LOCATION else own for _, own in variables]
            kind = "owned" if owner else ""
            yield from (f'<tr class="{kind}"><th>{escaped(name)}<td>' for name in names)

    def _rows(self) -> Iterator[str]:
        yield self._row(self._skipped, Step("start", True, (), (), {}), self._run.initial, "")
        steps = zip(text.changes(self._run), text.news(self._run), strict=True)
        for number, ((step, changed), (_, news)) in enumerate(steps, self._skipped + 1):
            words = self._names.changes(news, step.components)
            yield self._row(number, step, changed, words)

    def _row(self, number: int, step: Step, changed: Mapping[str, object], words: str) -> str:
        """Its data are the values that it changes, by their index, and its source lines."""
        data = {self._cells[name]: text.printable(value(item)) for name, item in changed.items()}
        sources = list(self._sources)
        lines = [f"{sources.index(at.source)}-{at.line}" for at in step.positions if at.source]
        kinds = ["step"] if step.visible and number > self._skipped else ["step", "silent"]
        if self._whole.loop is not None and number > self._whole.loop:
            kinds.append("cycle")
        moved = sorted(map(self._lanes.index, step.components))
        marks = "".join(f'<i style="--at:{lane}"></i>' for lane in moved)
        if len(moved) > 1:
            marks += f'<b style="--at:{moved[0]};--to:{moved[-1]}"></b>'
        label = escaped(text.action(step))
        line = f"line {step.positions[0].line}" if step.positions else ""
        printed = f"<samp>{escaped(text.printed(step))}</samp>" if step.output else ""
        return (
            f'<div class="{" ".join(kinds)}" data-values="{html.escape(json.dumps(data))}"'
            f' data-lines="{" ".join(lines)}"><span class="index">{number}</span>'
            f'<span class="label" title="{label}">{label}</span><span class="track">{marks}</span>'
            f'<span class="line">{line}</span>{printed}<span>{escaped(words)}</span></div>'
        )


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
