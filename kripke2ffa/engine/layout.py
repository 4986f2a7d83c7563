"""Where each cell of a state lies in a row of 64-bit words."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from kripke2ffa import limits
from kripke2ffa.automata.automaton import Array
from kripke2ffa.model.interpreter import initial_choices
from kripke2ffa.model.program import Program, State
from kripke2ffa.model.variables import Variable


def width(variable: Variable) -> int:
    return (variable.domain.high - variable.domain.low).bit_length()


def signed(word: int) -> int:
    return (word + 2**63) % 2**64 - 2**63


class Layout:
    """Cells hold their value less their domain's lowest, and never straddle two words.

    `places` has the bit position of each cell. The last entry is a spare field of `spare_bits`,
    which the model's code copies and never reads.
    """

    def __init__(self, program: Program, spare_bits: int = 0) -> None:
        self.program = program
        self.widths = [width(v) for v in program.variables for _ in range(v.cells)] + [spare_bits]
        self._lows = [v.domain.low for v in program.variables for _ in range(v.cells)]
        limits.STATE_BITS.check(sum(self.widths))
        # Words that are filled evenly compress better than full ones and a remainder.
        self.words = _place(self.widths, 64)[1]
        least = max(*self.widths, math.ceil(sum(self.widths) / self.words))
        placings = (_place(self.widths, room) for room in range(least, 65))
        self.places = np.array(next(p for p, words in placings if words == self.words), np.int64)
        self._fields = list(zip(self.places.tolist(), self.widths, self._lows, strict=False))

    def unpack(self, row: Array) -> State:
        words = row.tolist()
        return tuple(
            [
                (words[at >> 6] >> (at & 63) & (1 << bits) - 1) + low
                for at, bits, low in self._fields
            ]
        )

    def candidates(self, spare: Array) -> Iterator[Array]:
        """Batches of each choice of initial values, with each value of the spare field."""
        choices = initial_choices(self.program)
        sizes = [values.stop - values.start for values in choices]
        limits.INITIAL_STATES.check(math.prod(sizes))
        total, fixed = math.prod(sizes) * len(spare), [0] * self.words
        for values, (at, _, low) in zip(choices, self._fields, strict=True):
            fixed[at >> 6] |= values.start - low << (at & 63)
        batch = max(1, (1 << 18) // self.words)
        for start in range(0, total, batch):
            rest = np.arange(start, min(total, start + batch))
            rows = np.tile(np.array([signed(word) for word in fixed], np.int64), (len(rest), 1))
            for size, at in zip(sizes, self.places, strict=False):
                if size > 1:
                    rest, digit = np.divmod(rest, size)
                    rows[:, at >> 6] |= digit << (at & 63)
            rows[:, self.places[-1] >> 6] |= spare[rest].astype(np.int64) << (self.places[-1] & 63)
            yield rows


def _place(widths: Sequence[int], room: int) -> tuple[list[int], int]:
    """Fills words in order, up to `room` bits each. Gives the places and the number of words."""
    places, word, used = [], 0, 0
    for bits in widths:
        if used + bits > room:
            word, used = word + 1, 0
        places.append(64 * word + used if bits else 0)
        used += bits
    return places, word + 1
