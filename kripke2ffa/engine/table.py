"""An exact, lock-free set of 64-bit keys that numbers them in order of arrival.

Keys lie in a log, in no more bytes than they need. The hash table holds only their numbers, 4 bytes
each, so it can be thrown away and rebuilt from the log: growing never holds two tables at once.
"""

from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from kripke2ffa.base.arrays import Array, aligned, touch
from kripke2ffa.base.budget import Budget
from kripke2ffa.jit import (
    atomic_add,
    atomic_load,
    atomic_store,
    compare_and_swap,
    helper,
    inline,
    kernel,
    lanes_matching,
    load_64,
    lowest_bit,
    mix,
    prefetch,
    prefetch_to_write,
    stopped,
    store_32,
    unsigned,
    wide,
)

BATCH = 512
_BUCKET = 16  # slots in a cache line
_LOAD = 0.85
_MAX_KEYS = int(_LOAD * 2**32)
_PAGE = 2 << 20  # bytes in a huge page


class Table(NamedTuple):
    """A slot is 0, or a key's number plus one under `mask` and some bits of its hash above.

    While a thread is adding a key, the slot has all bits of `mask` set. Buckets fill from the
    left. The caller keeps the count at or below `capacity`, and keys within `width` bytes, which
    is from 4 to 8. In the log, each key is followed by one byte for the caller's note.
    """

    slots: Array
    log: Array
    width: int
    counter: Array
    mask: int
    capacity: int

    @property
    def size(self) -> int:
        return int(self.counter[0])


def empty_table(width: int) -> Table:
    return Table(np.zeros(0, np.uint32), np.zeros(0, np.uint8), width, aligned(1, np.int64), 0, 0)


def widened(table: Table, budget: Budget) -> Table:
    """The same table with room for any key."""
    count = table.size
    budget.reserve(9 * count)
    old = table.log[: count * (table.width + 1)].reshape(count, table.width + 1)
    log = np.zeros((table.capacity + 1, 9), np.uint8)
    log[:count, : table.width], log[:count, 8] = old[:, :-1], old[:, -1]
    return table._replace(log=log.ravel(), width=8)


def without_slots(table: Table) -> Table:
    return table._replace(slots=np.zeros(0, np.uint32))


def trimmed(table: Table) -> Table:
    """The keys alone, with no room for more."""
    log = np.append(table.log[: table.size * (table.width + 1)], np.zeros(8, np.uint8))
    return without_slots(table)._replace(log=log, capacity=0)


