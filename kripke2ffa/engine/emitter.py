"""Expressions as LLVM instructions.

The instructions are written as text, which is several times faster than llvmlite's object model.
Only numbers from a model reach that text, never its names.
"""

import struct
from typing import NamedTuple

import numpy as np

from kripke2ffa.base.arrays import Array
from kripke2ffa.engine.layout import Layout, bits, signed
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.expressions import Cell, Checked, Const, Counter, Expr, Lookup, Op
from kripke2ffa.model.operators import COMPARISONS, DIVISIONS
from kripke2ffa.model.variables import INT64

FULL, ERROR, GOAL, ENDED = -1, -2, -3, -9
"""What a compiled function returns in place of a count. `ENDED` is no step, yet no deadlock."""

DECLARATIONS = "\n".join(
    [
        *(
            f"declare {{i64, i1}} @llvm.s{op}.with.overflow.i64(i64, i64)"
            for op in ("add", "sub", "mul")
        ),
        *(f"declare double @llvm.{op}.f64(double)" for op in ("floor", "ceil", "log")),
        *(f"declare double @llvm.{op}.f64(double, double)" for op in ("pow", "minimum", "maximum")),
        "declare i64 @llvm.ctpop.i64(i64)",
        "declare void @llvm.memcpy.p0.p0.i64(ptr, ptr, i64, i1)\n",
    ]
)

_PLAIN = {"+": "add", "-": "sub", "*": "mul", "&": "and", "|": "or", "^": "xor", ">>": "ashr"}
_REAL = {"+": "fadd", "-": "fsub", "*": "fmul", "/": "fdiv"}
_REAL_CALLS = {"pow": "pow", "ln": "log", "min": "minimum", "max": "maximum"}
_ORDER = dict(zip(COMPARISONS, ("eq", "ne", "slt", "sle", "sgt", "sge"), strict=True))
_REAL_ORDER = dict(zip(COMPARISONS, ("oeq", "une", "olt", "ole", "ogt", "oge"), strict=True))
_EAGER_SIZE = 40  # below this, computing both sides costs less than a mispredicted branch
SHARED_SIZE = 256  # such a condition is often used many times, as Promela's `timeout` is


class Function(NamedTuple):
    name: str
    text: str


