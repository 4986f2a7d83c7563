"""A function in LLVM's language, written line by line.

The instructions are written as text, which is several times faster than llvmlite's object model.
Only numbers from a model reach that text, never its names. Each instruction and each block costs
time to compile, so what is known already is folded here, and not left to the optimiser.
"""

import struct

from kripke2ffa.base.arrays import Array
from kripke2ffa.engine.layout import signed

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

Operand = str | int


def double(value: float) -> str:
    return "0x" + struct.pack(">d", value).hex()


class Assembly:
    """Arrays that the code points into are added to `tables`, which must outlive it.

    The blocks `error` and `full` are always there. The `prologue` runs before all `lines`.
    """

    def __init__(self, tables: list[Array]) -> None:
        self.tables = tables
        self.prologue: list[str] = []
        self.lines: list[str] = []
        self.block = "entry"
        self._names = 0

    def function(self, name: str, linkage: str = "") -> str:
        return "\n".join(
            [
                f"define {linkage} i64 @{name}(ptr noalias readonly %state, ptr noalias %out,"
                " i64 %room, ptr noalias %fired) nounwind noinline {\nentry:",
                *self.prologue,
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

    def at_entry(self, instruction: str) -> str:
        result = "%" + self.name()
        self.prologue.append(f"{result} = {instruction}")
        return result

    def slot(self, words: int = 1) -> str:
        return self.at_entry(f"alloca i64, i64 {words}")

    def load(self, pointer: str) -> str:
        return self.let(f"load i64, ptr {pointer}")

    def store(self, value: Operand, pointer: str) -> None:
        self.lines.append(f"store i64 {value}, ptr {pointer}")

    def word(self, row: str, index: Operand) -> str:
        return self.let(f"getelementptr i64, ptr {row}, i64 {index}") if index != 0 else row

    def entry(self, table: Array, index: str) -> str:
        self.tables.append(table)
        kind = f"i{8 * table.itemsize}"
        base = f"inttoptr (i64 {table.ctypes.data} to ptr)"
        pointer = self.let(f"getelementptr {kind}, ptr {base}, i64 {index}")
        entry = self.let(f"load {kind}, ptr {pointer}")
        return entry if kind == "i64" else self.let(f"sext {kind} {entry} to i64")

    def start(self, block: str) -> None:
        self.lines.append(f"{block}:")
        self.block = block

    def jump(self, block: str) -> None:
        self.lines.append(f"br label %{block}")

    def leave_if(self, condition: str, block: str, wanted: bool = True) -> None:
        """Goes to the block if the `i1` has the value that is `wanted`, and else goes on."""
        onward = self.name()
        yes, no = (block, onward) if wanted else (onward, block)
        self.lines.append(f"br i1 {condition}, label %{yes}, label %{no}")
        self.start(onward)

    def switch(self, value: str, cases: dict[int, str], default: str) -> None:
        if not 0 < len(cases) <= 2:
            table = " ".join(f"i64 {case}, label %{block}" for case, block in cases.items())
            self.lines.append(f"switch i64 {value}, label %{default} [{table}]")
            return
        *earlier, (last, target) = cases.items()  # a switch takes LLVM's slow way to compile
        for case, block in earlier:
            self.leave_if(self.let(f"icmp eq i64 {value}, {case}"), block)
        same = self.let(f"icmp eq i64 {value}, {last}")
        self.lines.append(f"br i1 {same}, label %{target}, label %{default}")

    def shifted(self, operation: str, value: str, shift: Operand) -> str:
        if operation == "shl" and isinstance(shift, int) and not value.startswith("%"):
            return str(signed(int(value) << shift))
        return self.let(f"{operation} i64 {value}, {shift}") if shift != 0 else value

    def plus(self, value: str, amount: int) -> str:
        if not value.startswith("%"):
            return str(signed(int(value) + amount))
        return self.let(f"add i64 {value}, {signed(amount)}") if amount else value

    def patched(self, word: str, hole: int, filling: int) -> str:
        """The word with the bits of the `hole` replaced. The `filling` lies within them."""
        if not word.startswith("%"):
            return str(signed(int(word) & ~hole | filling))
        if hole != filling:
            word = self.let(f"and i64 {word}, {signed(~hole)}")
        return self.let(f"or i64 {word}, {signed(filling)}") if filling else word