def lengthened(table: Table, needed: int, budget: Budget, waning: bool = False) -> Table:
    """Gives a table without slots a log for at least `needed` keys.

    A search is `waning` once its levels shrink. It is then unlikely to grow fourfold.
    """
    count, width = table.size, table.width + 1
    if needed > _MAX_KEYS:
        raise budget.exceeded(f"reached the limit of {_MAX_KEYS:,} states in one process")
    wanted = max(table.capacity, 1 << 13)
    while wanted < needed:  # small tables grow fast to save time, and large ones slowly for memory
        if wanted < 1 << 23 and not waning:
            wanted = min(4 * wanted, 1 << 23)
        else:
            wanted = 2 * wanted if wanted < 1 << 25 else wanted * 3 // 2
    affordable = int((budget.free_memory() + width * count) / (width + 4 / _LOAD))
    capacity, log = min(wanted, affordable, _MAX_KEYS), table.log
    if capacity < min(needed + count // 32, _MAX_KEYS):
        raise budget.out_of_memory()
    if len(log) < capacity * width + 8:
        # Untouched pages cost nothing, and a roomy log is seldom copied.
        keys = min(64 * capacity, affordable) if capacity > 1 << 17 else capacity
        log = np.empty(keys * width + 8, np.uint8)
        log[: count * width] = table.log[: count * width]
    return table._replace(log=log, capacity=capacity)


def indexed(table: Table, budget: Budget) -> Table:
    """Gives a table slots for its capacity."""
    count, size = table.size, int(table.capacity / _LOAD) // _BUCKET * _BUCKET + _BUCKET
    mask = (1 << (table.capacity + 1).bit_length()) - 1
    table = table._replace(slots=aligned(size, np.uint32), mask=mask)
    threads = budget.threads if count > 1 << 16 else 1
    ends = [count * thread // threads for thread in range(threads + 1)]
    touch(table.slots)
    if count:
        job = partial(_refill, budget.stop, table)
        budget.run_all([partial(job, aligned(BATCH, np.int64), *part) for part in pairwise(ends)])
    return table


@inline
def _entry(table: Table, number: int) -> int:
    return number * (table.width + 1)


@inline
def note_of(table: Table, number: int) -> int:
    return wide(table.log[unsigned(_entry(table, number) + table.width)])


@inline
def key_of(table: Table, number: int) -> int:
    spare = 64 - 8 * table.width
    return wide(unsigned(load_64(table.log, _entry(table, number)) << spare) >> unsigned(spare))


@inline
def _write(table: Table, number: int, key: int, note: int) -> None:
    """The key's halves overlap. The next entry is left alone: another thread may own it."""
    at = _entry(table, number)
    store_32(table.log, at, key)
    store_32(table.log, at + table.width - 4, key >> 8 * table.width - 32)
    table.log[unsigned(at + table.width)] = note


@inline
def has_room(table: Table, more: int) -> bool:
    return bool(size_of(table) + more <= table.capacity)


@inline
def size_of(table: Table) -> int:
    return int(atomic_load(table.counter, 0))


@inline
def _home(table: Table, hashed: int) -> int:
    return ((hashed >> 32 & 0xFFFFFFFF) * (len(table.slots) >> 4) >> 32) << 4


@inline
def _look(slots: Array, at: int, above: int, tag: int) -> int:
    """How far on from `at` the first slot lies that is empty or has this tag in the bits `above`.

    If its bucket has none, that is the distance to the next bucket.
    """
    lanes = lanes_matching(slots, at & -_BUCKET, above, tag) | 1 << _BUCKET
    return int(lowest_bit(lanes >> (at & _BUCKET - 1)))


@helper
def intern(
    table: Table, keys: Array, notes: Array, numbers: Array, count: int, scratch: Array
) -> None:
    """Numbers `keys[:count]`, adding the new ones with their `notes`. `scratch` has 5 rows.

    It works in rounds. Each sorts the waiting keys by what they find, and prefetches what the next
    pass will read. So no branch depends on the table, and no slow read waits for another.
    """
    slots, log, mask = table.slots, table.log, table.mask
    above = ~mask & 0xFFFFFFFF
    places, tags, waiting, free, alike = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4]
    for i in range(unsigned(count)):
        hashed = mix(keys[i])
        places[i], tags[i], waiting[i] = _home(table, hashed), hashed & above, i
        prefetch(slots, places[i])
    while count:
        again = frees = alikes = unsigned(0)
        for turn in range(unsigned(count)):
            i = unsigned(waiting[turn])
            start = places[i] if places[i] < len(slots) else 0
            places[i] = at = start + _look(slots, start, above, tags[i])
            last = start | _BUCKET - 1
            numbers[i] = number = (atomic_load(slots, min(at, last)) & mask) - 1
            waits = (at > last) | (number == mask - 1)
            waiting[again] = free[frees] = alike[alikes] = i
            again += unsigned(waits)
            frees += unsigned(number < 0)
            alikes += unsigned((number >= 0) & (not waits))
        for turn in range(again):
            prefetch(slots, places[unsigned(waiting[turn])])
        for turn in range(alikes):
            entry = _entry(table, numbers[unsigned(alike[turn])])
            prefetch(log, entry)
            prefetch(log, entry + 7)
        for turn in range(frees):
            prefetch_to_write(slots, places[unsigned(free[turn])])
        fresh = unsigned(0)
        for turn in range(frees):
            i = unsigned(free[turn])
            waiting[again] = free[fresh] = i
            won = compare_and_swap(slots, places[i], 0, tags[i] | mask)
            fresh += unsigned(won)
            again += unsigned(not won)
        _append(table, keys, notes, numbers, free[:fresh], places, tags)
        for turn in range(alikes):
            waiting[again] = i = unsigned(alike[turn])
            places[i] += 1
            again += unsigned(key_of(table, numbers[i]) != keys[i])
        count = wide(again)


@inline
def _append(
    table: Table, keys: Array, notes: Array, numbers: Array, new: Array, places: Array, tags: Array
) -> None:
    """Logs the `new` keys, whose slots this thread has claimed."""
    first = atomic_add(table.counter, 0, len(new)) if len(new) else 0
    ahead = _entry(table, first + len(new)) + 2 * _PAGE
    if ahead % _PAGE < _entry(table, len(new)) and ahead < len(table.log):
        atomic_add(table.log, ahead, 0)  # or all threads would wait for that page at once
    for turn in range(len(new)):
        i = unsigned(new[unsigned(turn)])
        numbers[i] = first + turn
        _write(table, first + turn, keys[i], notes[i])
        atomic_store(table.slots, places[i], tags[i] | first + turn + 1)


@inline
def _first_free(slots: Array, at: int) -> int:
    while True:
        start = at if at < len(slots) else 0
        at = start + _look(slots, start, -1, 0)
        if at <= start | _BUCKET - 1:
            return at


@kernel
def _refill(stop: Array, table: Table, hashes: Array, first: int, last: int) -> None:
    above = ~table.mask & 0xFFFFFFFF
    for start in range(first, last, len(hashes)):
        if stopped(stop):
            return
        count = min(len(hashes), last - start)
        for i in range(unsigned(count)):
            hashes[i] = mix(key_of(table, start + wide(i)))
            prefetch(table.slots, _home(table, hashes[i]))
        for i in range(count):
            hashed = hashes[unsigned(i)]
            at = _first_free(table.slots, _home(table, hashed))
            while not compare_and_swap(table.slots, at, 0, hashed & above | start + i + 1):
                at = _first_free(table.slots, at + 1)
