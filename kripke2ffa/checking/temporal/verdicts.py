"""Claims in LTL and CTL."""

from kripke2ffa.checking import vacuity
from kripke2ffa.checking.building import program_of
from kripke2ffa.checking.results import Result
from kripke2ffa.checking.temporal import ctl, ltl
from kripke2ffa.engine.machine import Reducer
from kripke2ffa.engine.search import Searcher, search
from kripke2ffa.model.document import Temporal
from kripke2ffa.model.formulas import Never
from kripke2ffa.model.runs import Run

_NOT_DISTRIBUTED = (
    "only safety formulas in LTL can be distributed, so this one was checked on this machine"
)


def decide(claim: Temporal, searcher: Searcher = search, reducer: Reducer | None = None) -> Result:
    """A `reducer` is for LTL, and must keep the verdict of this very claim."""
    program = program_of(claim.system)
    if claim.logic == "ctl":
        assert not isinstance(claim.formula, Never)
        holds, searched = ctl.decide(program, claim.formula)
        answer = ltl.Answer(searched)
    else:
        answer = ltl.wrong_run(program, claim.formula, searcher, reducer, fair=claim.fair)
        holds = answer.searched.run is None
    run = answer.searched.run
    warnings = [] if answer.safety or searcher is search else [_NOT_DISTRIBUTED]
    if holds:
        warnings += vacuity.warnings(program, answer.searched.fired)
    return Result(
        "holds" if holds else "fails",
        _meaning(claim, run, holds=holds) if run else "",
        run,
        counts=answer.searched.counts,
        warnings=tuple(warnings),
        notes=answer.notes,
    )


def _meaning(claim: Temporal, run: Run, *, holds: bool) -> str:
    if holds:
        return "this run is a witness"
    if not run.steps and run.loop is None:
        return "the formula is false in this initial state"
    if claim.logic == "ltl" and run.loop is None:
        return "the formula is false on this run, however it goes on"
    return "the formula is false on this run"
