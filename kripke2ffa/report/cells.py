"""Values as the output of a Jupyter cell."""

from kripke2ffa.automata.automaton import Automaton
from kripke2ffa.automata.ffa import FFA
from kripke2ffa.base import budget
from kripke2ffa.base.errors import InputError
from kripke2ffa.checking.results import Outcome, Result
from kripke2ffa.engine.kripke import Kripke
from kripke2ffa.model.program import flatten
from kripke2ffa.model.runs import Run
from kripke2ffa.model.systems import stored
from kripke2ffa.report import NODES, graphviz, pictures, text
from kripke2ffa.report.markup import escaped
from kripke2ffa.report.values import Names


def cell(value: Result | Outcome | FFA | Kripke | Automaton) -> str:
    if isinstance(value, Outcome):
        claim = f" ({value.claim})" if value.claim not in ("", value.name) else ""
        return _result(value.result, f"{text.status(value)}: {value.name}{claim}: ")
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
    notes = [*text.explanation(result), text.facts(result), *result.warnings]
    parts = [f"<p>{escaped(lead)}<b>{result.verdict}</b> {escaped(result.message)}</p>"]
    if result.run:
        parts.append(_run(result.run))
        notes.insert(0, text.ending(result.run))
    return "".join([*parts, *(f"<p>{escaped(note)}</p>" for note in notes if note)])


def _run(run: Run) -> str:
    start = text.Row("0", "start", changed="; ".join(Names.of(run).state(run.initial)))
    rows = (
        "".join(f'<td style="text-align:left">{escaped(cell)}</td>' for cell in row)
        for row in text.table([start, *text.step_rows(run)])
    )
    return f"<table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>"
