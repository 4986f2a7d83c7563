"""Claims in LTL and CTL."""

from kripke2ffa.base import budget
from kripke2ffa.checking import vacuity
from kripke2ffa.checking.building import program_of
from kripke2ffa.checking.results import Result
from kripke2ffa.checking.temporal import ctl, ltl
from kripke2ffa.checking.temporal.paths import paths_of
from kripke2ffa.engine.kripke import Kripke
from kripke2ffa.model.document import Temporal


def decide(claim: Temporal) -> Result:
    kripke = Kripke(program_of(claim.system))
    budget.current().activity = f"checking the {claim.logic.upper()} formula"
    paths = paths_of(kripke, claim.formula)
    if claim.logic == "ctl":
        holds, walk = ctl.decide(paths, claim.formula)
    else:
        found = ltl.counterexample(paths, claim.formula, fair=claim.fair)
        holds, (paths, walk) = found is None, found or (paths, None)
    run = paths.run(walk) if walk else None
    if not holds:
        where = (
            "on this run"
            if run and (run.steps or run.loop is not None)
            else "in this initial state"
        )
        return Result("fails", f"the formula is false {where}", run, counts=kripke.counts)
    warnings = vacuity.warnings(kripke.program, kripke.fired)
    message = "this run is a witness" if run else ""
    return Result("holds", message, run, counts=kripke.counts, warnings=warnings)
