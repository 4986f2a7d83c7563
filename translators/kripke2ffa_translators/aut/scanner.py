"""Scans the rows of an `.aut` file at compiled speed. It trusts nothing in the text."""

from typing import NamedTuple

import numpy as np

from kripke2ffa.automata.rows import hash_index, slot_of
from kripke2ffa.base.arrays import Array, grown
from kripke2ffa.jit import inline, kernel, mix, unsigned, wide

_NEWLINE, _SPACE, _QUOTE, _OPEN, _CLOSE, _COMMA, _ZERO = b'\n "(),0'
_SHORTEST_ROW = len("(0,a,0)")
_BAD = -1


class _Labels(NamedTuple):
    """Label i is `text[starts[i]:starts[i + 1]]`, and was first seen on line `lines[i]`."""

    text: Array
    starts: Array
    lines: Array
    hashes: Array
    slots: Array


class Scanner:
    """Feed it whole lines. `line` is the number of the next one, or of the one that is bad."""

    def __init__(self, states: int, line: int) -> None:
        self.states, self.line, self.count = states, line, 0
        one = np.zeros(1, np.int64)
        self._labels = _Labels(np.empty(0, np.uint8), one, one[:0], one[:0], np.empty(0, np.int32))

    def scan(self, lines: bytes) -> tuple[Array, int]:
        """The rows as source, label and target, and the offset at which scanning stopped."""
        most, old = len(lines) // _SHORTEST_ROW + 1, self._labels
        hashes = grown(old.hashes, self.count + most)
        self._labels = _Labels(
            grown(old.text, old.starts[self.count] + len(lines)),
            grown(old.starts, len(hashes) + 1),
            grown(old.lines, len(hashes)),
            hashes,
            old.slots if hashes is old.hashes else hash_index(hashes, self.count),
        )
        rows, text = np.empty((3, most), np.int32), np.frombuffer(lines, np.uint8)
        found = _scan(text, self.states, self.line, self._labels, self.count, rows)
        filled, offset, self.line, self.count = found
        return rows[:, :filled], offset

    def label(self, number: int) -> tuple[str, int]:
        """A label's text and its first line."""
        text, starts, lines, _, _ = self._labels
        raw = text[starts[number] : starts[number + 1]].tobytes()
        return raw.decode(errors="surrogateescape"), int(lines[number])


@kernel
def _scan(
    text: Array, states: int, line: int, labels: _Labels, count: int, rows: Array
) -> tuple[int, int, int, int]:
    """The text ends with a line feed, which keeps every forward loop in bounds."""
    filled = start = wide(0)
    while start < len(text):
        end = start
        while text[unsigned(end)] != _NEWLINE:
            end += 1
        first, last = _trim(text, start, end)
        if first < last:
            if last - first < _SHORTEST_ROW or text[first] != _OPEN or text[last - 1] != _CLOSE:
                break
            left, right = first + 1, last - 2
            while left < right and text[unsigned(left)] != _COMMA:
                left += 1
            while left < right and text[unsigned(right)] != _COMMA:
                right -= 1
            source, target = _number(text, first + 1, left), _number(text, right + 1, last - 1)
            first, last = _trim(text, left + 1, right)
            if first >= last or not (0 <= source < states and 0 <= target < states):
                break
            if text[first] == _QUOTE:
                if last - first < 2 or text[last - 1] != _QUOTE:
                    break
                first, last = first + 1, last - 1
            label = _intern(labels, count, text[first:last], line)
            count += label == count
            rows[0, filled], rows[1, filled], rows[2, filled] = source, label, target
            filled += 1
        start, line = end + 1, line + 1
    return int(filled), int(start), line, count


@inline
def _trim(text: Array, first: int, last: int) -> tuple[int, int]:
    while first < last and text[unsigned(first)] <= _SPACE:
        first += 1
    while first < last and text[unsigned(last - 1)] <= _SPACE:
        last -= 1
    return first, last


@inline
def _number(text: Array, first: int, last: int) -> int:
    first, last = _trim(text, first, last)
    if not 0 < last - first < 19:
        return _BAD
    value = 0
    for at in range(first, last):
        digit = text[unsigned(at)] - _ZERO
        if not 0 <= digit <= 9:
            return _BAD
        value = 10 * value + digit
    return value


@inline
def _intern(labels: _Labels, count: int, name: Array, line: int) -> int:
    key = len(name)
    for byte in name:
        key = (key ^ byte) * 0x100000001B3
    at = slot_of(labels.slots, labels.hashes, key, mix(key))
    while labels.slots[at] >= 0:
        known = labels.text[labels.starts[labels.slots[at]] : labels.starts[labels.slots[at] + 1]]
        same = len(known) == len(name)
        for i in range(len(name) if same else 0):
            same &= known[i] == name[i]
        if same:
            return wide(labels.slots[at])
        at = slot_of(labels.slots, labels.hashes, key, at + 1)
    for i in range(len(name)):
        labels.text[labels.starts[count] + i] = name[i]
    labels.starts[count + 1] = labels.starts[count] + len(name)
    labels.slots[at], labels.hashes[count], labels.lines[count] = count, key, line
    return count
