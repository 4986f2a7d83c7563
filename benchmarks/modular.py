"""`--modular` beside the plain check: what it costs where it cannot help, and where it wins."""

import csv
from collections import defaultdict

from measure import MODELS, Measured, Rows, Setting, agree, once, ours, table

SLOWEST = 6
PATIENCE = 5
"""The seconds after which a plain check is given up, in the table of wins."""

RING = """
component Once { var n : 0..1 = 0; [start(0)] n == 0 -> n := 1; }
check live: Ring deadlock free;
check stuck: Ring || Once deadlock free;
check alone: Ring always (count i in Task: Cycler(i).at == ready) <= 1;
check served: Ring ltl "G (@start(3) -> F @start(20))";
"""


def _verdicts(run: Measured) -> tuple[str, ...]:
    return tuple(check["verdict"] for check in run.answer["checks"])


def _methods(run: Measured) -> str:
    methods = ((check["method"] or "").split(";")[0] for check in run.answer["checks"])
    return "; ".join(dict.fromkeys(methods))


def _largest(run: Measured) -> object:
    """The most states in any product or quotient."""
    sizes = []
    for check in run.answer["checks"]:
        sizes += [step["quotient_states"] for step in check["divisions"]]
        sizes.append(check.get("states_at_most", 0))
    return max(sizes) or ""


def overhead(setting: Setting) -> None:
    paths = {p.name: p for p in (setting.data.parent / "modelling").glob("*.gcl")}
    paths |= {p.name: p for pattern in ("*.gcl", "*.wmod") for p in MODELS.glob(pattern)}
    measured = []
    for name, path in sorted(paths.items()):
        plain, modular = (once(ours("check", path, flag)) for flag in ("--plain", "--modular"))
        agree(name, _verdicts(plain), _verdicts(modular))
        share = modular.seconds / (2 * plain.seconds + 1)
        measured.append((share, name, f"{plain.seconds:.2f} s", f"{modular.seconds:.2f} s"))
    rows = [(*row, f"{share:.0%}") for share, *row in sorted(measured, reverse=True)[:SLOWEST]]
    header = ["model", "plain", "modular", "share of twice plain plus 1 s"]
    table(f"What --modular costs: the worst of {len(measured)} models", header, rows)


def waters(setting: Setting) -> None:
    folder, expected = setting.data / "waters", defaultdict(dict)
    for row in csv.DictReader((folder / "expected.csv").read_text().splitlines()):
        expected[row["file"]][row["check"]] = row["verdict"]
    measured = []
    for file, verdicts in expected.items():
        only = [word for name in verdicts for word in ("--only", name)]
        run = once(ours("check", folder / file, "--modular", *only))
        for check in run.answer["checks"]:
            agree(f"{file}, {check['name']}", check["verdict"], verdicts[check["name"]])
        measured.append((run, file, len(verdicts)))
    measured.sort(reverse=True)
    rows = [(file, count, run, _methods(run)) for run, file, count in measured[:SLOWEST]]
    title = f"The Waters suite with --modular: the slowest of {len(measured)} files"
    table(title, ["file", "checks", "all of them", "decided"], rows)


def wins(setting: Setting) -> None:
    ring, folder = setting.scratch / "scheduler.gcl", setting.data / "waters"
    ring.write_text((MODELS / "scheduler.gcl").read_text() + RING)
    cases = [
        (folder / "agv.wmod", "--only nonblocking"),
        (folder / "tline_6.wmod", "-D N=100"),
        (folder / "tline_6_block.wmod", "-D N=100"),
        (folder / "dining_philosophers_12.wmod", "-D N=100"),
        (MODELS / "scheduler.gcl", "-D N=100"),
        (MODELS / "token_ring.gcl", "-D N=100 --only safe"),
        (ring, "-D N=100 --only live"),
        (ring, "-D N=100 --only stuck"),
        (ring, "-D N=100 --only served"),
        (ring, "-D N=40 --only alone"),
    ]

    def rows() -> Rows:
        for path, options in cases:
            command = ours("check", path, *options.split())
            plain = once([*command, "--plain", "--timeout", PATIENCE])
            modular = once([*command, "--modular"])
            for pair in zip(_verdicts(plain), _verdicts(modular), strict=True):
                agree(path.name, *set(pair) - {"unknown"})
            shown = f"over {PATIENCE} s" if "unknown" in _verdicts(plain) else plain
            answers = ", ".join(_verdicts(modular))
            yield f"{path.name} {options}", answers, shown, modular, _largest(modular)

    table("Where --modular wins", ["check", "verdicts", "plain", "modular", "most states"], rows())
