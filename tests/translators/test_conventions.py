"""DOT, .aut and .gen files mean here what they mean to the tools that write them."""

import json
import subprocess
import warnings

import pytest

import kripke2ffa as k
from support import CASES, SAMPLES, peer

pytestmark = pytest.mark.filterwarnings("ignore::kripke2ffa.ModelWarning")


def states(model):
    return k.count(model).counts["states"]


def said(path, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        k.load(path, **options)
    return " ".join(str(warning.message) for warning in caught)


@pytest.fixture
def dot(write):
    return lambda body: k.load(write("g.dot", f"digraph {{ {body} }}"))


@pytest.mark.parametrize(
    ("one", "other", "verdict"),
    [
        ("multi_ab.aut", "multi_ba.aut", "holds"),
        ("mealy_tight.dot", "mealy_spaced.dot", "holds"),
        ("moore_a.dot", "moore_b.dot", "fails"),
        ("html_glue_a.dot", "html_glue_b.dot", "fails"),
    ],
)
def test_equivalence_of_the_cases(one, other, verdict):
    assert k.equivalent(k.load(CASES / one), k.load(CASES / other)).verdict == verdict


def test_inputs_that_share_an_edge_are_steps_of_their_own(dot):
    apart = dot("s -> s [label=<a<br/>x>]; s -> s [label=<b<br/>x>]")
    assert k.equivalent(dot("s -> s [label=<b | a<br />x>]"), apart)


def test_nodes_without_an_outline_are_states():
    assert states(k.load(CASES / "plaintext_nodes.dot")) == 3


def test_a_bare_name_takes_its_place_as_its_number():
    model = k.load(CASES / "index_position.gen")
    assert model.system.automaton.names == ("5", "idle", "6")
    assert k.verify(model, deadlock=True).trace == ["a"]


@pytest.mark.parametrize(
    "label", ['"{0}|{1}", shape=record', '"{{ <p> {0} | {1} }}", shape=Mrecord', '"{0} / {1}"']
)
def test_moore_outputs_are_actions(dot, label):
    def machine(first, second, names="st"):
        s, t = names
        nodes = f"{s} [label={label.format(s, first)}]; {t} [label={label.format(t, second)}];"
        return dot(f"{nodes} __start0 -> {s}; {s} -> {t} [label=go]")

    assert k.verify(machine("on", "off"), deadlock=True).trace == ["/on", "go", "/off"]
    assert k.equivalent(machine("on", "off"), machine("on", "off", "uv"))
    assert not k.equivalent(machine("on", "off"), machine("dim", "off"))


@pytest.mark.parametrize(
    ("label", "action"),
    [
        ("<1<BR ALIGN='left'/>10>", "1\n10"),
        ("<<table><tr><td>1</td><td>10</td></tr></table>>", "1\n10"),
        ("<<b>a</b>b &amp;amp; c\\n>", "ab &amp; c\\n"),
        (r'"a\lb"', "a\nb"),
        (r'"\T to \H \\T"', r"s to t \T"),
        ('"a" + "b\\\nc"', "abc"),
    ],
)
def test_a_label_is_what_graphviz_draws(dot, label, action):
    assert dot(f"s -> t [label={label}]").alphabet == (action,)


@pytest.mark.parametrize(
    ("body", "alphabet", "count"),
    [
        ("__start0 -> a [label=boot]; a -> b [label=x]", ("x",), 2),
        ("s [shape=point]; s -> a [label=boot]; a -> b [label=x]", ("x",), 2),
        ("s [shape=plaintext]; s -> a [label=start]; a -> b [label=x]", ("x",), 2),
        ("node [shape=point]; a -> b [label=x]; b -> c [label=y]", ("x", "y"), 3),
        ("node [shape=none]; b -> c [label=x]; start -> b", ("x",), 2),
        ("s [shape=none]; s -> a [label=x]", ("x",), 2),
        ("a -> b [label=x]; a -> c [style=invis]", ("x",), 2),
        ("a -> b [label=x]; subgraph { root=b }", ("x",), 2),
    ],
)
def test_start_arrows_and_layout_are_no_steps(dot, body, alphabet, count):
    model = dot(body)
    assert (model.alphabet, states(model)) == (alphabet, count)


@pytest.mark.parametrize(
    "text",
    [
        "strict digraph { a -> b [label=x]; edge [label=y]; a -> b; a -> c; a -> c [label=z] }",
        "digraph { a -> b [key=1, label=x]; a -> b [key=1, label=y]; a -> b [key=2, label=z] }",
        "digraph { edge [label=x]; subgraph s { a b } c -> subgraph s { d } }",
        "digraph { edge [label=x]; subgraph s { edge [label=y] } subgraph s { a -> b } b -> a }",
        "digraph { edge [label=x]; a:p:n, b -> { c -> d [label=y] } -> e }",
        r'digraph { edge [label=x]; "&amp;" -> "&"; "a\\b" -> "a\b"; 1 -> 1.0; <c> -> c }',
    ],
)
def test_graphviz_finds_the_same_edges(write, text):
    drawn = json.loads(subprocess.check_output([peer("dot"), "-Tjson0", write("g.dot", text)]))
    names = {node["_gvid"]: node["name"] for node in drawn["objects"]}
    ours = k.load(write("g.dot", text)).system.automaton
    edges = [(ours.names[s], action, ours.names[t]) for s, action, t in ours.edges()]
    theirs = [(names[e["tail"]], e["label"], names[e["head"]]) for e in drawn["edges"]]
    assert sorted(edges) == sorted(theirs)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("g.dot", "digraph { __start -> a [label=boot] }", "`boot` on a start arrow"),
        ("g.dot", "digraph { a -> b [label=x, dir=back] }", "`dir`"),
        ("g.dot", "digraph { a -> b [label=x, headlabel=y] }", "head or tail labels"),
        ("g.dot", "digraph { a -> b [style=invis] }", "invisible edges"),
        ("g.dot", "digraph { a, b [label=mud] }", "`mud`"),
        ("g.dot", "digraph { a -> 1b }", "a name ends at `1`"),
        ("g.aut", "des (0,2,3)\n(0,i,1)\n(1,tau,2)", "`i` is taken as a silent step"),
        ("g.gen", "<Generator><A> a +CF+ </A><T></T></Generator>", "forcing is dropped"),
    ],
)
def test_readers_say_what_they_drop(write, name, text, message):
    assert message in said(write(name, text))


