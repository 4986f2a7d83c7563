"""The operations on numbers as LLVM instructions. Those that fail leave for the block `error`."""

from kripke2ffa.engine.assembly import Assembly, double
from kripke2ffa.model.expressions import Op
from kripke2ffa.model.operators import DIVISIONS
from kripke2ffa.model.variables import INT64

_PLAIN = {"+": "add", "-": "sub", "*": "mul", "&": "and", "|": "or", "^": "xor", ">>": "ashr"}
_REAL = {"+": "fadd", "-": "fsub", "*": "fmul", "/": "fdiv"}
_REAL_CALLS = {"pow": "pow", "ln": "log", "min": "minimum", "max": "maximum"}


def result_of(code: Assembly, node: Op, args: list[str]) -> str:
    """`args` are the values of the node's operands."""
    if node.real or node.args[0].real:
        return _real(code, node, args)
    return _integer(code, node, *args)


def _integer(code: Assembly, node: Op, a: str, b: str) -> str:
    if node.name in DIVISIONS:
        return _divide(code, node, a, b)
    if node.name in ("min", "max"):
        first = code.let(f"icmp {'slt' if node.name == 'min' else 'sgt'} i64 {a}, {b}")
        return code.let(f"select i1 {first}, i64 {a}, i64 {b}")
    if node.name == "ones":
        return code.let(f"call i64 @llvm.ctpop.i64(i64 {code.let(f'and i64 {a}, {b}')})")
    if node.name == "<<":
        result = code.let(f"shl i64 {a}, {b}")
        if not node.checked:
            return result
        back = code.let(f"ashr i64 {result}, {b}")
        code.leave_if(code.let(f"icmp ne i64 {back}, {a}"), "error")
        return result
    if not node.checked:
        return code.let(f"{_PLAIN[node.name]} i64 {a}, {b}")
    function = f"@llvm.s{_PLAIN[node.name]}.with.overflow.i64"
    pair = code.let(f"call {{i64, i1}} {function}(i64 {a}, i64 {b})")
    code.leave_if(code.let(f"extractvalue {{i64, i1}} {pair}, 1"), "error")
    return code.let(f"extractvalue {{i64, i1}} {pair}, 0")


def _divide(code: Assembly, node: Op, a: str, b: str) -> str:
    quotient = node.name.endswith("div")
    shift = node.args[1].low.bit_length() - 1
    if node.name.startswith("floor") and shift >= 0 and b == str(1 << shift):
        return code.let(f"ashr i64 {a}, {shift}" if quotient else f"and i64 {a}, {int(b) - 1}")
    if node.checked:
        code.leave_if(code.let(f"icmp eq i64 {b}, 0"), "error")
        lowest = code.let(f"icmp eq i64 {a}, {INT64.low}")
        traps = code.let(f"and i1 {lowest}, {code.let(f'icmp eq i64 {b}, -1')}")
        if quotient:
            code.leave_if(traps, "error")
        else:
            b = code.let(f"select i1 {traps}, i64 1, i64 {b}")
    natural = min(arg.low for arg in node.args) >= 0
    result = code.let(f"{'u' if natural else 's'}{'div' if quotient else 'rem'} i64 {a}, {b}")
    if natural or node.name.startswith("trunc"):
        return result
    rest = code.let(f"srem i64 {a}, {b}")
    opposite = code.let(f"icmp slt i64 {code.let(f'xor i64 {rest}, {b}')}, 0")
    rounds = code.let(f"and i1 {opposite}, {code.let(f'icmp ne i64 {rest}, 0')}")
    correction = code.let(f"select i1 {rounds}, i64 {-1 if quotient else b}, i64 0")
    return code.let(f"add i64 {result}, {correction}")


def _real(code: Assembly, node: Op, args: list[str]) -> str:
    if node.name == "real":
        return code.let(f"sitofp i64 {args[0]} to double")
    if node.name in _REAL:
        return code.let(f"{_REAL[node.name]} double {args[0]}, {args[1]}")
    function = _REAL_CALLS.get(node.name, node.name)
    result = code.let(f"call double @llvm.{function}.f64({', '.join('double ' + a for a in args)})")
    if node.real:
        return result
    for order, end in (("ult", -(2.0**63)), ("uge", 2.0**63)):
        outside = code.let(f"fcmp {order} double {result}, {double(end)}")
        code.leave_if(outside, "error")
    return code.let(f"fptosi double {result} to i64")
