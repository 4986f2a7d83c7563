"""Chooses the rows to keep, so that a stubborn set hides nothing that the search looks for.

Stubborn sets alone keep all deadlocks. But they may put a rule off for ever while others go round
a cycle, and they reorder steps. Both provisos below depend on the state alone, not on what has
been stored. So they hold in any order of search, on any number of threads or shards. They use a
fixed order of states, in which locations count most. A step *rises* if it leads to a later state.

**Progress**, for errors, goals and observers. From each state, kept quiet steps lead to a later
state, or to one that keeps all. Take a run to a finding. If it has a kept rule, take that first,
and the rest is shorter. If not, the same run follows each kept quiet step. States cannot rise for
ever, so in the end a state keeps all, and so the run's first rule. The same goes for a run that
ends by firing some command, so no command seems dead that is not. Rules that an observer sees
conflict with each other, which keeps their order. A state that drops rows keeps a quiet one, so it
is not taken for stable, and a run from it to a stable state has a kept rule.

**Cycles**, for LTL. A state that drops rows keeps only quiet steps that rise. So each cycle has a
state that keeps all, and each run has a twin with the same visible steps in the same order. These
are the conditions on ample sets.

Where the smallest stubborn set fails a proviso, one with a rising step is taken, or else all.
"""

from typing import NamedTuple

from kripke2ffa.automata.rows import copy_row, has_bit, set_bit
from kripke2ffa.base.arrays import Array
from kripke2ffa.engine.assembly import FULL
from kripke2ffa.engine.stubborn.deletion import let_go_unliked, sets_at, smallest
from kripke2ffa.engine.stubborn.relations import Relations
from kripke2ffa.jit import address_of, call, helper, inline, kernel, rows_at, unsigned, wide

_LONGEST_WALK = 64


class Plan(NamedTuple):
    """`model` and `guards` are addresses of functions. The latter writes the guards that hold.

    `quiet` has a bit for each rule that no observer or monitor sees. States are ordered by their
    bits under the first of the two `masks`, and then under the second.
    """

    model: int
    guards: int
    relations: Relations
    quiet: Array
    masks: Array
    every_cycle: bool


@kernel
def stubborn_steps(source: int, out: int, room: int, fired: int, scratch: int, plan: Plan) -> int:
    """Stands in for the model's function."""
    count: int = call(plan.model, source, out, room, fired)
    if count < 2:
        return count
    width = plan.masks.shape[1] + 1
    state, rows = rows_at(source, 1, width - 1)[0], rows_at(out, room, width)
    kept = _keep(plan, scratch, state, rows[:count], plan.every_cycle)
    if kept == count or _any_later(plan, rows[:kept], state):
        return kept
    progress = _walk(plan, scratch, state, rows[:kept], rows[count:], fired)
    if progress == FULL:
        return FULL
    return kept if progress else _keep(plan, scratch, state, rows[:count], wide(True))


@helper
def _keep(plan: Plan, scratch: int, state: Array, rows: Array, must_rise: int) -> int:
    """Moves the rows of a stubborn set to the front, and says how many they are.

    Unless they are all, one is quiet. If it `must_rise`, that one rises too.
    """
    sets, keys = sets_at(scratch, plan.relations), 0
    sets.kept[:] = sets.liked[:] = sets.vital[:] = 0
    falling = sets.liked  # the row is lent, until the next loop fills it
    for row in rows:
        set_bit(sets.kept, row[-1] >> 32)
        if not _later(plan, row, state):
            set_bit(falling, row[-1] >> 32)
    for word in range(len(sets.kept)):
        quiet = sets.kept[word] & plan.quiet[word]
        sets.liked[word] = quiet & ~falling[word]
        sets.keys[word] = sets.liked[word] if must_rise else quiet
        keys |= sets.keys[word]
    if not keys:
        return len(rows)
    copy_row(sets.kept, sets.known)
    call(plan.guards, address_of(state, 0), address_of(sets.holds, 0), 0, 0)
    if plan.every_cycle and not let_go_unliked(plan.relations, sets):
        return len(rows)
    smallest(plan.relations, sets)
    kept = 0
    for row in rows:
        if has_bit(sets.best, row[-1] >> 32):
            for word in range(unsigned(len(row))):
                row[word], rows[kept, word] = rows[kept, word], row[word]
            kept += 1
    return kept


@inline
def _walk(plan: Plan, scratch: int, start: Array, kept: Array, spare: Array, fired: int) -> int:
    """1 if each state's first kept quiet step leads on to progress from the start, and else 0.

    It is `FULL` if the `spare` rows are too few to tell. A state on the way is no later than the
    start, so its own walk is no longer and succeeds. It therefore does keep the step taken here.
    """
    if len(spare) == 0:
        return FULL
    here, rows = spare[0], spare[1:]
    for _ in range(_LONGEST_WALK):
        first = 0
        while not has_bit(plan.quiet, kept[first, -1] >> 32):
            first += 1
        copy_row(kept[first], here)
        count = call(plan.model, address_of(here, 0), address_of(rows, 0), len(rows), fired)
        if count <= 0:  # the search will stop there, or has nothing to put off
            return FULL if count == FULL else 1
        kept = rows[: _keep(plan, scratch, here, rows[:count], wide(False))]
        if len(kept) == count or _any_later(plan, kept, start):
            return 1
    return 0


@inline
def _any_later(plan: Plan, rows: Array, state: Array) -> bool:
    """Whether a quiet step among the rows leads to a state that is later than this one."""
    for row in rows:  # noqa: SIM110, as a kernel cannot have a generator
        if has_bit(plan.quiet, row[-1] >> 32) and _later(plan, row, state):
            return True
    return False


@inline
def _later(plan: Plan, first: Array, second: Array) -> bool:
    for mask in plan.masks:
        for word in range(len(mask) - 1, -1, -1):
            at = unsigned(word)
            if (first[at] ^ second[at]) & mask[at]:
                return unsigned(first[at] & mask[at]) > unsigned(second[at] & mask[at])
    return False
