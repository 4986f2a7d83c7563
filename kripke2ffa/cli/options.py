"""The options that commands share, and how their values are read."""

import re
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import click

from kripke2ffa.base.spelling import split_outside_brackets

F = TypeVar("F", bound=Callable[..., Any])
Decorator = Callable[[Any], Any]
Setting = bool | int | float | str

_POSITIVE = click.IntRange(min=1)


def _constant(text: str) -> Setting:
    text = text.strip()
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    if re.fullmatch(r"[-+]?[0-9]{1,19}", text):
        return int(text)
    if re.fullmatch(r"[-+]?([0-9]{1,300}\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?", text):
        return float(text)
    return text


def _named(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals or not name.strip():
        raise click.BadParameter(f"{text!r} is not of the form NAME=VALUE")
    return name.strip(), value


def _constants(_: object, __: object, given: Sequence[str]) -> dict[str, Setting]:
    constants: dict[str, Setting] = {}
    for item in (item for text in given for item in split_outside_brackets(text, ",") if item):
        if item.isidentifier():
            constants[item] = "1"  # as for C. It is text, so that only a macro can take it
        else:
            name, value = _named(item)
            constants[name] = _constant(value)
    return constants


def _grid(_: object, __: object, given: Sequence[str]) -> dict[str, Sequence[Setting]]:
    grid: dict[str, Sequence[Setting]] = {}
    for name, values in map(_named, given):
        span = re.fullmatch(r"\s*(-?[0-9]{1,18})\.\.(-?[0-9]{1,18})\s*", values)
        grid[name] = (
            range(int(span[1]), int(span[2]) + 1) if span else [*map(_constant, values.split(","))]
        )
        if not grid[name]:
            raise click.BadParameter(f"the range {values} is empty")
    return grid


def together(*decorators: Decorator) -> Callable[[F], F]:
    def apply(function: F) -> F:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


common = together(
    click.option(
        "-D",
        "constants",
        multiple=True,
        metavar="NAME=VALUE",
        callback=_constants,
        help="Set a constant or a Promela macro. Repeat it, or separate by commas.",
    ),
    click.option("--json", "as_json", is_flag=True, help="Print one JSON object."),
    click.option("--quiet", "-q", is_flag=True, help="Print only verdicts and errors."),
    click.option("--threads", type=_POSITIVE, metavar="N", help="Default: one for each core."),
    click.option(
        "--max-states", type=_POSITIVE, metavar="N", help="Give up beyond this many states."
    ),
    click.option("--max-memory", metavar="SIZE", help="Such as 4G. Default: 85% of what is free."),
    click.option("--timeout", type=float, metavar="SECONDS", help="Give up after this long."),
    click.option("--silent", metavar="LABEL", help="The silent label of .aut and DOT files."),
    click.option("--encoding", metavar="NAME", help="The code page of input that is not Unicode."),
    click.option("--trust-flanks", is_flag=True, help="Use stored flanks without validating them."),
    click.option("--force", is_flag=True, help="Let an output replace an input."),
)
hide = click.option("--hide", multiple=True, metavar="ACTION", help="Make an action silent.")
report = click.option("--report", metavar="OUT.html", help="Also write an HTML report.")
method = together(
    click.option("--plain", is_flag=True, help="Search all states, and try no shortcut."),
    click.option("--reduce", is_flag=True, help="Start with symmetry or partial-order reduction."),
    click.option("--modular", is_flag=True, help="Decide part by part, where that is quicker."),
    click.option(
        "--order", multiple=True, metavar="A,B,...", help="The components to divide by first."
    ),
)
scale = together(
    click.option("--scheduler", metavar="ADDRESS", help="Search on a Dask cluster."),
    click.option(
        "--sweep",
        "grid",
        multiple=True,
        metavar="NAME=A..B",
        callback=_grid,
        help="Run for each value of a constant, as one table.",
    ),
)


def output(*, required: bool = True) -> Callable[[F], F]:
    return click.option(
        "-o", "--output", required=required, metavar="OUT", help="Its extension names the format."
    )
