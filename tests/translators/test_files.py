"""The one way in and the one way out: encodings, damage, limits and failed writes."""

import gzip
import json
import random
import re
import subprocess
import sys

import pytest

import kripke2ffa as k
from kripke2ffa_translators import files
from kripke2ffa_translators.saving import write_whole
from support import COMMAND, MODELS, SAMPLES, require

pytestmark = pytest.mark.filterwarnings("ignore::kripke2ffa.ModelWarning")
EACH_SAMPLE = pytest.mark.parametrize(
    "sample", sorted(SAMPLES.glob("*.*")), ids=lambda path: path.name
)

WAYS_TO_SAVE = [
    lambda text: text.encode("utf-8-sig"),
    lambda text: text.encode("utf-16"),
    lambda text: ("\ufeff" + text).encode("utf-16-be"),
    lambda text: text.encode("utf-16-le"),
    lambda text: text.encode("utf-32"),
    lambda text: text.encode("cp1252"),
    lambda text: text.replace("\n", "\r\n").encode(),
    lambda text: text.replace("\n", "\r").encode(),
    lambda text: text.rstrip().encode(),
    lambda text: ("\n \n" + text + "\n\n").encode(),
    lambda text: gzip.compress(text.replace("\n", "\r\n").encode("utf-16")),
]


def meaning(path, **options):
    kripke = k.explore(k.load(path, **options))
    return kripke.alphabet, [kripke.steps(state) for state in range(kripke.states)]


@EACH_SAMPLE
def test_however_it_was_saved(sample, write, monkeypatch):
    expected = meaning(sample)
    monkeypatch.setattr(files, "_BLOCK", 7)  # so that blocks end inside characters and line ends
    for save in WAYS_TO_SAVE:
        assert (
            meaning(write(f"ré sumé{sample.suffix.upper()}", save(sample.read_text("utf-8"))))
            == expected
        )
    assert meaning(write("no extension", sample.read_bytes())) == expected


def test_a_code_page_can_be_named(write):
    assert k.load(
        write("x.aut", "des (0,1,1)\n(0,да,0)".encode("cp1251")), encoding="cp1251"
    ).alphabet == ("да",)


@EACH_SAMPLE
def test_the_wrong_extension_an_empty_file_and_a_cut_one(sample, write):
    data, other = sample.read_bytes(), ".ffa" if sample.suffix == ".aut" else ".aut"
    cases = [(other, data, "looks like"), (sample.suffix, b" \n", "is empty")]
    cases += [
        (sample.suffix, gzip.compress(data)[:-20], "cut short"),
        (sample.suffix, b"\x89PNG\0\0\1" * 9, "binary"),
    ]
    for suffix, content, message in cases:
        with pytest.raises(k.InputError, match=message):
            k.load(write("x" + suffix, content))


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_standard_input(pack):
    data = pack((SAMPLES / "machine.aut").read_bytes())
    done = subprocess.run([*COMMAND, "explore", "-", "--json"], input=data, capture_output=True)
    assert json.loads(done.stdout)["states"] == 4


def mutated(rng, data):
    tokens = re.findall(rb"\w+|\s+|.", data, re.DOTALL)
    strange = [
        b"-1",
        b"0",
        b"4294967296",
        b"9" * 30,
        b"1e999",
        b"\xff",
        b"\0",
        b'"',
        b"null",
        b"[]",
        b"true",
        b"\\",
    ]
    for _ in range(rng.choice([1, 1, 1, 2, 3])):
        at = rng.randrange(len(tokens))
        alike = [
            t
            for t in tokens
            if t.isalnum() == tokens[at].isalnum() and t.isdigit() == tokens[at].isdigit()
        ]
        tokens[at] = rng.choice(
            [b"", tokens[at] * 2, rng.choice(strange), rng.choice(tokens), *rng.choices(alike, k=3)]
        )
    return b"".join(tokens[: rng.randrange(len(tokens))] if rng.random() < 0.05 else tokens)


@EACH_SAMPLE
def test_mutation_gives_a_result_or_a_placed_error(sample, write):
    results = errors = 0
    for seed in range(400):
        path = write(sample.name, mutated(random.Random(seed), sample.read_bytes()))
        try:
            model = k.load(path)
            results += (
                not model.main
                or k.refines(model, model, limits=k.Limits(max_states=999)).verdict != "fails"
            )
        except k.InputError as error:
            assert error.position or path.name in error.cause or "F*" in error.cause, (seed, error)
            errors += 1
    assert results + errors == 400 and results and errors


