"""Picks the image that stands for a state, by sorting the values of each block.

Each point gets a key, a hash of all that the state says about it, in which no point's own number
plays a part. Points with equal keys are *tied*. A tie does not matter if swapping the two changes
nothing. Otherwise the keys are refined by those of the points that fields link them to, and where
that does not help, one of the tied points is put first.

The state only ever changes by swaps, so the result is an image whatever the keys are. They decide
only whether all images have the same result. They do, unless tied points differ in a way that
refining cannot see, as in a ring of two beside a ring of three.
"""

from typing import NamedTuple

from kripke2ffa.base.arrays import Array
from kripke2ffa.jit import helper, inline, kernel, mix, rows_at, unsigned, wide

PLACE, MASK = range(2)
"""The first columns of most tables: where some bits lie in a packed state."""

WEIGHT, POINT = range(2, 4)
OTHER_PLACE = 2
TEST, SECOND_TEST, FIRST_TARGET = 2, 5, 8
POINTER, FIRST_ROLE, LAST_ROLE = range(3, 6)
FIRST_EXCHANGE, LAST_EXCHANGE, FIRST_POINTER, LAST_POINTER, ONE, OTHER = range(6)

ORDER, _KEYS, _NEXT_KEYS, _TIED, _COPY, SCRATCH_ROWS = range(6)
"""Rows of the scratch. In the end, point i is the one that was `ORDER[i]` before."""

NOWHERE = -1


class Tables(NamedTuple):
    """A symmetry in terms of packed states. The columns are named above.

    `seeds`: the first key of each point, the same within a block.
    `owned`: bits that concern one `POINT`, and their `WEIGHT` in its key.
    `links`: the other fields, with a `WEIGHT`, the `POINTER` that each is, and their roles.
    `roles`: a point in the address of a link, and its weight there.
    `pointers`: two tests each, which are a place, a mask, and where their table starts in `passes`.
    `targets`: the point for each content of a pointer.
    `swaps`: for each point, how to swap it with the one before. `ONE` and `OTHER` are the contents.
    `exchanges`: bits that change places with those at `OTHER_PLACE`.
    `memories`: for each point, what that swap makes of the observer's state, at `memory`.
    """

    words: int
    seeds: Array
    owned: Array
    links: Array
    roles: Array
    pointers: Array
    passes: Array
    targets: Array
    swaps: Array
    exchanges: Array
    memories: Array
    memory: Array
    ties_matter: bool


@kernel
def represent(_: int, address: int, count: int, width: int, room: int, tables: Tables) -> int:
    """Changes the `count` rows at the address. A `Bridge` can call it."""
    rows = rows_at(address, count, width)
    scratch = rows_at(room, SCRATCH_ROWS, max(len(tables.seeds), tables.words))
    for number in range(unsigned(count)):
        row = rows[number]
        _first_keys(tables, row, scratch)
        _refine(tables, row, scratch)
        _sort(tables, row, scratch)
        if tables.ties_matter:
            _break_ties(tables, row, scratch)
    return count


@inline
def _bits(row: Array, place: int, mask: int) -> int:
    return int(row[unsigned(place >> 6)] >> (place & 63) & mask)


@inline
def _flip(row: Array, place: int, bits: int) -> None:
    row[unsigned(place >> 6)] ^= bits << (place & 63)


@inline
def _counts(tables: Tables, row: Array, pointer: Array) -> bool:
    """Whether the pointer holds a value, and not a filler."""
    first = pointer[TEST + 2] + _bits(row, pointer[TEST], pointer[TEST + 1])
    second = pointer[SECOND_TEST + 2] + _bits(row, pointer[SECOND_TEST], pointer[SECOND_TEST + 1])
    return bool(tables.passes[unsigned(first)] & tables.passes[unsigned(second)])


@inline
def _first_keys(tables: Tables, row: Array, scratch: Array) -> None:
    for point in range(unsigned(len(tables.seeds))):
        scratch[ORDER, point], scratch[_KEYS, point] = point, tables.seeds[point]
        scratch[_TIED, point] = tables.swaps[point, ONE] != tables.swaps[point, OTHER]
    for number in range(unsigned(len(tables.owned))):
        own = tables.owned[number]
        scratch[_KEYS, unsigned(own[POINT])] += _bits(row, own[PLACE], own[MASK]) * own[WEIGHT]


