"""What a condition in a file's own language may read of the system that it is asked about."""

from collections import Counter

from kripke2ffa.base.errors import InputError, Locator
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.expressions import Expr
from kripke2ffa.model.systems import System, components


def about(system: System, condition: Expr, place: Locator) -> Expr:
    """The condition, if each variable in it is the system's, and no other has its name."""
    variables = [variable for part in components(system) for variable in part.variables]
    names = Counter(variable.name for variable in variables)
    for variable in sorted(ex.variables([condition]), key=lambda variable: variable.name):
        if variable not in variables:
            cause = f"`{variable.name}` is no longer part of this system, which keeps only traces"
            raise InputError(cause, place.at(1, 1))
        if names[variable.name] > 1:
            places = [str(v.position or "?") for v in variables if v.name == variable.name]
            cause = f"`{variable.name}` is ambiguous: it is declared at {' and at '.join(places)}"
            raise InputError(cause, place.at(1, 1), "compose the files in a .gcl file")
    return condition
