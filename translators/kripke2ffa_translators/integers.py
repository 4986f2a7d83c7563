"""C's integers, which several formats borrow."""

from kripke2ffa.model import expressions as ex
from kripke2ffa.model.expressions import Expr
from kripke2ffa.model.variables import Domain

BYTE = Domain(0, 255)
SHORT = Domain(-(2**15), 2**15 - 1)
INT = Domain(-(2**31), 2**31 - 1)

_TOWARDS_ZERO = {"/": "truncdiv", "%": "truncmod"}


def operator_of(mark: str) -> str:
    """The model's name for a binary operator of C."""
    return _TOWARDS_ZERO.get(mark, str(mark))


def wrapped(value: Expr, domain: Domain) -> Expr:
    """The value cut to the bits of a C integer type."""
    if domain.low <= value.low and value.high <= domain.high:
        return value
    offset = ex.const(-domain.low)
    bits = ex.apply("&", ex.apply("+", value, offset), ex.const(domain.size - 1))
    return ex.apply("-", bits, offset)
