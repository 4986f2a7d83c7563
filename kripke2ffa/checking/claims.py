"""Sends each kind of claim to its algorithm."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from kripke2ffa.base import budget
from kripke2ffa.base.errors import InputError, LimitReached, suggest, warn
from kripke2ffa.checking import states, traps
from kripke2ffa.checking.building import trusts_flanks
from kripke2ffa.checking.refinement import traces
from kripke2ffa.checking.results import Outcome, Result
from kripke2ffa.engine.search import Searcher, search
from kripke2ffa.model.document import Check, Claim, Comparison, Condition, DeadlockFree, Model, Size
from kripke2ffa.model.systems import System

TRUSTED = "the stored flanks were trusted, not validated: the verdict is only as good as they are"


@dataclass(frozen=True)
class Strategy:
    """How to decide, which never changes the verdict. `order` names components to divide first."""

    search: Searcher = search
    modular: bool = False
    order: Sequence[str] = ()


def decide(claim: Claim, strategy: Strategy) -> Result:
    compute = partial(_decide, claim, strategy)
    if not isinstance(claim, Comparison):
        return settled(compute, claim.system)
    if claim.relation == "equals":
        return settled(compute, claim.system, claim.other)
    return settled(compute, claim.system, constraints=[claim.other])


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


def chosen(model: Model, only: Sequence[str]) -> list[Check]:
    """A file's checks in order: all of them, or `only` those named."""
    names = [check.name for check in model.checks]
    if not names:
        raise InputError(
            f"{model.name} has no checks", hint="add one, or use `verify` or `refines`"
        )
    for name in only:
        if name not in names:
            raise InputError(f"{model.name} has no check `{name}`", hint=suggest(name, names))
    return [check for check in model.checks if not only or check.name in only]


def outcomes(checks: Sequence[Check], strategy: Strategy) -> Iterator[Outcome]:
    for check in checks:
        started, result = time.perf_counter(), decide(check.claim, strategy)
        yield Outcome(check.name, result, check.expected, time.perf_counter() - started)


def _decide(claim: Claim, strategy: Strategy) -> Result:
    if isinstance(claim, Size):
        return states.count(claim.system, strategy.search)
    if isinstance(claim, DeadlockFree):
        return states.deadlock_free(claim.system, strategy.search)
    if isinstance(claim, Condition):
        return states.condition(claim, strategy.search)
    if isinstance(claim, Comparison):
        include = traces.on_the_fly(strategy.search)
        if strategy.modular or strategy.order:
            from kripke2ffa.checking.modular import division  # networkx is slow to import

            include = division.dividing(include, strategy.order)
        if claim.relation == "equals":
            return traces.equals(claim.system, claim.other, include)
        project = claim.relation == "respects"
        return traces.refines(claim.system, claim.other, include, project=project)
    from kripke2ffa.checking.temporal import verdicts  # most runs need none of its kernels

    result = verdicts.decide(claim)
    if strategy.search is search:
        return result
    warning = "temporal formulas cannot be distributed, so this one was checked on this machine"
    return replace(result, warnings=(warning, *result.warnings))