class Emitter:
    """The body of one function. Expressions read the row `self.row`, which starts as `%state`.

    Arrays that the code points into are added to `tables`, which must outlive it. Given `shared`,
    a large condition becomes a function of its own, which is added there.
    """

    def __init__(
        self, layout: Layout, tables: list[Array], shared: dict[Expr, Function] | None = None
    ) -> None:
        self.layout, self.tables, self.shared = layout, tables, shared
        self.row = "%state"
        self.lines: list[str] = []
        self._slots: dict[str, int] = {}
        self._counters: dict[Counter, str] = {}
        self._names = 0
        self._block = "entry"

    def function(self, name: str, linkage: str = "") -> str:
        return "\n".join(
            [
                f"define {linkage} i64 @{name}(ptr noalias readonly %state, ptr noalias %out,"
                " i64 %room, ptr noalias %fired) nounwind noinline {\nentry:",
                *(f"{slot} = alloca i64, i64 {words}" for slot, words in self._slots.items()),
                *self.lines,
                f"error:\nret i64 {ERROR}\nfull:\nret i64 {FULL}\n}}\n",
            ]
        )

    def name(self) -> str:
        self._names += 1
        return f"v{self._names}"

    def let(self, instruction: str) -> str:
        result = "%" + self.name()
        self.lines.append(f"{result} = {instruction}")
        return result

    def slot(self, words: int = 1) -> str:
        self._slots[slot := "%" + self.name()] = words
        return slot

    def counter(self, node: Counter) -> str:
        if node not in self._counters:
            self._counters[node] = self.slot()
        return self._counters[node]

    def load(self, pointer: str) -> str:
        return self.let(f"load i64, ptr {pointer}")

    def store(self, value: str | int, pointer: str) -> None:
        self.lines.append(f"store i64 {value}, ptr {pointer}")

    def word(self, row: str, index: str | int) -> str:
        return self.let(f"getelementptr i64, ptr {row}, i64 {index}") if index != 0 else row

    def start(self, block: str) -> None:
        self.lines.append(f"{block}:")
        self._block = block

    def jump(self, block: str) -> None:
        self.lines.append(f"br label %{block}")

    def leave_if(self, condition: str, block: str) -> None:
        onward = self.name()
        self.lines.append(f"br i1 {condition}, label %{block}, label %{onward}")
        self.start(onward)

    def switch(self, value: str, cases: dict[int, str], default: str) -> None:
        if len(cases) > 2:
            table = " ".join(f"i64 {case}, label %{block}" for case, block in cases.items())
            self.lines.append(f"switch i64 {value}, label %{default} [{table}]")
            return
        for case, block in cases.items():  # a switch takes LLVM's slow way of choosing instructions
            self.leave_if(self.let(f"icmp eq i64 {value}, {case}"), block)
        self.jump(default)

    def require(self, condition: Expr, otherwise: str) -> None:
        """Goes on if the condition is true, and else to the block `otherwise`."""
        for part in (condition,) if _eager(condition) else ex.operands("and", condition):
            if not part.always_true:
                holds, onward = self.test(part), self.name()
                self.lines.append(f"br i1 {holds}, label %{onward}, label %{otherwise}")
                self.start(onward)

    def test(self, node: Expr) -> str:
        """A boolean as an `i1`."""
        if isinstance(node, Op) and node.name in _ORDER:
            a, b = self.value(node.args[0]), self.value(node.args[1])
            if node.args[0].real:
                return self.let(f"fcmp {_REAL_ORDER[node.name]} double {a}, {b}")
            return self.let(f"icmp {_ORDER[node.name]} i64 {a}, {b}")
        if isinstance(node, Op) and node.name in ("and", "or"):
            return self._called(node) or self._junction(node)
        return self.let(f"icmp ne i64 {self.value(node)}, 0")

    def value(self, node: Expr) -> str:
        """An `i64`, or a `double` if the node is real."""
        if isinstance(node, Const):
            return "0x" + struct.pack(">d", node.value).hex() if node.real else str(node.value)
        if isinstance(node, Cell):
            pointer, shift = self._locate(node, self.row)
            shifted = self.shifted("lshr", self.load(pointer), shift)
            field = self.let(
                f"and i64 {shifted}, {signed((1 << bits(self.layout.domains[node.variable])) - 1)}"
            )
            low = self.layout.domains[node.variable].low
            return self.let(f"add i64 {field}, {low}") if low else field
        if isinstance(node, Lookup):
            return self.entry(node.table, self.value(node.args[0]))
        if isinstance(node, Counter):
            return self.load(self.counter(node))
        if isinstance(node, Checked):
            value, low, high = self.value(node.args[0]), node.allowed.low, node.allowed.high
            offset = self.let(f"sub i64 {value}, {low}") if low else value
            self.leave_if(self.let(f"icmp ugt i64 {offset}, {signed(high - low)}"), "error")
            return value
        assert isinstance(node, Op)
        if node.name in _ORDER or node.name in ("and", "or"):
            return self.let(f"zext i1 {self.test(node)} to i64")
        if node.name == "if":
            return self._choice(node)
        args = [self.value(arg) for arg in node.args]
        return (
            self._real(node, args) if node.real or node.args[0].real else self._integer(node, *args)
        )

    def write(self, target: Cell, value: Expr, row: str) -> None:
        pointer, shift = self._locate(target, row)
        domain = self.layout.domains[target.variable]
        if isinstance(value, Const):
            field = str(signed(value.low - domain.low))
        else:
            field = self.value(value)
            field = self.let(f"sub i64 {field}, {domain.low}") if domain.low else field
        if not domain.low <= value.low <= value.high <= domain.high:  # only if the analysis erred
            self.leave_if(self.let(f"icmp ugt i64 {field}, {signed(domain.size - 1)}"), "error")
        ones = self.shifted("shl", str(signed((1 << bits(domain)) - 1)), shift)
        hole = str(~int(ones)) if isinstance(shift, int) else self.let(f"xor i64 {ones}, -1")
        word = self.let(f"and i64 {self.load(pointer)}, {hole}")
        if field != "0":
            word = self.let(f"or i64 {word}, {self.shifted('shl', field, shift)}")
        self.store(word, pointer)

    def shifted(self, operation: str, value: str, shift: str | int) -> str:
        """Folds what it can, since each instruction costs time even in unoptimised code."""
        if operation == "shl" and isinstance(shift, int) and not value.startswith("%"):
            return str(signed(int(value) << shift))
        return self.let(f"{operation} i64 {value}, {shift}") if shift != 0 else value

    def entry(self, table: Array, index: str) -> str:
        self.tables.append(table)
        kind = f"i{8 * table.itemsize}"
        base = f"inttoptr (i64 {table.ctypes.data} to ptr)"
        pointer = self.let(f"getelementptr {kind}, ptr {base}, i64 {index}")
        entry = self.let(f"load {kind}, ptr {pointer}")
        return entry if kind == "i64" else self.let(f"sext {kind} {entry} to i64")

    def _locate(self, node: Cell, row: str) -> tuple[str, str | int]:
        """The word that holds a cell, and the cell's shift within it."""
        index, first = node.args[0], self.layout.program.first_cell[node.variable]
        places = self.layout.places[first : first + node.variable.cells]
        if isinstance(index, Const):
            word, shift = divmod(int(places[int(index.value)]), 64)
            return self.word(row, word), shift
        number, (word, shift) = self.value(index), divmod(int(places[0]), 64)
        size = bits(self.layout.domains[node.variable])
        if places[-1] >> 6 == word and np.all(np.diff(places) == size):
            offset = self.let(f"mul i64 {number}, {size}")
            return self.word(row, word), self.let(f"add i64 {offset}, {shift}")
        place = self.entry(places, number)
        return self.word(row, self.let(f"lshr i64 {place}, 6")), self.let(f"and i64 {place}, 63")

    def _called(self, node: Op) -> str | None:
        """None if the junction is to be written in place."""
        if self.shared is None or node.size < SHARED_SIZE:
            return None
        if node not in self.shared:
            if any(isinstance(part, Counter) for part in ex.walk(node)):
                return None
            own = Emitter(self.layout, self.tables, self.shared)
            own.lines.append(f"ret i64 {own.let(f'zext i1 {own._junction(node)} to i64')}")
            name = f"condition{len(self.shared)}"
            self.shared[node] = Function(name, own.function(name, "internal"))
        name = self.shared[node].name
        result = self.let(f"call i64 @{name}(ptr {self.row}, ptr null, i64 0, ptr null)")
        if node.fallible:
            self.leave_if(self.let(f"icmp eq i64 {result}, {ERROR}"), "error")
        return self.let(f"icmp ne i64 {result}, 0")

    def _junction(self, node: Op) -> str:
        if _eager(node):
            result = self.test(node.args[0])
            for arg in node.args[1:]:
                result = self.let(f"{node.name} i1 {result}, {self.test(arg)}")
            return result
        done, deciding, incoming = self.name(), int(node.name == "or"), []
        for arg in node.args:
            decided = self.let(f"icmp eq i1 {self.test(arg)}, {deciding}")
            incoming.append(f"[{deciding}, %{self._block}]")
            self.leave_if(decided, done)
        incoming.append(f"[{1 - deciding}, %{self._block}]")
        self.jump(done)
        self.start(done)
        return self.let(f"phi i1 {', '.join(incoming)}")

    def _choice(self, node: Op) -> str:
        kind, condition = "double" if node.real else "i64", self.test(node.args[0])
        if _eager(node.args[1]) and _eager(node.args[2]):
            then, otherwise = self.value(node.args[1]), self.value(node.args[2])
            return self.let(f"select i1 {condition}, {kind} {then}, {kind} {otherwise}")
        yes, done, incoming = self.name(), self.name(), []
        self.leave_if(condition, yes)
        for branch, following in ((node.args[2], yes), (node.args[1], done)):
            incoming.append(f"[{self.value(branch)}, %{self._block}]")
            self.jump(done)
            self.start(following)
        return self.let(f"phi {kind} {', '.join(incoming)}")

    def _integer(self, node: Op, a: str, b: str) -> str:
        if node.name in DIVISIONS:
            return self._divide(node, a, b)
        if node.name in ("min", "max"):
            first = self.let(f"icmp {'slt' if node.name == 'min' else 'sgt'} i64 {a}, {b}")
            return self.let(f"select i1 {first}, i64 {a}, i64 {b}")
        if node.name == "ones":
            return self.let(f"call i64 @llvm.ctpop.i64(i64 {self.let(f'and i64 {a}, {b}')})")
        if node.name == "<<":
            result = self.let(f"shl i64 {a}, {b}")
            if not node.checked:
                return result
            back = self.let(f"ashr i64 {result}, {b}")
            self.leave_if(self.let(f"icmp ne i64 {back}, {a}"), "error")
            return result
        if not node.checked:
            return self.let(f"{_PLAIN[node.name]} i64 {a}, {b}")
        function = f"@llvm.s{_PLAIN[node.name]}.with.overflow.i64"
        pair = self.let(f"call {{i64, i1}} {function}(i64 {a}, i64 {b})")
        self.leave_if(self.let(f"extractvalue {{i64, i1}} {pair}, 1"), "error")
        return self.let(f"extractvalue {{i64, i1}} {pair}, 0")

    def _divide(self, node: Op, a: str, b: str) -> str:
        quotient = node.name.endswith("div")
        if node.checked:
            self.leave_if(self.let(f"icmp eq i64 {b}, 0"), "error")
            lowest = self.let(f"icmp eq i64 {a}, {INT64.low}")
            traps = self.let(f"and i1 {lowest}, {self.let(f'icmp eq i64 {b}, -1')}")
            if quotient:
                self.leave_if(traps, "error")
            else:
                b = self.let(f"select i1 {traps}, i64 1, i64 {b}")
        natural = min(arg.low for arg in node.args) >= 0
        result = self.let(f"{'u' if natural else 's'}{'div' if quotient else 'rem'} i64 {a}, {b}")
        if natural or node.name.startswith("trunc"):
            return result
        rest = self.let(f"srem i64 {a}, {b}")
        opposite = self.let(f"icmp slt i64 {self.let(f'xor i64 {rest}, {b}')}, 0")
        rounds = self.let(f"and i1 {opposite}, {self.let(f'icmp ne i64 {rest}, 0')}")
        correction = self.let(f"select i1 {rounds}, i64 {-1 if quotient else b}, i64 0")
        return self.let(f"add i64 {result}, {correction}")

    def _real(self, node: Op, args: list[str]) -> str:
        if node.name == "real":
            return self.let(f"sitofp i64 {args[0]} to double")
        if node.name in _REAL:
            return self.let(f"{_REAL[node.name]} double {args[0]}, {args[1]}")
        function = _REAL_CALLS.get(node.name, node.name)
        result = self.let(
            f"call double @llvm.{function}.f64({', '.join('double ' + a for a in args)})"
        )
        if node.real:
            return result
        for order, end in (("ult", -(2.0**63)), ("uge", 2.0**63)):
            outside = self.let(f"fcmp {order} double {result}, {self.value(ex.const(end))}")
            self.leave_if(outside, "error")
        return self.let(f"fptosi double {result} to i64")


def _eager(node: Expr) -> bool:
    return not node.fallible and node.size < _EAGER_SIZE
