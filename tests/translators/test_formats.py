"""What each format means, round trips, and what the formats' own tools make of our files."""

import json
import pickle
import random
import re
import subprocess

import networkx as nx
import pytest

import kripke2ffa as k
import naive
from support import MODELS, SAMPLES, peer, require

pytestmark = pytest.mark.filterwarnings("ignore::kripke2ffa.ModelWarning")

AWKWARD = [
    'put(1, 2) !"ok"',
    "back\\slash\\",
    '"',
    "a,b",
    "<script>",
    "&amp;",
    "привет",
    "送る",
    " padded ",
    "%41",
]
AWKWARD += [
    "put(1)",
    "put(2)",
    "put",
    "go(left,true)",
    "+C+",
    "7",
    "x#1",
    "\\n",
    "\x1b[2J",
    "state",
    "true",
    "label0",
]


def awkward(seed):
    rng = random.Random(seed)
    return naive.random_nfa(rng, rng.sample(AWKWARD, rng.randint(0, 4)))


@pytest.mark.parametrize("extension", ["aut", "aut.gz", "ffa", "gen", "dot", "gcl"])
def test_round_trips_keep_language_and_alphabet(extension, tmp_path):
    path = tmp_path / f"à b.{extension}"
    for twin in map(awkward, range(80)):
        if extension.startswith("aut") and not twin.initial:
            with pytest.raises(k.InputError, match=r"no initial state|has a quote"):
                k.save(twin.build(), path)
            continue
        if extension.startswith("aut") and '"' in twin.alphabet:
            with pytest.raises(k.InputError, match="has a quote"):
                k.save(twin.build(), path)
            continue
        k.save(twin.build(), path)
        back = naive.of(k.translate(k.load(path)))
        assert set(back.alphabet) == set(twin.alphabet) and naive.same_language(back, twin), twin


@pytest.mark.parametrize("extension", ["ffa", "gen", "dot", "gcl"])
def test_round_trips_keep_controllability(extension, tmp_path):
    k.save(k.load(SAMPLES / "machine.gen"), tmp_path / f"m.{extension}")
    assert k.load(tmp_path / f"m.{extension}").system.uncontrollable == {"finish", "fail"}


@pytest.mark.parametrize("extension", ["dot", "gcl"])
def test_props_are_written(extension, tmp_path):
    k.save(k.load(SAMPLES / "coins.nm"), tmp_path / f"m.{extension}")
    assert len(k.verify(k.load(tmp_path / f"m.{extension}"), reaches="settled").steps) == 1


LEAVING = "var x : 0..1 = 0; prop marked = x != 1 && x < 1; [a] x == 0 -> x := 1;"


@pytest.mark.parametrize(
    ("text", "verdict"),
    [
        (f"component A {{ {LEAVING} }}", "fails"),
        (
            f"component A {{ {LEAVING} }} component B {{ prop marked = true; }} system S = B || A;",
            "fails",
        ),
        (f"component A {{ {LEAVING} prop p(i : -1..1) = x == i; }}", "fails"),
        (f"component A {{ process P {{ {LEAVING} }} }}", "holds"),
    ],
)
def test_the_marking_is_written(gcl, tmp_path, text, verdict):
    model = gcl(f"action a; {text}")
    copies = [model, k.from_networkx(k.to_networkx(model))]
    for extension in ("gcl", "dot", "ffa", "gen"):
        k.save(model, tmp_path / f"copy.{extension}")
        copies.append(k.load(tmp_path / f"copy.{extension}"))
    assert [k.verify(copy, nonblocking=True).verdict for copy in copies] == [verdict] * 6


@pytest.mark.parametrize("extension", ["ffa", "gen"])
def test_a_marking_is_kept_by_its_short_name_or_dropped_with_a_warning(gcl, tmp_path, extension):
    k.save(gcl(f"action a; component A {{ {LEAVING} }}"), path := tmp_path / f"copy.{extension}")
    assert k.verify(k.load(path), always="marked").trace == ["a"]
    with pytest.warns(k.ModelWarning, match="all its states are marked"):
        k.save(gcl(f"action a; component A {{ {LEAVING} [tau] true -> x := 1; }}"), path)


@pytest.mark.parametrize(("node", "trace"), [(0, ["a"]), (1, [])])
def test_one_initial_node_needs_no_list(node, trace):
    automaton = k.from_networkx(nx.DiGraph([(0, 1, {"label": "a"})]), node)
    assert k.verify(automaton, deadlock=True).trace == trace


def test_the_output_of_a_moore_machine_must_be_text(write):
    with pytest.raises(k.InputError, match="not UTF-8"):
        k.load(write("m.dot", 'digraph { a [label="a|&#55296;"]; a -> a [label=x] }'))


