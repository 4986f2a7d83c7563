"""Runs of a system, in the user's own terms."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from kripke2ffa.base.errors import InputError, Position
from kripke2ffa.model.variables import Value


@dataclass(frozen=True)
class Step:
    """One step, and the `values` of all variables after it.

    A step that is not `visible` has the action `tau`, or the action that was hidden. `output`
    is the text that the step prints.
    """

    action: str
    visible: bool
    components: tuple[str, ...]
    positions: tuple[Position, ...]
    values: Mapping[str, Value]
    output: str = ""


@dataclass(frozen=True)
class Run:
    """Steps from an initial state. In a lasso, those from `loop` on repeat forever.

    A lasso that ends in a deadlock has `loop == len(steps)`. `watched` names the local variables
    that a claim read. A replay needs them, since the others are cleared and their steps merged.
    """

    initial: Mapping[str, Value]
    steps: tuple[Step, ...]
    loop: int | None = None
    watched: tuple[str, ...] = ()

    @classmethod
    def of_word(cls, word: Iterable[str]) -> "Run":
        """A word that is not tied to the states of any system."""
        return cls({}, tuple(Step(action, True, (), (), {}) for action in word))

    @property
    def trace(self) -> list[str]:
        """The visible labels, up to the start of the cycle if there is one."""
        return [step.action for step in self.steps[: self.loop] if step.visible]

    @property
    def cycle(self) -> list[str] | None:
        if self.loop is None:
            return None
        return [step.action for step in self.steps[self.loop :] if step.visible]


class ModelError(InputError):
    """A reachable step goes wrong, as by an overflow. `run` leads to the start of that step."""

    run: Run | None = None
