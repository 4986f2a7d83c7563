"""Sends a comparison of two systems to the check for its semantics."""

from functools import partial

from kripke2ffa.checking.refinement import searches, traces
from kripke2ffa.checking.refinement.traces import Inclusion
from kripke2ffa.checking.results import Result
from kripke2ffa.engine.search import Searcher
from kripke2ffa.model.document import Comparison


def decide(claim: Comparison, search: Searcher, include: Inclusion | None = None) -> Result:
    """`include` takes the place of the search where traces are compared."""
    if claim.semantics == "traces":
        refines = partial(traces.refines, include=include or traces.on_the_fly(search))
    else:
        from kripke2ffa.checking.refinement import failures  # it brings in the temporal checks

        divergences = claim.semantics == "failures-divergences"
        refines = partial(failures.refines, search=search, divergences=divergences)
    if claim.relation == "equals":
        return searches.both_ways(claim.system, claim.other, refines)
    return refines(claim.system, claim.other, project=claim.relation == "respects")
