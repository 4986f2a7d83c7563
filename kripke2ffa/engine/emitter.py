"""Expressions as LLVM instructions."""

from typing import NamedTuple

from kripke2ffa.base.arrays import Array
from kripke2ffa.engine import arithmetic
from kripke2ffa.engine.assembly import ERROR, double
from kripke2ffa.engine.cells import Cells
from kripke2ffa.engine.layout import Layout, signed
from kripke2ffa.engine.masks import Masked, joined, masked
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.expressions import Cell, Checked, Const, Counter, Expr, Lookup, Op
from kripke2ffa.model.operators import COMPARISONS

_ORDER = dict(zip(COMPARISONS, ("eq", "ne", "slt", "sle", "sgt", "sge"), strict=True))
_UNSIGNED_ORDER = dict(zip(COMPARISONS, ("eq", "ne", "ult", "ule", "ugt", "uge"), strict=True))
_REAL_ORDER = dict(zip(COMPARISONS, ("oeq", "une", "olt", "ole", "ogt", "oge"), strict=True))
_JUNCTIONS = ("and", "or")
_EAGER_SIZE = 40  # below this, computing both sides costs less than a mispredicted branch
SHARED_SIZE = 256  # such a condition is often used many times, as Promela's `timeout` is


class Function(NamedTuple):
    name: str
    text: str