@inline
def _refine(tables: Tables, row: Array, scratch: Array) -> None:
    """Adds to each key a hash of the links that its point is in, and of the other keys there."""
    keys, added = scratch[_KEYS], scratch[_NEXT_KEYS]
    for point in range(unsigned(len(tables.seeds))):
        added[point] = 0
    for number in range(unsigned(len(tables.links))):
        link, target = tables.links[number], wide(NOWHERE)
        content = _bits(row, link[PLACE], link[MASK])
        if link[POINTER] != NOWHERE:
            pointer = tables.pointers[unsigned(link[POINTER])]
            if not _counts(tables, row, pointer):
                continue
            target = tables.targets[unsigned(pointer[FIRST_TARGET] + content)]
            content = keys[unsigned(target)]
        elif content == 0:
            continue
        whole = mix(content + link[WEIGHT])
        for role in range(unsigned(link[FIRST_ROLE]), unsigned(link[LAST_ROLE])):
            point, weight = tables.roles[role, 0], tables.roles[role, 1]
            whole += mix(keys[unsigned(point)] + weight + (point == target))
        for role in range(unsigned(link[FIRST_ROLE]), unsigned(link[LAST_ROLE])):
            added[unsigned(tables.roles[role, 0])] += mix(whole + tables.roles[role, 1])
        if target != NOWHERE:
            added[unsigned(target)] += whole
    for point in range(unsigned(len(tables.seeds))):
        keys[point] += added[point]


@inline
def _sort(tables: Tables, row: Array, scratch: Array) -> bool:
    """Sorts the points that are tied by their keys. Says whether that has broken a tie."""
    keys, order, tied = scratch[_KEYS], scratch[ORDER], scratch[_TIED]
    for last in range(1, len(tables.seeds)):
        here, before = unsigned(last), unsigned(last - 1)
        while tied[here] and keys[here] < keys[before]:
            keys[here], keys[before] = keys[before], keys[here]
            order[here], order[before] = order[before], order[here]
            _swap(tables, row, here)
            if len(tables.memories):
                memory = _bits(row, tables.memory[PLACE], tables.memory[MASK])
                _flip(row, tables.memory[PLACE], memory ^ tables.memories[here, unsigned(memory)])
            here, before = before, before - unsigned(1)
    broken = False
    for point in range(1, len(tables.seeds) if tables.ties_matter else 0):
        if tied[point] and keys[point] != keys[point - 1]:
            tied[point], broken = 0, True
    return broken


@inline
def _swap(tables: Tables, row: Array, point: int) -> None:
    """Swaps the point with the one before it, in the model's part of the state."""
    swap = tables.swaps[point]
    for number in range(unsigned(swap[FIRST_POINTER]), unsigned(swap[LAST_POINTER])):
        pointer = tables.pointers[number]
        content = _bits(row, pointer[PLACE], pointer[MASK])
        changes = (content == swap[ONE]) | (content == swap[OTHER])
        changes &= _counts(tables, row, pointer)
        _flip(row, pointer[PLACE], swap[ONE] ^ swap[OTHER] if changes else 0)
    for number in range(unsigned(swap[FIRST_EXCHANGE]), unsigned(swap[LAST_EXCHANGE])):
        exchange = tables.exchanges[number]
        here, there, mask = exchange[PLACE], exchange[OTHER_PLACE], exchange[MASK]
        difference = _bits(row, here, mask) ^ _bits(row, there, mask)
        _flip(row, here, difference)
        _flip(row, there, difference)


@helper
def _break_ties(tables: Tables, row: Array, scratch: Array) -> None:
    """Each round breaks at least one tie."""
    point = wide(1)
    while point < len(tables.seeds):
        if not scratch[_TIED, point] or _swap_is_idle(tables, row, point, scratch[_COPY]):
            point += 1
            continue
        _refine(tables, row, scratch)
        if not _sort(tables, row, scratch):
            while scratch[_TIED, point - 1]:
                point -= 1
            scratch[_KEYS, point - 1] += mix(point)
            scratch[_TIED, point] = 0
        point = wide(1)


@inline
def _swap_is_idle(tables: Tables, row: Array, point: int, copy: Array) -> bool:
    for word in range(unsigned(tables.words)):
        copy[word] = row[word]
    _swap(tables, copy, unsigned(point))
    difference = 0
    for word in range(unsigned(tables.words)):
        difference |= copy[word] ^ row[word]
    return difference == 0
