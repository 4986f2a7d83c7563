"""The methods that may decide a claim, and which of them leads.

The reductions and the modular methods are *shortcuts*. They are imported only once they start.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from kripke2ffa.base.errors import warn
from kripke2ffa.checking import controllability
from kripke2ffa.checking.choice.contest import Answer, Contest
from kripke2ffa.checking.results import Result, credited
from kripke2ffa.engine.machine import Query, Reducer
from kripke2ffa.engine.search import Searcher, search
from kripke2ffa.model.document import Claim, Comparison, Controllable, Nonblocking, Temporal
from kripke2ffa.model.runs import ModelError

Direct = Callable[[Claim, Searcher, Reducer | None], Result]
"""Decides a claim with no choice of its own."""

SHORTCUTS_SHARE = 1 / 8
PLAIN_SHARE = 1 / 32
"""Behind the reductions, it is there for a short counterexample whose steps they put off."""

NOT_SHORTEST = "a shortcut found this run, and it may not be a shortest one"
NOT_REDUCED = "no reduction is both sound and worth its cost here, so the search was plain"


def decide(claim: Claim, direct: Direct, searcher: Searcher, *, reduce: bool) -> Result:
    """The leader uses the `searcher`, which may be a cluster. Its rivals work on this machine."""
    methods = _Methods(claim, direct)
    plain = partial(methods.plain, searcher)
    if reduce:
        reduced = partial(methods.reduced, searcher)
        rivals = [partial(methods.plain, search)]
        contest = Contest(reduced, rivals, PLAIN_SHARE, owed_a_try=True)
    else:
        contest = Contest(plain, [methods.only_reduced, methods.modular], SHORTCUTS_SHARE)
    answer = contest.answer()
    if reduce and not answer.final:
        answer = Contest(plain).bettering(answer)
    outcome = answer.outcome
    if isinstance(outcome, ModelError):
        if not answer.final:
            warn(NOT_SHORTEST)
        raise outcome
    if "states" not in outcome.counts:  # a modular method has none, and scripts rely on them
        outcome = replace(outcome, counts={**contest.counts, **outcome.counts})
    return outcome if answer.final else replace(outcome, notes=(*outcome.notes, NOT_SHORTEST))


class _NotReduced(Exception):
    """Ends a rival that would only repeat the plain search."""


class _Methods:
    def __init__(self, claim: Claim, direct: Direct) -> None:
        self._claim, self._direct = claim, direct

    def plain(self, searcher: Searcher) -> Answer:
        return Answer(self._outcome(searcher, None))

    def reduced(self, searcher: Searcher, *, or_plain: bool = True) -> Answer:
        from kripke2ffa.checking.choice.reducing import Reductions

        reductions = Reductions(self._claim)

        def reducer(query: Query) -> Query:
            reduced = reductions(query)
            if not reductions.names and not or_plain:
                raise _NotReduced
            return reduced

        outcome = self._outcome(searcher, reducer)
        if isinstance(outcome, Result) and reductions.names:
            outcome = credited(outcome, *reductions.names)
        elif isinstance(outcome, Result):
            outcome = replace(outcome, notes=(*outcome.notes, NOT_REDUCED))
        return Answer(outcome, reductions.shortest or outcome.run is None)

    def only_reduced(self) -> Answer | None:
        if _needs_all_branches(self._claim):
            return None
        try:
            return self.reduced(search, or_plain=False)
        except _NotReduced:
            return None

    def modular(self) -> Answer | None:
        from kripke2ffa.checking.modular.deciding import modularly
        from kripke2ffa.checking.modular.obstacles import Obstacle
        from kripke2ffa.checking.refinement import mapping

        def in_parts(claim: Claim) -> Result:
            if isinstance(claim, Comparison) and claim.mapping:
                return mapping.decide(claim, in_parts)
            if isinstance(claim, Controllable):
                return controllability.decide(claim, in_parts)
            return modularly(claim, lambda small: self._direct(small, search, None))

        try:
            result = in_parts(self._claim)
        except Obstacle:
            return None
        return Answer(result, result.run is None)

    def _outcome(self, searcher: Searcher, reducer: Reducer | None) -> Result | ModelError:
        try:
            return self._direct(self._claim, searcher, reducer)
        except ModelError as error:
            return error.with_traceback(None)  # whose frames hold the search's memory


def _needs_all_branches(claim: Claim) -> bool:
    return isinstance(claim, Nonblocking) or (isinstance(claim, Temporal) and claim.logic == "ctl")