class Emitter(Cells):
    """Given `shared`, a large condition becomes a function of its own, which is added there."""

    def __init__(
        self, layout: Layout, tables: list[Array], shared: dict[Expr, Function] | None = None
    ) -> None:
        super().__init__(layout, tables)
        self._shared = shared
        self._counters: dict[Counter, str] = {}

    def counter(self, node: Counter) -> str:
        if node not in self._counters:
            self._counters[node] = self.slot()
        return self._counters[node]

    def require(self, condition: Expr, otherwise: str) -> None:
        """Goes on if the condition is true, and else to the block `otherwise`."""
        if _eager(condition):
            parts: list[Expr | Masked] = [condition]
        else:
            parts = joined(self.layout, "and", ex.operands("and", condition))
        for part in parts:
            if isinstance(part, Masked) or not part.always_true:
                self._branch(part, False, otherwise)

    def test(self, node: Expr | Masked) -> str:
        """A boolean as an `i1`."""
        if isinstance(node, Expr):
            node = masked(self.layout, node) or node
        if isinstance(node, Masked):
            found, order = self.bits_of(node.word, node.mask), _UNSIGNED_ORDER[node.relation]
            return self.let(f"icmp {order} i64 {found}, {signed(node.expected)}")
        if junction := _negated(node):
            return self.let(f"xor i1 {self.test(junction)}, true")
        if isinstance(node, Op) and node.name in _ORDER:
            return self._comparison(node)
        if isinstance(node, Op) and node.name in _JUNCTIONS:
            return self._called(node) if self._is_shared(node) else self._junction(node)
        return self.let(f"icmp ne i64 {self.value(node)}, 0")

    def value(self, node: Expr) -> str:
        """An `i64`, or a `double` if the node is real."""
        if isinstance(node, Const):
            return double(node.value) if node.real else str(node.value)
        if isinstance(node, Cell):
            return self.read(node, self.value(node.args[0]))
        if isinstance(node, Lookup):
            return self.entry(node.table, self.value(node.args[0]))
        if isinstance(node, Counter):
            return self.load(self.counter(node))
        if isinstance(node, Checked):
            value, low, high = self.value(node.args[0]), node.allowed.low, node.allowed.high
            offset = self.plus(value, -low)
            self.leave_if(self.let(f"icmp ugt i64 {offset}, {signed(high - low)}"), "error")
            return value
        assert isinstance(node, Op)
        if node.name in _ORDER or node.name in _JUNCTIONS:
            return self.let(f"zext i1 {self.test(node)} to i64")
        if node.name == "if":
            return self._choice(node)
        return arithmetic.result_of(self, node, [self.value(arg) for arg in node.args])

    def assign(self, target: Cell, value: Expr, row: str) -> None:
        domain = self.layout.domains[target.variable]
        fits = domain.low <= value.low <= value.high <= domain.high
        self.write(target, self.value(target.args[0]), self.value(value), row, fits=fits)

    def apart(self, condition: Expr) -> str:
        """Its value or `ERROR`, from a function of its own. It must have no counter."""
        assert self._shared is not None
        if condition not in self._shared:
            own = Emitter(self.layout, self.tables, self._shared)
            if isinstance(condition, Op) and condition.name in _JUNCTIONS:
                holds = own._junction(condition)
            else:
                holds = own.test(condition)
            own.lines.append(f"ret i64 {own.let(f'zext i1 {holds} to i64')}")
            name = f"condition{len(self._shared)}"
            self._shared[condition] = Function(name, own.function(name, "internal"))
        name = self._shared[condition].name
        return self.let(f"call i64 @{name}(ptr {self.row}, ptr null, i64 0, ptr null)")

    def _is_shared(self, node: Op) -> bool:
        if self._shared is None or node.size < SHARED_SIZE:
            return False
        return node in self._shared or not any(isinstance(n, Counter) for n in ex.walk(node))

    def _called(self, node: Op) -> str:
        result = self.apart(node)
        if node.fallible:
            self.leave_if(self.let(f"icmp eq i64 {result}, {ERROR}"), "error")
        return self.let(f"icmp ne i64 {result}, 0")

    def _comparison(self, node: Op) -> str:
        a, b = self.value(node.args[0]), self.value(node.args[1])
        if node.args[0].real:
            return self.let(f"fcmp {_REAL_ORDER[node.name]} double {a}, {b}")
        return self.let(f"icmp {_ORDER[node.name]} i64 {a}, {b}")

    def _branch(self, node: Expr | Masked, wanted: bool, block: str) -> None:
        """Goes to the block if the node's truth is the one `wanted`, and else goes on."""
        if junction := _negated(node):
            self._branch(junction, not wanted, block)
        elif isinstance(node, Op) and _is_lazy(node) and not self._is_shared(node):
            self._in_turn(node, wanted, block)
        else:
            self.leave_if(self.test(node), block, wanted)

    def _in_turn(self, junction: Op, wanted: bool, block: str) -> None:
        """`_branch`, which stops at the first operand that decides."""
        deciding = junction.name == "or"
        decided = block if wanted == deciding else self.name()
        *earlier, last = joined(self.layout, junction.name, junction.args)
        for operand in earlier:
            self._branch(operand, deciding, decided)
        self._branch(last, wanted, block)
        if decided != block:
            self.jump(decided)
            self.start(decided)

    def _junction(self, node: Op) -> str:
        if _eager(node):
            result, *others = map(self.test, joined(self.layout, node.name, node.args))
            for other in others:
                result = self.let(f"{node.name} i1 {result}, {other}")
            return result
        yes, done = self.name(), self.name()
        self._in_turn(node, True, yes)
        no = self.block
        for following in (yes, done):
            self.jump(done)
            self.start(following)
        return self.let(f"phi i1 [0, %{no}], [1, %{yes}]")

    def _choice(self, node: Op) -> str:
        kind = "double" if node.real else "i64"
        if _eager(node.args[1]) and _eager(node.args[2]):
            condition = self.test(node.args[0])
            then, otherwise = self.value(node.args[1]), self.value(node.args[2])
            return self.let(f"select i1 {condition}, {kind} {then}, {kind} {otherwise}")
        yes, done, incoming = self.name(), self.name(), []
        self._branch(node.args[0], True, yes)
        for branch, following in ((node.args[2], yes), (node.args[1], done)):
            incoming.append(f"[{self.value(branch)}, %{self.block}]")
            self.jump(done)
            self.start(following)
        return self.let(f"phi {kind} {', '.join(incoming)}")


def _eager(node: Expr) -> bool:
    return not node.fallible and node.size < _EAGER_SIZE


def _is_lazy(node: Op) -> bool:
    return node.name in _JUNCTIONS and not _eager(node)


def _negated(node: Expr | Masked) -> Op | None:
    """The junction, if the node is the negation of one."""
    match node:
        case Op(name="==", args=(Op(name="and" | "or") as junction, Const(low=0))):
            return junction
    return None
