"""The fixed caps on input, which `docs/limits.md` lists. What a run may use is in `budget`."""

from typing import NamedTuple

from kripke2ffa.base.errors import InputError, Position


class Cap(NamedTuple):
    name: str
    most: int

    def check(self, amount: int, position: Position | None = None) -> None:
        if amount > self.most:
            raise InputError(f"over the limit on {self.name}, which is {self.most:,}", position)


SOURCE_SIZE = Cap("source size in bytes", 16 << 20)
GRAPH_SIZE = Cap("size of a .ffa, .gen or DOT file in bytes", 2 << 30)
GZIP_RATIO = Cap("gzip expansion ratio", 100)
NESTING = Cap("nesting depth", 1_000)
FORMULA_SIZE = Cap("operators in a formula", 500)
LOAD_DEPTH = Cap("nesting depth of `load`", 32)
LOADS = Cap("files loaded for one model", 1_000)
UNROLLING = Cap("expression nodes and repetitions after unrolling", 1_000_000)
COMMANDS = Cap("commands after unrolling", 100_000)
COMPONENTS = Cap("components", 10_000)
LABELS = Cap("labels after unrolling", 1_000_000)
LABEL_SIZE = Cap("label length", 65_536)
CELLS = Cap("state width in variables and array elements", 65_536)
STATE_BITS = Cap("state width in bits", 262_144)
INITIAL_STATES = Cap("initial states", 1 << 24)
LINE = Cap("line length in an .aut file", 1 << 20)
SHORTHAND = Cap("states or edges that a .gen or DOT file abbreviates", 1_000_000)
PROMELA_TABLE = Cap("cases that stand for real arithmetic in Promela", 20_000)
SWEEP_POINTS = Cap("points in a sweep", 10_000)
STORED_STATES = Cap("states of a stored automaton", 2**31 - 2)
