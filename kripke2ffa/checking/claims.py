"""Sends each kind of claim to its algorithm."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from kripke2ffa.base import budget
from kripke2ffa.base.errors import InputError, LimitReached, suggest, warn
from kripke2ffa.checking import controllability, states, traps
from kripke2ffa.checking.building import trusts_flanks
from kripke2ffa.checking.choice import choosing
from kripke2ffa.checking.preparing import prepared, systems_of, watched
from kripke2ffa.checking.refinement import comparison
from kripke2ffa.checking.results import Outcome, Result
from kripke2ffa.engine.machine import Query, Reducer
from kripke2ffa.engine.search import Searched, Searcher, search
from kripke2ffa.model.document import (
    Check,
    Claim,
    Comparison,
    Condition,
    Controllable,
    DeadlockFree,
    DivergenceFree,
    ErrorFree,
    Model,
    Nonblocking,
    Size,
    Temporal,
)
from kripke2ffa.model.formulas import Connective, Holds
from kripke2ffa.model.runs import ModelError
from kripke2ffa.model.systems import System, marking

TRUSTED = "the stored flanks were trusted, not validated: the verdict is only as good as they are"


@dataclass(frozen=True)
class Strategy:
    """How to decide, which never changes the verdict. `order` names components to divide first.

    Unless it is `plain` or `modular`, the method is chosen for each claim. That choice starts with
    the reductions if it is to `reduce`, and hands the `reducer` to the algorithms.
    """

    search: Searcher = search
    modular: bool = False
    order: Sequence[str] = ()
    plain: bool = False
    reduce: bool = False
    reducer: Reducer | None = None

    def __post_init__(self) -> None:
        if sum(map(bool, (self.plain, self.reduce, self.modular or self.order))) > 1:
            raise InputError("give only one of --plain, --reduce and --modular (or --order)")

    def reduced_search(self, query: Query) -> Searched:
        return self.search(self.reducer(query) if self.reducer else query)


def decide(claim: Claim, strategy: Strategy) -> Result:
    return settled(partial(_examine, claim, strategy))  # preparing can reach a limit too


def _examine(claim: Claim, strategy: Strategy) -> Result:
    """Any run, that of a model error too, names the locals that a replay must keep."""
    claim = prepared(claim)
    systems, constraints = systems_of(claim)
    names = watched(systems)
    try:
        result = settled(partial(_choose, claim, strategy), *systems, constraints=constraints)
    except ModelError as error:
        error.run = error.run and replace(error.run, watched=names)
        raise
    return replace(result, run=result.run and replace(result.run, watched=names))


def settled(
    compute: Callable[[], Result], *systems: System, constraints: Sequence[System] = ()
) -> Result:
    """Turns a limit into the verdict `unknown`, and adds the warnings about the systems."""
    warnings: tuple[str, ...] = ()
    try:
        with budget.enforce() as active:
            # These come first, since a trap is a likely reason for a limit or a model error.
            warnings = traps.warnings(systems, constraints)
            active.counts = dict
            result = compute()
            if any(map(trusts_flanks, (*systems, *constraints))):
                warnings = (TRUSTED, *warnings)
    except LimitReached as limit:
        result = Result("unknown", limit.message, counts=limit.counts)
    except InputError:
        for warning in warnings:
            warn(warning)
        raise
    return replace(result, warnings=(*warnings, *result.warnings))


def chosen(model: Model, only: Sequence[str], *, fair: bool = False) -> list[Check]:
    """A file's checks in order: all of them, or `only` those named. `fair` is for all its LTL."""
    names = [check.name for check in model.checks]
    if not names:
        raise InputError(
            f"{model.name} has no checks", hint="add one, or use `verify` or `refines`"
        )
    for name in only:
        if name not in names:
            raise InputError(f"{model.name} has no check `{name}`", hint=suggest(name, names))
    checks = [check for check in model.checks if not only or check.name in only]
    return [_under_fairness(check) for check in checks] if fair else checks


def _under_fairness(check: Check) -> Check:
    claim = check.stated
    if not isinstance(claim, Temporal) or claim.logic != "ltl" or claim.fair:
        return check
    return replace(check, stated=replace(claim, fair=True), text=f"{check.text} fair".lstrip())


def outcomes(checks: Sequence[Check], strategy: Strategy) -> Iterator[Outcome]:
    """A model error ends the run, unless one of the checks is there to find such errors."""
    errors_are_checked = any(isinstance(check.stated, ErrorFree) for check in checks)
    for check in checks:
        started = time.perf_counter()
        try:
            result = settled(partial(_run_check, check, strategy))
        except ModelError as error:
            if not errors_are_checked:
                raise
            result = Result("unknown", f"the search met an error: {error}")
        seconds = time.perf_counter() - started
        yield Outcome(check.name, result, check.expected, seconds, check.text)


def _run_check(check: Check, strategy: Strategy) -> Result:
    """Where any counterexample will do, a long search on this machine also takes random walks."""
    if check.any_run and strategy.search is search:
        from kripke2ffa.engine import diving

        strategy = replace(strategy, search=diving.search)
    return _examine(check.claim, strategy)


def _choose(claim: Claim, strategy: Strategy) -> Result:
    if strategy.plain or strategy.modular or strategy.order or isinstance(claim, Size):
        return _decide(claim, strategy)

    def direct(claim: Claim, searcher: Searcher, reducer: Reducer | None) -> Result:
        return _decide(claim, Strategy(searcher, reducer=reducer))

    return choosing.decide(claim, direct, strategy.search, reduce=strategy.reduce)


def _decide(claim: Claim, strategy: Strategy) -> Result:
    """Most runs need only one of the algorithms, so the larger ones are imported late."""
    if isinstance(claim, Comparison) and claim.mapping:
        from kripke2ffa.checking.refinement import mapping

        return mapping.decide(claim, partial(_decide, strategy=strategy))
    if strategy.modular or strategy.order:
        from kripke2ffa.checking.modular import deciding

        plain = partial(_decide, strategy=Strategy(strategy.search))
        return deciding.decide(claim, plain, strategy.order)
    match claim:
        case Size():
            return states.count(claim.system, strategy.search)
        case ErrorFree():
            return states.error_free(claim.system, strategy.reduced_search)
        case DeadlockFree():
            return states.deadlock_free(claim, strategy.reduced_search)
        case Condition():
            return states.condition(claim, strategy.reduced_search)
        case Controllable():
            return controllability.decide(claim, partial(_decide, strategy=strategy))
        case Nonblocking():
            return _nonblocking(claim, strategy)
        case Comparison():
            return comparison.decide(claim, strategy.reduced_search)
        case DivergenceFree():
            from kripke2ffa.checking.refinement import divergence

            return divergence.free(claim.system, strategy.search)
        case Temporal():
            from kripke2ffa.checking.temporal import verdicts

            return verdicts.decide(claim, strategy.search, strategy.reducer)


def _nonblocking(claim: Nonblocking, strategy: Strategy) -> Result:
    marked = Holds(marking(claim.system) if claim.marked is None else claim.marked, "marked")
    formula = Connective("AG", (Connective("EF", (marked,)),))
    result = _decide(Temporal("ctl", claim.system, formula), strategy)
    if result.holds:
        return replace(result, message="", run=None)
    return replace(result, message=states.BLOCKS)
