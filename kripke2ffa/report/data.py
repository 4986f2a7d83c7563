"""Results as JSON, and saved runs read back from it."""

from dataclasses import asdict
from typing import Any

from kripke2ffa.base.errors import InputError, Position
from kripke2ffa.checking.results import Outcome, Point, Recording, Result
from kripke2ffa.model.runs import ModelError, Run

Json = dict[str, Any]


def of_result(result: Result) -> Json:
    return {
        "verdict": result.verdict,
        "message": result.message,
        **result.counts,
        **of_run(result.run),
        "method": result.method,
        "action": result.action,
        "allowed": result.allowed,
        "specification": result.specification,
        "refused": result.refused,
        "required": result.required,
        "notes": result.notes,
        "unflanked": result.unflanked,
        "divisions": [asdict(division) for division in result.divisions],
        "warnings": list(result.warnings),
    }


def of_run(run: Run | None) -> Json:
    if run is None:
        return dict.fromkeys(("trace", "cycle", "start", "steps", "loop", "watched"))
    steps = [
        {
            "action": step.action,
            "visible": step.visible,
            "components": step.components,
            "source": [_of_position(at) for at in step.positions],
            "values": step.values,
            "output": step.output,
        }
        for step in run.steps
    ]
    return {
        "trace": run.trace,
        "cycle": run.cycle,
        "start": run.initial,
        "steps": steps,
        "loop": run.loop,
        "watched": run.watched,
    }


def of_outcome(outcome: Outcome) -> Json:
    return {
        "name": outcome.name,
        "claim": outcome.claim,
        "passed": outcome.passed,
        "seconds": round(outcome.seconds, 3),
        "expected": "holds" if outcome.expected else "fails",
        **of_result(outcome.result),
    }


def of_point(point: Point) -> Json:
    summary = of_error(point.error) if point.error else {"verdict": point.verdict}
    return {"constants": point.constants, **summary, "checks": [*map(of_outcome, point.outcomes)]}


def of_error(error: InputError, check: str | None = None) -> Json:
    """`check` names the one of a file's checks that met the error."""
    place = _of_position(error.position) if error.position else {}
    run = of_run(error.run if isinstance(error, ModelError) else None)
    cause = {"message": str(error), **place, "hint": error.hint}
    return {"verdict": "error", **cause, "check": check, **run}


def _of_position(at: Position) -> Json:
    return {"file": at.file, "line": at.line, "column": at.column}


def _all(items: object, kind: type) -> bool:
    return isinstance(items, list) and all(isinstance(item, kind) for item in items)


def recording(saved: Any, only: str | None) -> tuple[Recording, str | None]:
    """From a list of labels or from any command's JSON. Also gives the name of its check."""
    if isinstance(saved, dict) and isinstance(checks := saved.get("checks"), list):
        error = saved | {"name": saved.get("check", only)}  # older files do not name the check
        traced = [c for c in (error, *checks) if isinstance(c, dict) and c.get("trace") is not None]
        traced = [check for check in traced if only in (None, check.get("name"))]
        saved = min(traced, key=lambda check: bool(check.get("passed")), default=None)
    found: Json = {"trace": saved} if isinstance(saved, list) else saved
    if isinstance(found, dict) and _all(found.get("trace"), str):
        name = found["name"] if isinstance(found.get("name"), str) else None
        labels = found["trace"] + (found["cycle"] if _all(found.get("cycle"), str) else [])
        if isinstance(found.get("start"), dict) and _all(found.get("steps"), dict):
            steps = [(step.get("action"), step.get("values")) for step in found["steps"]]
            watched = found["watched"] if _all(found.get("watched"), str) else []
            return Recording(labels, found["start"], steps, watched), name
        return Recording(labels), name
    hint = "save one with --json, or write a JSON list of labels"
    wanted = f" for `{only}`" if only else ""
    raise InputError(f"there is no trace to replay{wanted}", hint=hint)
