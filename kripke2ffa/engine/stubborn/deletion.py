"""Finds a stubborn set among the enabled rules, by deleting those that can wait.

Suppose that the *kept* rules stand still and all others run. Whatever can then act is *free*: an
enabled rule that is not kept, or a rule whose guards each hold now or are raised by a free rule.
The kept rules are stubborn if none conflicts with a free one. Then on any run from the state:

- they stay enabled until one of them is taken, so no deadlock comes before that;
- the first of them that is taken could have been taken at the start, with the same outcome;
- if none is taken, the run can also follow any of them, and ends in the same error or goal.

At first all are kept. Letting one go frees others, and the kept rules that conflict with those must
go too. If no *key* rule would be left, that is undone. What stays in the end is a minimal set.
"""

from typing import NamedTuple

from kripke2ffa.automata.rows import copy_row, has_bit, set_bit
from kripke2ffa.base.arrays import Array
from kripke2ffa.engine.stubborn.relations import Relations
from kripke2ffa.jit import helper, inline, lowest_bit, rows_at, unsigned, wide

_NONE_YET = 1 << 62


class Sets(NamedTuple):
    """Rows of bits. A rule is `known` once it is enabled or free, and `vital` if it cannot go.

    `now` is the first three as one row, and `saved` has room for two copies of it.
    """

    holds: Array
    kept: Array
    known: Array
    keys: Array
    liked: Array
    vital: Array
    best: Array
    now: Array
    saved: Array
    stack: Array


def scratch_words(relations: Relations) -> int:
    rules, words = relations.conflicts.shape
    return int(3 * (relations.raises.shape[1] + 2 * words) + 4 * words + rules)


@inline
def sets_at(scratch: int, relations: Relations) -> Sets:
    rules, words = relations.conflicts.shape
    guards = relations.raises.shape[1]
    copies = rows_at(scratch, 3, guards + 2 * words)
    rest = rows_at(scratch + 8 * copies.size, 4, words)
    now = copies[0]
    return Sets(
        holds=now[:guards],
        kept=now[guards : guards + words],
        known=now[guards + words :],
        keys=rest[0],
        liked=rest[1],
        vital=rest[2],
        best=rest[3],
        now=now,
        saved=copies[1:],
        stack=rows_at(scratch + 8 * (copies.size + rest.size), 1, rules)[0],
    )


@inline
def smallest(relations: Relations, sets: Sets) -> None:
    """Writes a small stubborn set with a key to `best`. Of two as small, one with a `liked` rule.

    After each minimal set, one of its keys is let go from the start, to look for another.
    """
    least = _NONE_YET
    while True:
        copy_row(sets.now, sets.saved[1])
        let_go_unliked(relations, sets)
        for word in range(len(sets.kept)):
            _let_go_each(relations, sets, word, sets.kept[word])
        cost = _cost(sets)
        if cost < least:
            least = cost
            copy_row(sets.kept, sets.best)
        if least == 1:
            return
        found = sets.vital  # none of a minimal set could go
        first = wide(0)
        while not found[first] & sets.keys[first]:
            first += 1
        key = 64 * first + lowest_bit(found[first] & sets.keys[first])
        copy_row(sets.saved[1], sets.now)
        sets.vital[:] = 0
        if not _let_go(relations, sets, key):
            return


@inline
def _cost(sets: Sets) -> int:
    size, liked = 0, 0
    for word in range(len(sets.kept)):
        bits = sets.kept[word]
        liked |= bits & sets.liked[word]
        while bits:
            size, bits = size + 1, bits & bits - 1
    return 2 * size - 1 if liked else 2 * size


@inline
def let_go_unliked(relations: Relations, sets: Sets) -> bool:
    """Says whether all rules that are still kept are `liked`."""
    gone = True
    for word in range(len(sets.kept)):
        gone &= _let_go_each(relations, sets, word, sets.kept[word] & ~sets.liked[word])
    return gone


@inline
def _let_go_each(relations: Relations, sets: Sets, word: int, bits: int) -> bool:
    gone = True
    while bits:
        rule = 64 * word + lowest_bit(bits)
        if has_bit(sets.kept, rule):
            gone &= not has_bit(sets.vital, rule) and _let_go(relations, sets, rule)
        bits &= bits - 1
    return gone


@helper
def _let_go(relations: Relations, sets: Sets, rule: int) -> bool:
    """Says whether a kept rule could go. If not, it is now vital, and all else is as it was."""
    copy_row(sets.now, sets.saved[0])
    if _freed(relations, sets, rule):
        return True
    copy_row(sets.saved[0], sets.now)
    set_bit(sets.vital, rule)
    return False


@inline
def _freed(relations: Relations, sets: Sets, first: int) -> bool:
    """Follows all that comes of freeing a kept rule, as long as a key and all vital rules stay."""
    sets.kept[first >> 6] ^= 1 << (first & 63)
    sets.stack[0], done, found = first, wide(0), wide(1)
    while done < found:
        rule, keys_left = unsigned(sets.stack[unsigned(done)]), 0
        done += 1
        for word in range(len(sets.kept)):
            at = unsigned(word)
            lost = relations.conflicts[rule, at] & sets.kept[at]
            if lost & sets.vital[at]:
                return False
            sets.kept[at] ^= lost
            keys_left |= sets.kept[at] & sets.keys[at]
            while lost:
                sets.stack[unsigned(found)] = 64 * word + lowest_bit(lost)
                found, lost = found + 1, lost & lost - 1
        if not keys_left:
            return False
        for word in range(len(sets.holds)):
            raised = relations.raises[rule, unsigned(word)] & ~sets.holds[unsigned(word)]
            sets.holds[unsigned(word)] |= raised
            while raised:
                found = _wake_users(relations, sets, 64 * word + lowest_bit(raised), found)
                raised &= raised - 1
    return True


@inline
def _wake_users(relations: Relations, sets: Sets, guard: int, found: int) -> int:
    """Stacks the rules that waited for this guard alone. Gives the new height of the stack."""
    users, needs = relations.users, relations.needs
    for use in range(users.offsets[unsigned(guard)], users.offsets[unsigned(guard + 1)]):
        rule = wide(users.items[unsigned(use)])
        if has_bit(sets.known, rule):
            continue
        need, last = needs.offsets[unsigned(rule)], needs.offsets[unsigned(rule + 1)]
        while need < last and has_bit(sets.holds, wide(needs.items[unsigned(need)])):
            need += 1
        if need == last:
            set_bit(sets.known, rule)
            sets.stack[unsigned(found)] = rule
            found += 1
    return found
