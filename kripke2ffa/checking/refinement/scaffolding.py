"""Takes a component that a check added out of its answer, since the user never wrote it."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

from kripke2ffa.checking.results import Result
from kripke2ffa.model.runs import ModelError, Run, Step
from kripke2ffa.model.variables import Value


@contextmanager
def errors_without(component: str) -> Iterator[None]:
    try:
        yield
    except ModelError as error:
        error.run = error.run and _run_without(component, error.run)
        raise


def without(component: str, result: Result) -> Result:
    states = tuple(_values_without(component, state) for state in result.specification)
    run = result.run and _run_without(component, result.run)
    return replace(result, run=run, specification=states)


def _run_without(component: str, run: Run) -> Run:
    """The steps that it took alone are gone."""

    def real(steps: Sequence[Step]) -> Iterator[Step]:
        for step in steps:
            if movers := tuple(name for name in step.components if name != component):
                values = _values_without(component, step.values)
                yield replace(step, components=movers, values=values)

    loop = None if run.loop is None else len(list(real(run.steps[: run.loop])))
    initial = _values_without(component, run.initial)
    return replace(run, initial=initial, steps=tuple(real(run.steps)), loop=loop)


def _values_without(component: str, values: Mapping[str, Value]) -> dict[str, Value]:
    return {name: value for name, value in values.items() if not name.startswith(f"{component}.")}
