"""Claims about single states: errors, deadlock, invariants and reachability."""

from dataclasses import replace

from kripke2ffa.checking import vacuity
from kripke2ffa.checking.building import program_of
from kripke2ffa.checking.results import Result
from kripke2ffa.engine.machine import Query
from kripke2ffa.engine.search import Searcher
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.document import Condition, DeadlockFree
from kripke2ffa.model.runs import ModelError
from kripke2ffa.model.systems import System


def count(system: System, search: Searcher) -> Result:
    return _look_for(Query(program_of(system)), search, "", wanted=False)


def error_free(system: System, search: Searcher) -> Result:
    try:
        return Result("holds", counts=search(Query(program_of(system))).counts)
    except ModelError as error:
        return Result("fails", str(error), error.run)


def deadlock_free(claim: DeadlockFree, search: Searcher) -> Result:
    program = program_of(claim.system)
    query = Query(replace(program, ended=ex.any_of([program.ended, claim.unless])), deadlock=True)
    return _look_for(query, search, "this run ends in a deadlock", wanted=False)


def condition(claim: Condition, search: Searcher) -> Result:
    wanted = claim.quantifier == "reaches"
    goal = claim.condition if wanted else ex.negation(claim.condition)
    meaning = f"the condition is {'true' if wanted else 'false'} at the end of this run"
    return _look_for(Query(program_of(claim.system), goal), search, meaning, wanted=wanted)


def _look_for(query: Query, search: Searcher, meaning: str, *, wanted: bool) -> Result:
    searched = search(query)
    if searched.run:
        return Result("holds" if wanted else "fails", meaning, searched.run, counts=searched.counts)
    return Result(
        "fails" if wanted else "holds",
        "no reachable state satisfies the condition" if wanted else "",
        counts=searched.counts,
        warnings=vacuity.warnings(query.program, searched.fired),
    )
