"""The values that variables take in all reachable states."""

from collections.abc import Sequence

import numpy as np

from kripke2ffa.base import budget
from kripke2ffa.engine.machine import Query
from kripke2ffa.engine.search import finished
from kripke2ffa.model.program import Program
from kripke2ffa.model.variables import Variable

_BATCH = 1 << 16


def values_taken(program: Program, scalars: Sequence[Variable]) -> dict[Variable, list[int]]:
    """For each variable, in rising order."""
    search = finished(Query(program))
    search.searched()  # raises a model error
    layout, states = search.machine.layout, len(search.store)
    found: dict[int, set[int]] = {program.first_cell[variable]: set() for variable in scalars}
    for first in range(0, states, _BATCH):
        budget.current().checkpoint()
        rows = search.store.states(first, min(first + _BATCH, states))
        for cell, column in enumerate(layout.columns(rows)):
            if cell in found:
                found[cell].update(np.unique(column).tolist())
    return {
        variable: sorted(raw + layout.domains[variable].low for raw in found[cell])
        for variable, cell in zip(scalars, found, strict=True)
    }