def test_i_is_in_doubt_only_where_mcrl2_may_have_written_it(write):
    assert "--silent tau" in said(CASES / "action_i.aut")
    assert not said(CASES / "action_i.aut", silent="i") + said(CASES / "action_i.aut", silent="tau")
    assert not said(write("cadp.aut", 'des (0, 2, 3)\n(0, i, 1)\n(1, "A !1", 2)'))
    assert not said(CASES / "mealy_spaced.dot")


def test_a_label_that_mcrl2_cannot_read_is_refused(run, tmp_path):
    result = run("explore", CASES / "quote.dot", "-o", tmp_path / "q.aut")
    assert result.code == 2 and "has a quote" in result.err and not (tmp_path / "q.aut").exists()


@pytest.mark.parametrize(
    "sections",
    [
        "<A> a </A> <S> 5 idle 6 </S> <T> 5 a 2 idle a 6 </T> <I> 5 </I> <M> 2 </M>",
        "<A> a </A> <S> <Consecutive> 7 8 </Consecutive> x </S> <T> 7 a 3 </T> <I> 7 </I>",
        '<A> a%b </A> <S> x#4 "2#9" 2 </S> <T> 4 a%b "2" 9 a%b 2 </T> <I> x </I>',
        "<A> </A> <S> </S> <T> x a y y b z </T> <I> x </I> <M> z </M>",
        "<A> a </A> <S> 2 x </S> <T> </T>",
        "<A> a </A> <S> x x </S> <T> </T>",
        "<T> x a 1 </T>",
    ],
)
def test_libfaudes_reads_the_same_generator(write, sections):
    faudes = pytest.importorskip("faudes")
    path = write("g.gen", f'<Generator> "g" {sections} </Generator>')
    try:
        theirs = faudes.Generator(str(path))
    except Exception:  # libFAUDES raises no narrower kind
        with pytest.raises(k.InputError):
            k.load(path)
        return
    ours = k.load(path)
    marked = int(ours.system.automaton.props["marked"].sum())
    assert (ours.system.automaton.states, marked) == (theirs.Size(), theirs.MarkedStatesSize())
    theirs.Accessible()
    assert states(ours) == theirs.Size()


def test_a_generator_keeps_its_marking(tmp_path):
    k.save(k.load(SAMPLES / "machine.gen"), tmp_path / "m.gen")
    model = k.load(tmp_path / "m.gen")
    assert k.verify(model, always="marked").trace == ["start"]
    assert [(o.name, o.result.verdict) for o in k.check(model)] == [("nonblocking", "holds")]
    assert k.check(k.load(CASES / "index_position.gen"))[0].result.verdict == "fails"


@pytest.mark.parametrize(("refused", "code"), [("start", 0), ("finish", 1)])
def test_a_generator_is_controllable_by_its_plants_flags(run, write, refused, code):
    supervisor = write("s.gen", f"<Generator><A>{refused}</A><S>1</S><T/><I>1</I></Generator>")
    assert run("controllable", supervisor, SAMPLES / "machine.gen").code == code
