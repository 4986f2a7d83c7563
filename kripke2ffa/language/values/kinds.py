"""Which types go together. Ranges of integers always do: whether a value fits is found later."""

from kripke2ffa.language.values.forms import Typed, only
from kripke2ffa.model.types import NOTHING, ArrayOf, ListOf, Option, Record, SetOf, Type, parts
from kripke2ffa.model.variables import INT64, Domain


def is_integer(type_: Type) -> bool:
    return isinstance(type_, Domain) and not (type_.names or type_.boolean or type_.title)


def kind_of(domain: Domain) -> Domain:
    return INT64 if is_integer(domain) else domain


def tight(value: Typed) -> Type:
    """A value's type, which for an integer is its bounds."""
    return Domain(only(value).low, only(value).high) if is_integer(value.type) else value.type


def unwrapped(type_: Type | None) -> Type | None:
    return type_.element if isinstance(type_, Option) else type_


def element_of(type_: Type | None) -> Type | None:
    inner = unwrapped(type_)
    return inner.element if isinstance(inner, SetOf | ListOf | ArrayOf) else None


def innermost(type_: Type) -> Type:
    """What an array of arrays holds in the end. Anything else stays itself."""
    return innermost(type_.element) if isinstance(type_, ArrayOf) else type_


def is_telling(type_: Type) -> bool:
    """False for the types of `none`, `{}` and `[]`, which say nothing of what goes with them."""
    return NOTHING not in (unwrapped(type_), element_of(type_))


def is_symmetric(type_: Type) -> bool:
    """Whether a symmetric type occurs in it, so that its values have no order."""
    if isinstance(type_, Domain):
        return type_.symmetric
    if isinstance(type_, Record):
        return any(is_symmetric(field) for field, _ in parts(type_))
    return is_symmetric(type_.element) or (isinstance(type_, ArrayOf) and is_symmetric(type_.index))


def joined(a: Type, b: Type) -> Type | None:
    """The least type that holds the values of both, or None if they do not go together."""
    if a == b or b == NOTHING:
        return a
    if a == NOTHING:
        return b
    match a, b:
        case (Option(), _) | (_, Option()):
            inner = joined(unwrapped(a) or a, unwrapped(b) or b)
            return inner and Option(inner)
        case Domain() as x, Domain() as y:
            return _joined_scalars(x, y)
        case SetOf(first), SetOf(second):
            return (inner := joined(first, second)) and SetOf(inner)
        case ListOf(m, first), ListOf(n, second):
            return (inner := joined(first, second)) and ListOf(max(m, n), inner)
        case ArrayOf(index, first), ArrayOf(other, second) if index == other:
            return (inner := joined(first, second)) and ArrayOf(index, inner)
        case (ArrayOf(index, first), ListOf(n, second)) | (
            ListOf(n, second),
            ArrayOf(index, first),
        ):
            if n == index.size and not is_symmetric(index):
                return (inner := joined(first, second)) and ArrayOf(index, inner)
        case Record(title, fields), Record(other_title, others) if fields == others:
            return Record(title or other_title, fields) if not (title and other_title) else None
    return None


def _joined_scalars(a: Domain, b: Domain) -> Domain | None:
    if is_integer(a) and is_integer(b):
        return Domain(min(a.low, b.low), max(a.high, b.high))
    # An enumeration that is written in place, as in `for m in {a, b}`, may be part of another.
    for part, whole in ((a, b), (b, a)):
        if part.names and not part.title and set(part.names) <= set(whole.names):
            return whole
    return None


def describe(type_: Type) -> str:
    match type_:
        case Option(element) if element == NOTHING:
            return "`none`"
        case SetOf(element) | ListOf(_, element):
            word = "set" if isinstance(type_, SetOf) else "list"
            if element == NOTHING:
                return f"an empty {word}"
            return f"a {word} of {'integers' if is_integer(element) else element}"
        case Option() | ArrayOf():
            return f"an {type_}"
        case Domain(boolean=True):
            return "a boolean"
    return "an integer" if is_integer(type_) else f"a value of {type_}"