def test_networkx_both_ways():
    for twin in map(awkward, range(40)):
        back = naive.of(k.from_networkx(k.to_networkx(twin.build())))
        assert back.alphabet == twin.alphabet and naive.same_language(back, twin)
    graph = nx.DiGraph([("x", "y", {"event": "a"}), ("y", "x", {"event": None})])
    assert k.universal(k.from_networkx(graph, ["x"], label="event"))
    for options, message in (({}, "no initial state"), ({"initial": ["x"]}, "has no `label`")):
        with pytest.raises(k.InputError, match=message):
            k.from_networkx(graph, **options)


@pytest.mark.parametrize("name", ["machine.gen", "machine_xml.gen", "machine.dot", "machine.aut"])
def test_one_machine_in_several_formats(name):
    expected = naive.nfa("0 start 1, 1 finish 0, 1 fail 2, 2 repair 0").build()
    model = k.load(SAMPLES / name)
    assert k.equivalent(model, expected)
    assert model.system.uncontrollable == ({"finish", "fail"} if "gen" in name else set())


@pytest.mark.parametrize(
    "mark",
    [
        "__start0 -> b",
        "s [style=invis]; s -> b",
        '"" [shape=none]; "" -> b',
        "b [initial=true]",
        "b [peripheries=2]",
        "root=b",
    ],
)
def test_the_usual_marks_of_an_initial_state(write, mark):
    ffa = k.translate(
        k.load(write("g.gv", f"digraph {{ a -> b [label=x]; b -> a [label=y]; {mark} }}"))
    )
    assert ffa.accepts("yx") and not ffa.accepts("x") and ffa.states == 2


@pytest.mark.parametrize(
    ("name", "message"),
    [("coins.nm", "probabilities"), ("machine.gen", "nonblocking is not claimed")],
)
def test_readers_say_what_they_drop(name, message):
    with pytest.warns(k.ModelWarning, match=message):
        k.load(SAMPLES / name)


@pytest.mark.parametrize(
    "text", ["init { skip }", "module m x : bool; [] !x -> (x'=true); endmodule"]
)
def test_pm_is_prism_or_promela(write, text):
    assert k.verify(k.load(write("x.pm", text)), deadlock=True).holds == text.startswith("init")


def test_the_silent_label(write, tmp_path):
    path = write("x.aut", 'des(0,3,4)\n(0,i,1)\n(1,"tau",2)\n(2,"i",3)')
    assert k.load(path).alphabet == () and k.load(path, silent="tau").alphabet == ("i",)
    with pytest.raises(k.InputError, match="read back as silent"):
        k.save(k.load(path, silent="tau"), tmp_path / "y.aut")
    k.save(k.load(path), tmp_path / "y.aut", silent="i")
    assert (tmp_path / "y.aut").read_text().count('"i"') == 3


def test_dve_semantics(write):
    model = k.load(SAMPLES / "relay.dve")
    result = k.verify(model, deadlock=True)
    assert result.trace == [
        "wire(2)",
        "Receiver.busy->idle",
        "wire(1)",
        "Receiver.busy->idle",
        "Sender.ready->done",
    ]
    assert result.steps[-1].values["total"] == ((0 + 2) * 2 + 1) * 2  # the receiver's effect first
    for condition in (
        "table == 2 && table[2] == 0",
        "-7 / 2 == -3 and 1 | 2 & 4 == 4",
        "Sender->left <= 2",
    ):
        assert k.verify(model, always=condition)
    assert k.verify(
        model, always="(1 << 3 >> 1 ^ 1) == 5 && ~total < 0 && (0 imply 0) && 2 - 1 - 1 == 0"
    )


def test_prism_semantics(write):
    coins = k.load(SAMPLES / "coins.nm")
    assert len(k.explore(coins).steps(0)) == 4
    assert len(k.explore(k.load(SAMPLES / "coins.nm", bias=1)).steps(0)) == 1
    assert k.verify(coins, ctl="EF settled") and k.verify(coins, always='"settled" => x = y')
    facts = "rounds / 4 < 1 & (rounds = 1 => rounds / 2 > 0) & floor(rounds / 2 - 1) <= 0 & ceil(x / 3) <= 1"
    assert k.verify(
        coins, always=f"{facts} & pow(2, x) = 2 ^ x & round(log(8, 2)) = 3 & func(max, x, 0.5) > 0"
    )
    rates = "ctmc module m x : [0..3]; y : int; [] x < 3 -> 2 - x : (x'=x+1); endmodule init y = 5 & x < 2 endinit"
    counts = k.count(k.load(write("r.sm", rates))).counts
    assert (counts["states"], counts["initial"]) == (3, 2)


