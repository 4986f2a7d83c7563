"""Describes what users rely on. Run it with a release installed, to record that release:

python tests/promises.py > tests/samples/released/promises.json
"""

import contextlib
import inspect
import io
import json
import tempfile
from pathlib import Path

import kripke2ffa as k
from kripke2ffa import cli
from kripke2ffa.cli.commands import root

RELEASED = Path(__file__).parent / "samples" / "released"

COMMAND_LINES = [
    "check @handshake.gcl",
    "check @buffers.gcl --modular",
    "check @peterson.gcl --sweep HASTY=false,true",
    "check @buffers.gcl --only nothing",
    "explore @buffers.gcl:Chain",
    "explore @buffers.gcl:Chain -o OUT.aut",
    "explore @buffers.gcl:Chain --max-states 3",
    "explore @buffers.gcl -D N=true",
    "refines @buffers.gcl:Queue @buffers.gcl:Single",
    "refines @buffers.gcl:Chain @buffers.gcl:Queue --project",
    "equivalent @buffers.gcl:Chain @buffers.gcl:Queue",
    "verify @philosophers.gcl --deadlock",
    "verify @buffers.gcl:Queue --always size<2",
    "verify @buffers.gcl:Single --ltl G(F@put(1))",
    "verify @buffers.gcl:Single --ltl G(F@put) --fair",
    "verify @buffers.gcl:Single --ctl AG(EF@put(1))",
    "universal @buffers.gcl:Queue",
    "flankable @seen.gcl:Guesser",
    "validate @tracker.ffa",
    "translate @buffers.gcl:Chain -o OUT.ffa",
    "compose @buffers.gcl:Queue @buffers.gcl:Single -o OUT.ffa",
    "intersect @buffers.gcl:Queue @buffers.gcl:Single -o OUT.ffa",
    "union @buffers.gcl:Queue @buffers.gcl:Single -o OUT.ffa",
    "quotient @contract.gcl:Alternate @contract.gcl:Server -o OUT.ffa",
    "synthesize @factory.gcl:Rules @factory.gcl:Plant -o OUT.gcl",
    "simulate @buffers.gcl:Queue --steps 2",
    "draw @buffers.gcl:Queue -o OUT.dot",
]


def parameters(function):
    """The name, the kind, and the default if there is one."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def examples():
    """A value of each class that a user can get hold of."""
    model = k.load(RELEASED / "buffers.gcl")
    result = k.refines(model["Chain"], model["Single"], modular=True)
    kripke, queue = k.explore(model["Single"]), k.translate(model["Queue"])
    return {
        "Model": model,
        "Result": result,
        "Run": result.run,
        "Step": result.steps[0],
        "Position": result.steps[0].positions[0],
        "Outcome": k.Outcome("name", result),
        "Kripke": kripke,
        "Automaton": kripke.automaton,
        "FFA": queue,
        "Builder": k.Builder(),
        "Limits": k.Limits(),
        "Synthesis": k.synthesize(queue, queue),
        "Point": k.sweep(RELEASED / "peterson.gcl", {"HASTY": [False]})[0],
        "InputError": k.InputError("cause"),
        "ModelError": k.ModelError("cause"),
        "LimitReached": k.LimitReached("message"),
    }


def library():
    """Every public name, with its parameters if it can be called."""
    found = {}
    for name in k.__all__:
        item = getattr(k, name)
        inherited = inspect.isclass(item) and not inspect.isfunction(item.__init__)
        found[name] = None if inherited else parameters(item)
        for base in item.__mro__[1:-1] if inspect.isclass(item) else ():
            if base.__name__ in k.__all__ or base.__module__ == "builtins":
                found[f"{name} is {base.__name__}"] = None
    operators = ("__and__", "__or__", "__truediv__", "__getitem__", "__bool__", "_repr_html_")
    for name, value in examples().items():
        of_errors = dir(Exception) if isinstance(value, Exception) else ()
        for attribute in dir(value):
            if attribute in operators or not (attribute[0] == "_" or attribute in of_errors):
                method = inspect.getattr_static(type(value), attribute, None)
                found[f"{name}.{attribute}"] = (
                    parameters(method) if inspect.isfunction(method) else None
                )
    return found


def commands():
    """How many operands each command needs, and what kind each of its options is."""
    found = {}
    for name, command in root.commands.items():
        found[name] = sum(p.param_type_name == "argument" for p in command.params)
        for option in command.params:
            for spelling in option.opts if option.param_type_name == "option" else ():
                found[f"{name} {spelling}"] = {
                    "flag": bool(option.is_flag),
                    "repeats": option.multiple,
                    "required": option.required,
                }
    return found


def shape(value, path=""):
    """The paths of all keys in JSON, each with the type of a value that is not null."""
    if isinstance(value, dict):
        yield from (entry for key, item in value.items() for entry in shape(item, f"{path}.{key}"))
    elif isinstance(value, list):
        yield from (entry for item in value for entry in shape(item, f"{path}[]"))
    yield path
    if value is not None:
        yield f"{path}: {type(value).__name__}"


def answer(line):
    """The exit code, the verdict and the shape of the JSON."""
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()) as out:
        words = [str(RELEASED / word[1:]) if word[0] == "@" else word for word in line.split()]
        code = cli.run([*(word.replace("OUT", f"{folder}/out") for word in words), "--json"])
    data = json.loads(out.getvalue())
    return " | ".join([f"exit {code}", data["verdict"], *sorted(set(shape(data)) - {""})])


def meaning(path):
    """The verdicts of a stored model's checks, and the size of its main system."""
    model = k.load(path)
    outcomes = k.check(model) if model.checks else []
    found = {"checks": [[outcome.name, outcome.result.verdict] for outcome in outcomes]}
    if model.main:
        found["alphabet"] = sorted(model.alphabet)
        found["uncontrollable"] = sorted(model.main.uncontrollable)
        found["size"] = dict(k.count(model).counts)
    return found


def samples():
    return sorted(path for path in RELEASED.iterdir() if path.suffix != ".json")


if __name__ == "__main__":
    promises = {
        "library": library(),
        "commands": commands(),
        "answers": {line: answer(line) for line in COMMAND_LINES},
        "samples": {path.name: meaning(path) for path in samples()},
    }
    parts = (
        f'"{part}": {{\n'
        + ",\n".join(f" {json.dumps(a)}: {json.dumps(b)}" for a, b in rows.items())
        + "\n}"
        for part, rows in promises.items()
    )
    print("{\n" + ",\n".join(parts) + "\n}")