PAST_A_LIMIT = {
    "nesting.gcl": ("const N = " + "(1 + " * 50_000 + "1" + ")" * 50_000 + ";", "nesting"),
    "nesting.dve": ("byte x = " + "-" * 50_000 + "1; system async;", "nesting"),
    "nesting.nm": ("formula f = " + "!" * 50_000 + "true; module m endmodule", "nesting"),
    "nesting.ffa": ("[" * 200_000, "nesting"),
    "nesting.dot": ("digraph " + "{" * 50_000 + "}" * 50_000, "nesting"),
    "unrolling.gcl": (
        "component C { for i in 0..999999999999 { [tau] true -> skip; } }",
        "unrolling",
    ),
    "doubling.gcl": (
        "def f0(x) = x + x;"
        + "".join(f"def f{n + 1}(x) = f{n}(f{n}(x));" for n in range(40))
        + "component C { var v : 0..1 = 0; prop p = f40(v) > 1; }",
        "nesting|unrolling",
    ),
    "doubling.nm": (
        "formula f0 = x;"
        + "".join(f"formula f{n + 1} = f{n} + f{n};" for n in range(60))
        + "module m x : [0..1]; [] f60 > 1 -> true; endmodule",
        "unrolling",
    ),
    "labels.gcl": (
        "action a(0..999999, 0..999999); component C { var x : 0..1 = 0; [a(x, x)] true -> skip; }",
        "labels",
    ),
    "width.gcl": (
        "component C { var a : array[0..99999] of array[0..99999] of bool = false; }",
        "state width",
    ),
    "initial.gcl": ("component C { var a : array[0..99] of bool = any; }", "initial states"),
    "components.gcl": (
        "component C {} system S0 = C;"
        + "".join(f"system S{n + 1} = S{n} || S{n};" for n in range(40)),
        "components",
    ),
    "cycle.gcl": ('system S = load "cycle.gcl";', "cycle"),
    "header.aut": ("des (0,999999999999,999999999999)\n", "states of a stored"),
    "promise.aut": ("des (0,999999999999,2000000000)\n", "cut short"),
    "range.gen": (
        "<Generator><S><Consecutive>1 2000000000</Consecutive></S></Generator>",
        "abbreviates",
    ),
    "bomb.aut.gz": (b"des (0,999999999,1)\n", "gzip expansion"),
    "bomb.gcl.gz": (b"", "gzip expansion|source size"),
}


def capped(*arguments):
    require(sys.platform == "linux", "Linux, to cap the address space")
    script = 'ulimit -v 2000000; exec "$@"'
    done = subprocess.run(
        ["sh", "-c", script, "-", *COMMAND, *arguments, "--json"], capture_output=True, timeout=120
    )
    return done.returncode, json.loads(done.stdout)


@pytest.mark.parametrize("name", PAST_A_LIMIT)
def test_input_past_a_limit_is_refused_in_2_gb(name, write):
    content, limit = PAST_A_LIMIT[name]
    if isinstance(content, bytes):
        content = gzip.compress(content) + gzip.compress(b"(0,a,0)\n" * 2**20) * 1000
    code, data = capped("explore", write(name, content))
    assert code == 2 and re.search(limit, data["message"])


def test_a_count_of_states_sizes_nothing(write):
    ffa = '{"format":"ffa","version":1,"alphabet":["a"],"states":2000000000,"initial":[7],"transitions":[[7,"a",1999999999]],"unflanked":[[5,"a"]]}'
    for path in (write("x.aut", "des (7,1,2000000000)\n(7,a,1999999999)"), write("x.ffa", ffa)):
        assert capped("universal", path)[1]["trace"] == ["a", "a"]


def test_a_search_that_outgrows_the_address_space_is_unknown(write):
    toggles = "component C { var a : array[0..59] of bool = false; for i in 0..59 { [tau] true -> a[i] := !a[i]; } }"
    code, data = capped("explore", write("x.gcl", toggles), "-o", write("x.aut", ""))
    assert code == 3 and "memory" in data["message"]


def test_a_failed_or_killed_write_leaves_the_old_file(write):
    path = write("old.aut", "precious")

    def failing():
        yield "half"
        raise OSError(28, "No space left on device")

    with pytest.raises(k.InputError, match="no space left"):
        write_whole(path, failing())
    assert [p.read_text() for p in path.parent.iterdir()] == ["precious"]
    dying = "import os, sys; from kripke2ffa_translators.saving import write_whole as w; w(sys.argv[1], (p() for p in (lambda: 'x' * 10**6, lambda: os._exit(9))))"
    assert subprocess.run([sys.executable, "-c", dying, path]).returncode == 9
    assert path.read_text() == "precious"


def test_an_input_is_not_replaced_unasked(run, write):
    inner = write("inner.aut", (SAMPLES / "machine.aut").read_bytes())
    outer = write("outer.gcl", 'system S = load "inner.aut"; check S deadlock free;')
    for arguments in (
        ("translate", inner, "-o", inner),
        ("translate", outer, "-o", inner),
        ("check", outer, "--report", inner),
    ):
        assert "--force" in run(*arguments).err
    assert inner.read_bytes() == (SAMPLES / "machine.aut").read_bytes()
    assert run("translate", inner, "-o", inner, "--force").code == 0
    assert (
        "folder does not exist"
        in run("explore", MODELS / "buffers.gcl", "-o", inner.parent / "no/x.aut").err
    )


@pytest.mark.parametrize("suffix", ["aut", "ffa", "gcl", "dot", "gen"])
def test_a_label_that_is_not_unicode_is_not_written(tmp_path, suffix):
    automaton = k.Builder().state(0, initial=True).transition(0, "caf\udce9", 0).build()
    with pytest.raises(k.InputError, match=r"caf\\udce9' is not Unicode"):
        k.save(automaton, tmp_path / f"a.{suffix}")
    assert not list(tmp_path.iterdir())