FFA = json.loads((SAMPLES / "alternate.ffa").read_text())


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("x.aut", "des (0,2,2)\n(0,a,1)\n", "cut short"),
        ("x.aut", "des (0,1,2)\n(0,a,1)\n(1,a,0)", "there are more"),
        ("x.aut", "des(?,?,?)\n", "cut short"),
        ("x.aut", "des (0,1,2)\n\n(0,a,2)", ":3:1: state 2"),
        ("x.aut", "des (5,0,2)", "initial state 5"),
        ("x.aut", "des (0,1,3)\n(0,a,1 1/4 2)", "probabilistic"),
        ("x.aut", 'des (0,1,2)\n(0,"a', "cut short"),
        ("x.aut", "des (0,1,2)\n(0,caf\udce9,1)", "--encoding"),
        ("x.ffa", json.dumps(FFA | {"version": 2}), "newer"),
        ("x.ffa", json.dumps(FFA | {"initial": [2]}), "there are 2 states"),
        ("x.ffa", json.dumps(FFA | {"flanks": [[0, "c"]]}), "not in the alphabet"),
        ("x.ffa", json.dumps(FFA)[:-9], "cut short"),
        ("x.dve", "channel c[2]; system async;", "buffered"),
        ("x.dve", "process P { state a; init a; } system sync;", "`system sync`"),
        ("x.dve", "byte x = 256; system async;", "out of range"),
        ("x.nm", "const N; module m x : [0..N]; endmodule", "-D N="),
        ("x.nm", "pta module m x : clock; endmodule", "`pta` is not supported"),
        ("x.nm", "module m x : bool; endmodule system m endsystem", "`system` is not supported"),
        ("x.nm", "module m x : [0..1]; [] true -> (x'=x/2); endmodule", "expected int"),
        ("x.gen", "<Generator><A>a</A><S>1</S><T>1 b 1</T></Generator>", "unknown event"),
        ("x.gen", "<Generator><A>a</A><S>1", "cut short"),
        ("x.pml", "byte x = ;", "unexpected `;`"),
        ("x.dot", "graph { a -- b }", "undirected"),
    ],
)
def test_refusals_name_their_cause(write, name, text, message):
    with pytest.raises(k.InputError, match=re.escape(message)):
        k.load(write(name, text.encode(errors="surrogateescape")))


def test_stored_flanks_are_claims(write, run):
    impl = write("impl.aut", "des (0,2,3)\n(0,a,1)\n(1,a,2)")
    path = write("bad.ffa", json.dumps(FFA | {"flanks": [[0, "b"]]}))
    data = run("validate", path, "--json").data
    assert (data["verdict"], data["trace"], data["action"]) == ("fails", ["a"], "a")
    assert "do not satisfy F*" in run("refines", impl, path).err
    trusted = run("refines", impl, path, "--trust-flanks", "--json")
    assert trusted.code == 0 and "trusted" in trusted.data["warnings"][0]
    plain = write("plain.ffa", json.dumps({key: FFA[key] for key in FFA if key != "flanks"}))
    assert run("refines", impl, plain).code == 1


def test_the_writer_uses_the_shorter_list_of_flanks(tmp_path):
    for edges, key in (("0 a 0, 0 b 0", "flanks"), ("0 a 1, 1 b 2", "unflanked")):
        k.save(naive.nfa(edges).build(), tmp_path / "x.ffa")
        assert json.loads((tmp_path / "x.ffa").read_text())[key] == []


def test_graphviz_shows_our_labels_as_they_are(tmp_path):
    labels = [label for label in AWKWARD if label.isprintable()]
    k.save(
        naive.Nfa(tuple(labels), 1, frozenset([0]), tuple((0, a, 0) for a in labels)).build(),
        tmp_path / "x.dot",
    )
    drawn = json.loads(subprocess.check_output([peer("dot"), "-Tjson", tmp_path / "x.dot"]))
    texts = {
        op["text"] for edge in drawn["edges"] for op in edge.get("_ldraw_", ()) if op["op"] == "T"
    }
    assert texts == set(labels)


def test_libfaudes_opens_what_we_write(tmp_path):
    try:
        import faudes
    except ImportError:
        require(False, "the `faudes` package")
    for twin in map(awkward, range(30)):
        k.save(twin.build(), tmp_path / "x.gen")
        theirs, ours = (
            faudes.System(str(tmp_path / "x.gen")),
            k.load(tmp_path / "x.gen").system.automaton,
        )
        assert (theirs.Size(), theirs.AlphabetSize()) == (ours.states, len(twin.alphabet))
        assert theirs.ControllableEvents().Size() == len(twin.alphabet)
        theirs.XWrite(str(tmp_path / "y.gen"))
        assert (
            k.count(k.load(tmp_path / "y.gen")).counts["states"] == k.count(ours).counts["states"]
        )


@pytest.mark.parametrize(
    "path", [*sorted(SAMPLES.glob("*.*")), MODELS / "line.wmod"], ids=lambda path: path.name
)
def test_a_model_of_any_format_pickles(path):
    model = k.load(path)
    copy = pickle.loads(pickle.dumps(model))
    assert k.count(copy).counts == k.count(model).counts and k.verify(copy, always="true")
