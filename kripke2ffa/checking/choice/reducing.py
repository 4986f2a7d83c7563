"""Which reduction a search gets: symmetry if that applies, and else stubborn sets if they pay."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from kripke2ffa.base import budget
from kripke2ffa.base.arrays import Array
from kripke2ffa.checking.modular.obstacles import Obstacle
from kripke2ffa.checking.modular.stuttering import insensitive
from kripke2ffa.engine.machine import Machine, Query
from kripke2ffa.engine.search import Search
from kripke2ffa.engine.stubborn.reduction import stubborn_sets
from kripke2ffa.engine.symmetry.claims import with_symmetry
from kripke2ffa.model.document import Claim, Temporal
from kripke2ffa.model.formulas import Never

STUBBORN = "partial-order reduction"

MOST_KEPT = 0.95
"""Stubborn sets are turned off if they keep more than this share of the steps in a sample."""

_SAMPLE = 1 << 12


class Reductions:
    """Reduces the searches that serve one claim, and lists the `names` of what it has used.

    Their runs are `shortest` as long as no step is put off.
    """

    def __init__(self, claim: Claim) -> None:
        self._claim = claim
        self.names: dict[str, None] = {}
        self.shortest = True

    def __call__(self, query: Query) -> Query:
        """The very same query if no reduction is sound and pays."""
        budget.current().activity = "looking for a reduction"
        if (symmetric := with_symmetry(self._claim, query)) is not query:
            self.names[str(symmetric.symmetry)] = None
            return symmetric
        if query.monitor and not _ignores_quiet_steps(self._claim):
            return query
        if (stubborn := stubborn_sets(query)) is None:
            return query
        if not _pays(reduced := replace(query, reductions=(stubborn,))):
            return query
        self.names[STUBBORN], self.shortest = None, False
        return reduced


def _ignores_quiet_steps(claim: Claim) -> bool:
    """Fairness asks who could have moved, and a never claim may count steps."""
    if isinstance(claim, Temporal) and not claim.fair and not isinstance(claim.formula, Never):
        with suppress(Obstacle):
            insensitive(claim.formula)
            return True
    return False


def _pays(query: Query) -> bool:
    """Judged before the search, since all its threads and shards must keep the same steps."""
    machine = Machine(query)
    trial = Search(machine)
    with budget.current().attempt(budget.current().max_states):
        trial.explore()
    stored = len(trial.store)
    sample = trial.store.at(np.arange(0, stored, stored // _SAMPLE + 1))
    kept = _steps(machine, sample)
    machine.stepper = machine.stepper._replace(address=machine.native.address)
    return kept < MOST_KEPT * _steps(machine, sample)


def _steps(machine: Machine, states: Array) -> int:
    return sum(len(rows) for rows, _, _ in machine.expansions(states))
