"""The library's simulations and parameter sweeps."""

import json
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

from kripke2ffa.api import subjects
from kripke2ffa.api.loading import constant, load
from kripke2ffa.api.subjects import Subject, system_of
from kripke2ffa.base import budget
from kripke2ffa.base.budget import Limits
from kripke2ffa.base.caps import GRAPH_SIZE
from kripke2ffa.base.errors import InputError, Locator
from kripke2ffa.checking import building, claims, simulation, sweeps
from kripke2ffa.checking.claims import Strategy, settled
from kripke2ffa.checking.preparing import prepared
from kripke2ffa.checking.results import Point, Recording, Result
from kripke2ffa.model.document import Comparison, Controllable, Model, Setting
from kripke2ffa.model.runs import Run
from kripke2ffa.model.systems import for_states
from kripke2ffa.report import data
from kripke2ffa_translators import files
from kripke2ffa_translators.registry import PathLike

if TYPE_CHECKING:
    from distributed import Client

STEPS = 20


def simulate(
    subject: Subject, steps: int = STEPS, *, seed: int = 0, limits: Limits | None = None
) -> Result:
    """A random run, which is the same for the same seed."""
    with budget.enforce(limits):
        system = for_states(system_of(subject))
        return settled(
            lambda: simulation.random_run(building.program_of(system), int(steps), int(seed)),
            system,
        )


def replay(subject: Subject, trace: Run | Iterable[str], *, limits: Limits | None = None) -> Result:
    """Holds if the subject can do this run, or these visible labels. `run` then has the values."""
    if isinstance(trace, str):
        raise InputError("a trace is a list of actions, not text", hint=f"write [{trace!r:.80}]")
    recording = Recording.of(trace) if isinstance(trace, Run) else Recording(subjects.names(trace))
    with budget.enforce(limits):
        system = system_of(subject)
        return settled(lambda: simulation.replay_on([system], recording)[1], system)


def replay_file(model: Model, path: str, only: str | None) -> tuple[Model, Result]:
    """Replays saved JSON. A run from one of the model's checks is tried on that check's system."""
    with files.opened(path) as stream:
        source = files.Input(path, stream, files.Options()).source(GRAPH_SIZE)
    try:
        recording, name = data.recording(json.loads(source.text), only)
    except ValueError as error:
        at = Locator(source).at_offset(getattr(error, "pos", 0))
        raise InputError(f"bad JSON: {getattr(error, 'msg', error)}", at) from None
    systems = []
    for claim in (prepared(check.claim) for check in model.checks if check.name == name):
        if isinstance(claim, Controllable):
            systems.append(building.together([claim.plant, claim.system]))
        systems.append(claim.system)
        if isinstance(claim, Comparison) and claim.relation == "equals":
            systems.append(claim.other)
    form, result = simulation.replay_on(systems or [model.system], recording)
    subjects.examined(form)
    with suppress(InputError):  # a file need not have a main system
        systems.append(model.system)
    # A twin without labels would leave nothing for the other views of a picture.
    labelled = (whole for whole in systems if whole is not form and for_states(whole) is form)
    return subjects.derived(model, next(labelled, form)), result


def sweep(
    path: PathLike,
    grid: Mapping[str, Sequence[Setting]],
    only: Sequence[str] = (),
    *,
    fair: bool = False,
    plain: bool = False,
    reduce: bool = False,
    modular: bool = False,
    limits: Limits | None = None,
    client: "Client | str | None" = None,
) -> list[Point]:
    """Runs a file's checks for each combination of constants. The limits hold for each anew.

    With a Dask `client`, each combination is a task.
    """
    for name, values in grid.items():
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise InputError(f"a sweep needs a list of values for `{name}`, not {values!r:.80}")
    tasks = sweeps.tasks(
        {name: [constant(name, value) for value in values] for name, values in grid.items()},
        lambda constants: claims.chosen(load(path, constants), subjects.names(only), fair=fair),
        Strategy(modular=modular, plain=plain, reduce=reduce),
        limits or Limits(),
    )
    return list(runner(client)(tasks))


def runner(client: "Client | str | None") -> sweeps.Runner:
    if client is None:
        return sweeps.run_here
    from kripke2ffa.cluster import tasks  # only now is Dask imported

    return partial(tasks.run_all, client)
