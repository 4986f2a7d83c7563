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

BLOCKS = "no marked state can be reached from the end of this run"


def count(system: System, search: Searcher) -> Result:
    return _avoiding(Query(program_of(system)), search)


def error_free(system: System, search: Searcher) -> Result:
    try:
        return Result("holds", counts=search(Query(program_of(system))).counts)
    except ModelError as error:
        return Result("fails", str(error), error.run)


def deadlock_free(claim: DeadlockFree, search: Searcher) -> Result:
    program = program_of(claim.system)
    query = Query(replace(program, ended=ex.any_of([program.ended, claim.unless])), deadlock=True)
    return _avoiding(query, search, "this run ends in a deadlock")


def condition(claim: Condition, search: Searcher) -> Result:
    goal = claim.condition if claim.quantifier == "reaches" else ex.negation(claim.condition)
    return as_asked(claim, _avoiding(Query(program_of(claim.system), goal), search))


def as_asked(claim: Condition, avoided: Result) -> Result:
    """From the result on whether no run leads to a state that settles the claim."""
    if claim.quantifier == "always":
        meaning = "the condition is false at the end of this run" if avoided.run else ""
        return replace(avoided, message=meaning)
    if avoided.run:
        meaning = "the condition is true at the end of this run"
        return replace(avoided, verdict="holds", message=meaning)
    return replace(avoided, verdict="fails", message="no reachable state satisfies the condition")


def _avoiding(query: Query, search: Searcher, meaning: str = "") -> Result:
    """Holds if the search finds nothing."""
    searched = search(query)
    if searched.run:
        return Result("fails", meaning, searched.run, counts=searched.counts)
    warnings = vacuity.warnings(query.program, searched.fired)
    return Result("holds", counts=searched.counts, warnings=warnings)
