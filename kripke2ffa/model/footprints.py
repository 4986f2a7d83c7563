"""The bits of the state that a rule may read and write.

They are bits and not cells, so that steps on different members of one set are seen to be apart.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from kripke2ffa.model import effects
from kripke2ffa.model.commands import Command, with_stages
from kripke2ffa.model.effects import Update
from kripke2ffa.model.expressions import Cell, Const, Expr, Op
from kripke2ffa.model.program import Program, Rule
from kripke2ffa.model.variables import Variable

_SHARE = 32


class Footprint(NamedTuple):
    read: int
    written: int


class Footprints:
    """A cell has one bit in a footprint, or `_SHARE` of them if its bits are ever changed singly.

    The last bit of a cell's share stands for all higher ones.
    """

    def __init__(self, program: Program) -> None:
        commands = (c for rule in program.rules for part in rule.parts for c in part)
        updates = (update for command in commands for update in command.writes())
        bitwise = {u.target.variable for u in updates if _changed(u)[0] != -1}
        self._shares: dict[Variable, tuple[int, int]] = {}
        first = 0
        for variable in program.variables:
            width = _SHARE if variable in bitwise else 1
            self._shares[variable] = first, width
            first += width * variable.cells

    def of(self, rule: Rule) -> Footprint:
        commands = [command for part in rule.parts for command in part]
        expressions = [rule.choice, *(command.guard for command in commands)]
        expressions += (operand for command in commands for operand in operands(command))
        read = written = 0
        for bits in self.read_by(expressions):
            read |= bits
        for command in commands:
            for update in command.writes():
                written |= self.written_by(update)
        return Footprint(read, written)

    def read_by(self, expressions: Iterable[Expr]) -> Iterator[int]:
        """The bits of each access to a cell."""
        pending = list(expressions)
        while pending:
            node, mask = pending.pop(), -1
            if isinstance(node, Op) and node.name in ("&", "ones"):
                match node.args:
                    case Cell() as cell, Const(low=mask):
                        node = cell
            if isinstance(node, Cell):
                yield self._bits(node, mask)
            pending += node.args

    def written_by(self, update: Update) -> int:
        return self._bits(update.target, _changed(update)[0])

    def _bits(self, cell: Cell, mask: int) -> int:
        """These bits of each cell that the index may pick."""
        index, (first, width) = cell.args[0], self._shares[cell.variable]
        whole, last = (1 << width) - 1, width - 1
        share = mask & whole | (1 << last if mask >> last else 0)
        lowest_bits = ((1 << width * (index.high - index.low + 1)) - 1) // whole
        return share * lowest_bits << first + width * index.low


def operands(first: Command) -> Iterator[Expr]:
    """What the outcome of a step depends on, besides its first guard and the bits that it keeps."""
    yield from (stage_command.guard for stage_command in with_stages([first])[1:])
    for command in with_stages([first]):
        yield from (command.choice, *command.checks, *(command.loop or ()))
        for effect in effects.nested(command.updates):
            if isinstance(effect, Update):
                yield from (effect.target.args[0], *_changed(effect)[1])
            else:
                yield from effects.operands(effect)


def _changed(update: Update) -> tuple[int, list[Expr]]:
    """The bits that an update may change, and all else that their new values depend on."""
    target, value = update
    mask, others = 0, list[Expr]()
    while isinstance(value, Op) and value.name in ("|", "&"):
        inner, other = value.args
        if value.name == "|":
            mask |= _possible(other)
        else:
            mask |= ~other.low & _possible(target) if isinstance(other, Const) else -1
        value, others = inner, [*others, other]
    return (mask, others) if same_cell(value, target) else (-1, [update.value])


def same_cell(value: Expr, target: Cell) -> bool:
    """Whether both are sure to be one cell."""
    if not isinstance(value, Cell) or value.variable is not target.variable:
        return False
    own, other = value.args[0], target.args[0]
    return isinstance(own, Const) and isinstance(other, Const) and own.low == other.low


def _possible(value: Expr) -> int:
    """The bits that may be set in it."""
    match value:
        case Const(low=bits):
            return bits
        case Op(name="<<", args=(Const(low=1), shift)):
            return (2 << shift.high) - (1 << shift.low)
        case Op(name="|" | "if"):
            return _possible(value.args[-1]) | _possible(value.args[-2])
    return -1 if value.low < 0 else (1 << value.high.bit_length()) - 1
