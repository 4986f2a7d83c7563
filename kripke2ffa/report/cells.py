"""Values as the output of a Jupyter cell."""

from kripke2ffa.automata.automaton import Automaton
from kripke2ffa.automata.ffa import FFA
from kripke2ffa.base import budget
from kripke2ffa.base.errors import InputError
from kripke2ffa.checking.results import Outcome, Result
from kripke2ffa.engine.kripke import Kripke
from kripke2ffa.model.program import flatten
from kripke2ffa.model.systems import stored
from kripke2ffa.report import NODES, graphviz, pictures, text
from kripke2ffa.report.page import escaped


def cell(value: Result | Outcome | FFA | Kripke | Automaton) -> str:
    if isinstance(value, Outcome):
        return _result(value.result, f"{text.status(value)}: {value.name}: ")
    if isinstance(value, Result):
        return _result(value, "")
    with budget.enforce():
        if isinstance(value, FFA):
            dot = pictures.flanked(value, [], NODES).dot
        else:
            program = value.program if isinstance(value, Kripke) else flatten(stored(value, "at"))
            dot = pictures.kripke(program, None, NODES).dot
        try:
            picture = graphviz.rendered(dot, "svg").decode(errors="replace")
        except InputError as error:
            return f"<p>{escaped(repr(value))}</p><p>{escaped(error)}</p>"
    return f"<p>{escaped(repr(value))}</p>{picture[picture.index('<svg') :]}"


def _result(result: Result, lead: str) -> str:
    notes = [
        text.ending(result.run) if result.run else "",
        text.allowed(result),
        text.facts(result),
    ]
    rows = []
    if run := result.run:
        rows = [
            text.STEP_HEADER,
            ["0", "", "", text.assignments(run.initial)],
            *text.step_rows(run),
        ]
    table = "".join(
        "<tr>" + "".join(f'<td style="text-align:left">{escaped(c)}</td>' for c in row) + "</tr>"
        for row in rows
    )
    return "".join(
        [
            f"<p>{escaped(lead)}<b>{result.verdict}</b> {escaped(result.message)}</p>",
            f"<table>{table}</table>" * bool(table),
            *(f"<p>{escaped(note)}</p>" for note in (*notes, *result.warnings) if note),
        ]
    )
