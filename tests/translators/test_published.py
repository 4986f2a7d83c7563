"""Public benchmarks with published results. Set KRIPKE2FFA_ALL=1 to include the large ones."""

import os

import pytest

import kripke2ffa as k
from support import SHARED, or_absent, rows, shared

pytestmark = pytest.mark.filterwarnings("ignore::kripke2ffa.ModelWarning")
EVERYTHING = bool(os.environ.get("KRIPKE2FFA_ALL"))
SIZES = {row["instance"]: int(row["states"]) for row in rows("data/beem/expected.csv")}


def small(instance, states):
    return (
        SIZES[instance] <= states and (SHARED / f"data/beem/{instance}.dve").stat().st_size < 40_000
    )


def name(row):
    return row and "-".join(list(row.values())[:2])


@pytest.mark.parametrize(
    "row",
    or_absent(
        r for r in rows("data/beem/expected.csv") if EVERYTHING or small(r["instance"], 200_000)
    ),
    ids=name,
)
def test_beem_counts(row, tier):
    folder = shared("data/beem")
    counts = k.count(k.load(folder / f"{row['instance']}.dve")).counts
    assert counts["states"] == int(row["states"])
    assert str(counts["transitions"]) == row["transitions"] or not row["transitions"]


@pytest.mark.parametrize("instance", or_absent(i for i in SIZES if EVERYTHING or small(i, 20_000)))
def test_beem_goals(instance):
    model = k.load(shared("data/beem") / f"{instance}.dve")
    goals = [row for row in rows("data/beem/goals.csv") if row["instance"] == instance]
    kinds = {"reachability": "reaches", "ltl": "ltl"}
    found = [k.verify(model, **{kinds[row["kind"]]: row["formula"]}).verdict for row in goals]
    assert found == [{"yes": "holds", "no": "fails"}[row["holds"]] for row in goals]


def test_anderson_overflows(run):
    result = run("explore", shared("data/beem/anderson.1.dve"), "--json")
    assert result.code == 2 and "value 256 is out of range for `next`" in result.data["message"]
    assert result.data["steps"][-1]["values"]["next"] == 255


@pytest.mark.parametrize("row", or_absent(rows("data/vlts/expected.csv")), ids=name)
@pytest.mark.parametrize("silent", [None, "tau"])
def test_vlts(row, silent, tmp_path):
    model = k.load(shared("data/vlts") / row["file"], silent=silent)
    counts, limits = k.count(model).counts, k.Limits(max_memory=800 << 20)
    assert all(counts[key] == int(row[key]) for key in ("states", "transitions", "deadlocks"))
    k.save(k.translate(model, limits=limits), tmp_path / "out.ffa")
    stored = k.load(tmp_path / "out.ffa")
    assert k.validate(stored, limits=limits) and k.refines(model, model, limits=limits)
    assert k.equivalent(model, stored, limits=limits)
    assert k.flankable(model, limits=limits).verdict != "unknown"


@pytest.mark.parametrize(
    "row",
    or_absent(
        r for r in rows("data/prism/expected.csv") if EVERYTHING or int(r["states"]) < 20_000
    ),
    ids=name,
)
def test_prism_counts(row, run, tier):
    data = run("explore", shared("data/prism") / row["file"], "-D", row["constants"], "--json").data
    assert (data["states"], data["initial"]) == (int(row["states"]), int(row["initial"]))


def test_every_faudes_file_opens():
    paths = list(shared("data/faudes").glob("*.gen"))
    assert len(paths) > 10 and all(k.count(k.load(path)).counts["states"] for path in paths)


WATERS = rows("data/waters/expected.csv")


@pytest.mark.parametrize("file", or_absent(dict.fromkeys(row["file"] for row in WATERS)))
def test_waters(file):
    path = shared("data/waters") / file
    own = [row for row in WATERS if row["file"] == file]
    states = int(own[0]["states"] or 0)
    large = not 0 < states < 600_000
    model = k.load(path)
    if states and (EVERYTHING or not large):
        assert k.count(model).counts["states"] == states
    outcomes = k.check(model, [row["check"] for row in own], modular=large)
    assert {o.name: o.result.verdict for o in outcomes} == {r["check"]: r["verdict"] for r in own}


@pytest.mark.parametrize(
    "name", or_absent(sorted(path.stem for path in SHARED.glob("data/waters/flat/*.wdes")))
)
def test_waters_flattens_a_module_as_we_do(name):
    folder = shared("data/waters")
    ours, theirs = k.load(folder / f"{name}.wmod"), k.load(folder / "flat" / f"{name}.wdes")
    assert k.count(ours).counts == k.count(theirs).counts and k.equivalent(ours, theirs)
    verdicts = [{o.name: o.result.verdict for o in k.check(model)} for model in (ours, theirs)]
    assert verdicts[1].items() <= verdicts[0].items()
