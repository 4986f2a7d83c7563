"""Claims in LTL and CTL."""

from kripke2ffa.checking import vacuity
from kripke2ffa.checking.building import program_of
from kripke2ffa.checking.results import Result
from kripke2ffa.checking.temporal import ctl, ltl
from kripke2ffa.engine.search import Searcher, search
from kripke2ffa.model.document import Temporal
from kripke2ffa.model.formulas import Never
from kripke2ffa.model.runs import Run

_NOT_DISTRIBUTED = (
    "only safety formulas in LTL can be distributed, so this one was checked on this machine"
)


def decide(claim: Temporal, searcher: Searcher = search) -> Result:
    program, notes, distributable = program_of(claim.system), tuple[str, ...](), False
    if claim.logic == "ctl":
        assert not isinstance(claim.formula, Never)
        holds, searched = ctl.decide(program, claim.formula)
    else:
        question = ltl.Question.of(program, claim.formula, fair=claim.fair)
        distributable = question.safety
        searched, notes = question.prefix(searcher) if distributable else question.lasso()
        holds = searched.run is None
    run, counts = searched.run, searched.counts
    warnings: tuple[str, ...] = ()
    if searcher is not search and not distributable:
        warnings = (_NOT_DISTRIBUTED,)
    if run and not holds:
        return Result(
            "fails", _failure(claim, run), run, counts=counts, warnings=warnings, notes=notes
        )
    warnings += vacuity.warnings(program, searched.fired)
    return Result(
        "holds", "this run is a witness" if run else "", run, counts=counts, warnings=warnings
    )


def _failure(claim: Temporal, run: Run) -> str:
    if not run.steps and run.loop is None:
        return "the formula is false in this initial state"
    if claim.logic == "ltl" and run.loop is None:
        return "the formula is false on this run, however it goes on"
    return "the formula is false on this run"
