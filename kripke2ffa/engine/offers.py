"""Works out once, and not for each label, which label a command offers to its partners.

A command such as `[send(x + 1)] g` has a copy for each value n, with the guard `g && x + 1 == n`.
Its *offer* is `g ? x + 1 : -1`, and each copy compares only that. It may be worked out at the very
start, since an error in a guard counts whatever the partners do.
"""

from collections import defaultdict
from collections.abc import Iterable

from kripke2ffa.engine.emitter import Emitter
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.commands import Command
from kripke2ffa.model.expressions import Const, Counter, Expr, Op
from kripke2ffa.model.program import Rule

FEWEST_COPIES = 3


def short_guards(code: Emitter, rules: Iterable[Rule]) -> dict[Command, Expr]:
    """Writes the code for the offers. Gives each copy a test that can stand for its whole guard."""
    copies: defaultdict[tuple[Expr, ...], dict[Command, Const]] = defaultdict(dict)
    joint = (part for rule in rules if len(rule.parts) > 1 for part in rule.parts)
    for command in (command for part in joint for command in part if command.loop is None):
        match ex.operands("and", command.guard):
            case (*before, Op(name="==", args=(value, Const() as number))) if value.low >= 0:
                copies[*before, value][command] = number
    tests: dict[Command, Expr] = {}
    for (*before, value), numbers in copies.items():
        if len(numbers) >= FEWEST_COPIES:
            offer = Counter(low=-1, high=value.high)
            offered = ex.choose(ex.all_of(before), value, ex.const(-1))
            code.store(code.value(offered), code.counter(offer))
            tests |= {own: ex.apply("==", offer, n) for own, n in numbers.items() if n.low >= 0}
    return tests
