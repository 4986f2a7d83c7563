"""What each command accepts. `actions` has what it does."""

from typing import Any

import click

from kripke2ffa.base.errors import InputError
from kripke2ffa.base.version import __version__
from kripke2ffa.cli import options
from kripke2ffa.report import NODES


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__)
def root() -> None:
    """Checks that concurrent systems refine their specifications.

    A MODEL is a .gcl, .aut, .ffa, .dve, .gen, .dot, Promela, PRISM or Waters file, FILE.gcl:Name
    for one system of a file, or - for standard input.

    Exit codes: 0 holds, 1 fails, 2 bad input, 3 unknown, 4 a bug, 130 interrupted.
    """


def _command(name: str, summary: str, arguments: str, *extras: options.Decorator) -> None:
    """An argument that ends in `...` may be repeated."""

    def perform(**values: Any) -> int:
        from kripke2ffa.cli import actions  # so that --help is instant

        paths = [values.pop(argument.rstrip(".").lower()) for argument in arguments.split()]
        flat = [path for item in paths for path in ([item] if isinstance(item, str) else item)]
        return actions.perform(name, flat, values)

    positional = [
        click.argument(
            word.rstrip(".").lower(), nargs=-1 if word.endswith("...") else 1, required=True
        )
        for word in arguments.split()
    ]
    function = options.together(*positional, *extras, options.common)(perform)
    root.command(name, help=summary, short_help=summary.partition("\n")[0])(function)


def _flag(name: str, meaning: str) -> options.Decorator:
    return click.option(name, is_flag=True, help=meaning)


def _text(name: str, kind: str, meaning: str, *, multiple: bool = False) -> options.Decorator:
    return click.option(name, metavar=kind, multiple=multiple, help=meaning)


_ASKING = options.together(options.hide, options.report)
_BUILDING = options.together(options.output(), options.hide)
_UNCONTROLLABLE = _text(
    "--uncontrollable", "ACTION", "The controller cannot prevent this.", multiple=True
)
_SEMANTICS = click.option(
    "--semantics",
    type=click.Choice(["traces", "failures", "failures-divergences"]),
    default="traces",
    help="Also compare what is refused, or silent loops too.",
)
_ONLY = _text("--only", "NAME", "Take the trace of this check, from the JSON of `check`.")

_command(
    "check",
    "Run the checks in a file.",
    "FILE",
    _text("--only", "NAME", "Run only this check.", multiple=True),
    _flag("--fair", "In all LTL checks, count only weakly fair runs."),
    _text("--junit", "OUT.xml", "Also write JUnit XML."),
    options.report,
    options.method,
    options.scale,
)
_command(
    "refines",
    "Is every trace of IMPL a trace of SPEC?",
    "IMPL SPEC",
    _flag("--project", "First hide the actions that SPEC does not know."),
    _SEMANTICS,
    _ASKING,
    options.method,
    options.scale,
)
_command(
    "equivalent",
    "Do A and B have the same traces?",
    "A B",
    _SEMANTICS,
    _ASKING,
    options.method,
    options.scale,
)
_command(
    "verify",
    "Check one property of a model, or of several composed.",
    "MODEL...",
    _flag("--deadlock", "No reachable state is a deadlock."),
    _flag("--divergence", "No run takes silent steps forever."),
    _flag("--nonblocking", "A marked state always stays reachable."),
    _text("--always", "CONDITION", "Every reachable state satisfies it."),
    _text("--reaches", "CONDITION", "Some reachable state satisfies it."),
    _text("--ltl", "FORMULA", "Every run satisfies it."),
    _text("--ctl", "FORMULA", "Every initial state satisfies it."),
    _text("--unless", "CONDITION", "For --deadlock: the states in which it is fine to stop."),
    _text("--marked", "CONDITION", "For --nonblocking: the marked states."),
    _flag("--fair", "For --ltl: count only weakly fair runs."),
    _ASKING,
    options.method,
    options.scale,
)
_command(
    "controllable",
    "Does SUPERVISOR never refuse what the plant does uncontrollably?",
    "SUPERVISOR PLANT...",
    _UNCONTROLLABLE,
    _ASKING,
    options.method,
    options.scale,
)
_command(
    "explore",
    "Count the states, and write them with -o.",
    "MODEL",
    options.output(required=False),
    _ASKING,
    options.scale,
)
_command("universal", "Does the model accept every word over its alphabet?", "MODEL", _ASKING)
_command("flankable", "Can the model be flanked as it stands?", "MODEL", _ASKING)
_command("validate", "Do the flanks in an .ffa file satisfy F*?", "FILE", options.report)
_command("translate", "Make an FFA with the model's traces.", "MODEL", _BUILDING)
_command("compose", "Compose models in parallel.", "MODEL...", _BUILDING)
_command("intersect", "Keep the traces that all models have.", "MODEL...", _BUILDING)
_command("union", "Keep the traces that any model has.", "MODEL...", _BUILDING)
_command(
    "quotient",
    "Divide SPEC by the composed contexts.",
    "SPEC CONTEXT...",
    _text(
        "--interface", "ACTION", "See only these actions: the weakest assumption.", multiple=True
    ),
    _BUILDING,
)
_command(
    "synthesize",
    "Find the most permissive controller that keeps a plant within SPEC.",
    "SPEC PLANT...",
    _UNCONTROLLABLE,
    _flag("--nonblocking", "Also keep a marked state reachable."),
    _flag("--split", "Write the controller as several small automata, numbered from 1."),
    _BUILDING,
    options.report,
)
_command(
    "simulate",
    "Step through a model at a prompt, at random, or along a saved trace.",
    "MODEL",
    click.option(
        "--steps", "--random", type=click.IntRange(min=0), metavar="N", help="Take N random steps."
    ),
    click.option("--seed", type=int, help="The seed of the random choices."),
    _text("--replay", "TRACE.json", "Replay what --json printed, or a list of labels."),
    _ONLY,
    _ASKING,
)
_command(
    "draw",
    "Draw a model as SVG, PNG, PDF or DOT.",
    "MODEL",
    click.option(
        "--view", type=click.Choice(["kripke", "ffa", "components"]), help="What to draw."
    ),
    _text("--trace", "TRACE.json", "Draw around this saved trace."),
    _ONLY,
    click.option(
        "--nodes",
        type=click.IntRange(min=1),
        default=NODES,
        show_default=True,
        help="The most states to draw.",
    ),
    _BUILDING,
)


@root.command(short_help="Serve an editor.")
@click.option("--stdio", is_flag=True, hidden=True, expose_value=False)  # some editors add it
def lsp() -> None:
    """Serve an editor by the Language Server Protocol, on standard input and output."""
    try:
        from kripke2ffa.lsp.server import serve
    except InputError as error:
        raise click.ClickException(str(error)) from None
    serve()
