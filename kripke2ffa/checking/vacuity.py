"""Warnings that a claim may hold only because the model does less than its author thinks."""

from kripke2ffa.base.errors import quoted_names
from kripke2ffa.engine.machine import Fired
from kripke2ffa.model import labels
from kripke2ffa.model.program import Program

_SHOWN = 5


def warnings(program: Program, fired: Fired, *, observed: bool = False) -> tuple[str, ...]:
    """`fired` must come from a complete search. `observed` says that a specification watched.

    A command or action counts as alive if any of its instances is.
    """
    found = []
    written = {p for part in program.components for c in part.commands for p in c.positions}
    merged = {at for part in program.components for at in part.merged}  # run within other steps
    if dead := sorted(written - merged - fired.positions):
        found += [
            f"{at}: this command never fired: {at.text.strip()[:100]}" for at in dead[:_SHOWN]
        ]
        if len(dead) > _SHOWN:
            found.append(f"{len(dead) - _SHOWN} more commands never fired")
    joint = {n: labels.parse(e.name)[0] for n, e in enumerate(program.events) if len(e.parts) > 1}
    if stuck := set(joint.values()) - {joint[n] for n in joint.keys() & fired.events}:
        names = quoted_names(stuck)
        found.append(f"the components that share {names} can never synchronise on it")
    if observed and all(program.events[number].action is None for number in fired.events):
        found.append("vacuous: the specification observes nothing that the implementation does")
    return tuple(found)
