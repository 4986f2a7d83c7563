"""Numbers that depend on a position of a run: its state, and the step that led there.

A position is given as a row, that is, a packed state and the tag of a step. Two tags stand for no
step of the program: one for the start of a run, and one for the stutter of a state that is stuck.
"""

from typing import NamedTuple

import numpy as np

from kripke2ffa.base.arrays import Array, aligned
from kripke2ffa.engine.assembly import DECLARATIONS, ENDED
from kripke2ffa.engine.codegen import Module
from kripke2ffa.engine.emitter import Emitter
from kripke2ffa.engine.layout import Layout
from kripke2ffa.engine.native import Native
from kripke2ffa.jit import address_of, call, inline, unsigned
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.expressions import Counter, Expr
from kripke2ffa.model.program import Program

BITS = 62
"""How many bits of a word are used, so that expressions on it cannot overflow."""


def stutter_tag(program: Program) -> int:
    return len(program.rules) << 32 | len(program.events)


def start_tag(program: Program) -> int:
    return stutter_tag(program) + 1


class Steps(NamedTuple):
    """The steps that have one of these events, or one of these rules."""

    events: frozenset[int] = frozenset()
    rules: frozenset[int] = frozenset()


def at_start(program: Program) -> Steps:
    return Steps(frozenset([start_tag(program) & 0xFFFFFFFF]))


class Reading:
    """The `outputs` to compute. They may use the state, `memory`, and what the methods give."""

    def __init__(self) -> None:
        self.outputs: list[Expr] = []
        self.memory = Counter(low=0, high=2**BITS - 1)
        self.choices: list[Counter] = []
        self.named: dict[Counter, Expr] = {}
        self.steps: dict[Steps, int] = {}
        self.words: list[tuple[Counter, Counter]] = []
        self.looks_ahead = False

    def name(self, value: Expr) -> Expr:
        """The value, computed only once however often it is used."""
        if not value.args:
            return value
        self.named[counter := Counter(low=value.low, high=value.high)] = value
        return counter

    def choice(self) -> Expr:
        """A boolean that the caller sets."""
        self.choices.append(Counter(low=0, high=1))
        return self.choices[-1]

    def taken(self, steps: Steps) -> Expr:
        """Whether one of these steps led here."""
        return self._bit(steps, 0)

    def offered(self, steps: Steps) -> Expr:
        """Whether one of these steps can be taken from here. It costs an expansion."""
        self.looks_ahead = True
        return self._bit(steps, 1)

    def _bit(self, steps: Steps, side: int) -> Expr:
        word, bit = divmod(self.steps.setdefault(steps, len(self.steps)), BITS)
        if word == len(self.words):
            self.words.append((Counter(low=0, high=2**BITS - 1), Counter(low=0, high=2**BITS - 1)))
        return field(self.words[word][side], bit, 1)


def field(word: Expr, shift: int, bits: int) -> Expr:
    return ex.apply("&", ex.apply(">>", word, ex.const(shift)), ex.const(2**bits - 1))


def flag(outputs: Array, number: int) -> Array:
    """One bit of each row of outputs, counted through all their words."""
    word, bit = divmod(number, BITS)
    return np.asarray(outputs[:, word] >> bit & 1, np.bool_)


class Reader(NamedTuple):
    """A compiled reading. The tables have a bit for each of its sets of steps."""

    address: int
    by_event: Array
    by_rule: Array
    looks_ahead: bool


class Facts(NamedTuple):
    """One thread's room for a reader.

    The inputs are the memory, each word of steps taken and of steps offered, and the choices.
    """

    inputs: Array
    outputs: Array


NO_READER = Reader(0, np.zeros((0, 0), np.int64), np.zeros((0, 0), np.int64), False)
NO_FACTS = Facts(np.zeros(0, np.int64), np.zeros(0, np.int64))


class Compiled:
    """Its `reader` can be used for as long as this object lives."""

    def __init__(self, layout: Layout, reading: Reading, *, lasting: bool) -> None:
        program, code = layout.program, Emitter(layout, [])
        inputs = [reading.memory, *(word for pair in reading.words for word in pair)]
        inputs += reading.choices
        for number, counter in enumerate(inputs):
            code.store(code.load(code.word("%fired", number)), code.counter(counter))
        for counter, value in reading.named.items():
            code.store(code.value(value), code.counter(counter))
        for number, output in enumerate(reading.outputs):
            code.store(code.value(output), code.word("%out", number))
        code.lines.append("ret i64 0")
        module = Module(DECLARATIONS + code.function("main"), code.tables, [])
        self._native = Native(module, lasting=lasting)
        self._sizes = len(inputs), len(reading.outputs)

        by_event = np.zeros((len(program.events) + 2, len(reading.words)), np.int64)
        by_rule = np.zeros((len(program.rules) + 1, len(reading.words)), np.int64)
        for steps, number in reading.steps.items():
            word, bit = divmod(number, BITS)
            by_event[list(steps.events), word] |= 1 << bit
            by_rule[list(steps.rules), word] |= 1 << bit
        self.reader = Reader(self._native.address, by_event, by_rule, reading.looks_ahead)

    def facts(self) -> Facts:
        return Facts(*(aligned(size, np.int64) for size in self._sizes))


@inline
def gather(
    reader: Reader, model: int, state: Array, tag: int, spare: Array, fired: Array, facts: Facts
) -> int:
    """Sets the inputs that speak of steps, using the `spare` rows to look ahead.

    Gives 0, or the reason why the model's code could not expand the state.
    """
    count = 0
    if reader.looks_ahead:
        source, free = address_of(state, 0), address_of(spare, 0)
        count = call(model, source, free, len(spare), address_of(fired, 0))
    for word in range(reader.by_event.shape[1]):
        offered = 0
        for ahead in range(count):
            offered |= _sets_of(reader, spare[ahead, -1], word)
        facts.inputs[1 + 2 * word] = _sets_of(reader, tag, word)
        facts.inputs[2 + 2 * word] = offered
    return 0 if count == ENDED else int(min(count, 0))


@inline
def _sets_of(reader: Reader, tag: int, word: int) -> int:
    event, rule = unsigned(tag & 0xFFFFFFFF), unsigned(tag >> 32)
    return int(reader.by_event[event, unsigned(word)] | reader.by_rule[rule, unsigned(word)])


@inline
def compute(reader: Reader, state: Array, memory: int, facts: Facts) -> int:
    """Fills the outputs after `gather`. Gives 0 or `ERROR`."""
    facts.inputs[0] = memory
    outputs, inputs = address_of(facts.outputs, 0), address_of(facts.inputs, 0)
    return int(call(reader.address, address_of(state, 0), outputs, 0, inputs))
