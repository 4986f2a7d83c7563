"""What a check found."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from kripke2ffa.base.errors import InputError
from kripke2ffa.base.notebook import Displayed
from kripke2ffa.model.document import Setting
from kripke2ffa.model.program import Program, State
from kripke2ffa.model.runs import Run, Step
from kripke2ffa.model.variables import Value

Verdict = Literal["holds", "fails", "unknown"]


@dataclass(frozen=True)
class Division:
    """One step of a modular check: the sizes of a component and of the quotient by it."""

    component: str
    component_states: int
    quotient_states: int
    interface: int


@dataclass(frozen=True)
class Result(Displayed):
    """The verdict on one claim. It is truthy only if the claim holds.

    `run` is the counterexample, or the witness of a claim such as `reaches`, and `notes` are
    sentences that explain it or the method.

    After a failed refinement, `specification` has some of the states that the specification could
    be in when it was broken, and `allowed` the actions that it offered instead of the last one.
    If a refusal broke it, `refused` has what the run's last state refuses, and the specification
    must offer all the actions of at least one of the sets in `required`.

    `action` completes the witness of `flankable` and `validate`. `counts` has the sizes of
    the search, and `unflanked` the disabled actions of the specification that are not flanks.
    """

    verdict: Verdict
    message: str = ""
    run: Run | None = field(default=None, repr=False)
    method: str | None = None
    allowed: tuple[str, ...] | None = None
    action: str | None = None
    unflanked: int | None = None
    counts: Mapping[str, int] = field(default_factory=dict)
    divisions: tuple[Division, ...] = field(default=(), repr=False)
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    specification: tuple[Mapping[str, Value], ...] = field(default=(), repr=False)
    refused: tuple[str, ...] | None = None
    required: tuple[tuple[str, ...], ...] | None = None

    @property
    def holds(self) -> bool:
        return self.verdict == "holds"

    @property
    def trace(self) -> list[str] | None:
        """The visible labels of the run, the offending one last."""
        return self.run.trace if self.run else None

    @property
    def cycle(self) -> list[str] | None:
        """The visible labels that repeat forever after `trace`, for a lasso."""
        return self.run.cycle if self.run else None

    @property
    def steps(self) -> tuple[Step, ...] | None:
        """The whole run, silent steps and values included."""
        return self.run.steps if self.run else None

    def __bool__(self) -> bool:
        return self.holds


def credited(result: Result, *methods: str) -> Result:
    """Names these methods before the result's own."""
    return replace(result, method="; ".join(filter(None, [*methods, result.method])))


def last_state(program: Program, run: Run) -> State:
    """Of a run of this very program."""
    state = program.state(run.steps[-1].values if run.steps else run.initial)
    assert state is not None
    return state


@dataclass(frozen=True)
class Outcome(Displayed):
    """A named claim and its result. It has `passed` if the verdict is the expected one.

    `claim` is the claim as it was written, and `constants` are those of its model.
    """

    name: str
    result: Result
    expected: bool = True
    seconds: float = 0.0
    claim: str = ""
    constants: Mapping[str, Setting] = field(default_factory=dict)

    @property
    def passed(self) -> bool:
        return self.result.verdict == ("holds" if self.expected else "fails")

    def __bool__(self) -> bool:
        return self.passed


def overall(outcomes: Sequence[Outcome]) -> Verdict:
    """A check that is known not to pass outweighs any that are unknown."""
    verdicts = {outcome.result.verdict for outcome in outcomes if not outcome.passed}
    return "holds" if not verdicts else "unknown" if verdicts == {"unknown"} else "fails"


def common_constants(choices: Sequence[Mapping[str, Setting]]) -> dict[str, Setting]:
    """Those that have the same value in all the choices."""
    first = choices[0] if choices else {}
    return {name: it for name, it in first.items() if all(c.get(name) == it for c in choices)}


@dataclass(frozen=True)
class Point:
    """The outcomes for one combination of constants, or the error that it gave."""

    constants: Mapping[str, Setting]
    outcomes: tuple[Outcome, ...]
    error: InputError | None = None

    @property
    def verdict(self) -> str:
        return "error" if self.error else overall(self.outcomes)


class Recording(NamedTuple):
    """A saved run: its visible labels, and if they were kept, its steps with their values."""

    trace: Sequence[str]
    start: Mapping[str, object] | None = None
    steps: Sequence[tuple[object, object]] = ()
    watched: Sequence[str] = ()

    @classmethod
    def of(cls, run: Run) -> "Recording":
        steps = [(step.action, step.values) for step in run.steps]
        trace = [step.action for step in run.steps if step.visible]
        return cls(trace, run.initial, steps, run.watched)
