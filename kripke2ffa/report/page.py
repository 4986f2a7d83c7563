"""The report: one HTML page that needs no network. Its script only steps through the runs."""

import base64
import hashlib
from collections.abc import Mapping, Sequence
from importlib import resources

from kripke2ffa.base.errors import InputError
from kripke2ffa.checking.results import Division, Outcome
from kripke2ffa.model.document import Setting
from kripke2ffa.model.runs import ModelError
from kripke2ffa.report import text
from kripke2ffa.report.markup import escaped, paragraph
from kripke2ffa.report.values import assignments
from kripke2ffa.report.viewer import Viewer


def page(
    title: str,
    outcomes: Sequence[Outcome],
    constants: Mapping[str, Setting],
    errors: Sequence[InputError] = (),
    check: str | None = None,
) -> str:
    """`constants` hold for the whole page. An outcome shows those of its own that differ.

    `check` names the one that an error stopped.
    """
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
    return "\n".join(
        [
            '<!doctype html>\n<html lang="en"><meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{escaped(title)}</title><style>{style}</style>",
            f"<h1>{escaped(title)}</h1>{_constants(constants)}",
            f"<p>{passed} of {len(outcomes)} passed.</p>",
            f'<table class="summary">{rows}</table>',
            *(_stopped(error, check) for error in errors),
            *(_section(number, outcome, constants) for number, outcome in enumerate(outcomes)),
            f"<script>{script}</script></html>\n",
        ]
    )


def _constants(constants: Mapping[str, Setting]) -> str:
    shown = ", ".join(f"`{assignment}`" for assignment in assignments(constants))
    return paragraph(f"With {shown}.", "constants") if constants else ""


def _badge(outcome: Outcome) -> str:
    return f'<span class="badge {text.status(outcome)}">{text.status(outcome)}</span>'


def _stopped(error: InputError, check: str | None) -> str:
    run = Viewer(error.run).html() if isinstance(error, ModelError) and error.run else ""
    badge = '<span class="badge FAIL">stopped</span>'
    where = "" if check is None else paragraph(text.stopped(check))
    return f"<section><h2>{badge} {escaped(error)}</h2>{where}{run}</section>"


def _section(number: int, outcome: Outcome, common: Mapping[str, Setting]) -> str:
    result = outcome.result
    verdict = f"The claim {result.verdict}" if result.verdict != "unknown" else "No verdict"
    parts = [f"<h2>{_badge(outcome)} {escaped(outcome.name)}</h2>"]
    if outcome.claim not in ("", outcome.name):
        parts.append(f'<p class="claim"><code>{escaped(outcome.claim)}</code></p>')
    parts += [
        _constants({name: own for name, own in outcome.constants.items() if name not in common}),
        paragraph(f"{verdict}: {result.message}." if result.message else f"{verdict}."),
        *map(paragraph, text.explanation(result)),
        paragraph(text.facts(result), "faint"),
        *(paragraph(warning, "warning") for warning in result.warnings),
        Viewer(result.run).html() if result.run else "",
        _divisions(result.divisions) if result.divisions else "",
    ]
    return f'<section id="check{number}">{"".join(parts)}</section>'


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
