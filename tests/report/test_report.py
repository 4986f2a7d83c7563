"""Pictures, notebook cells, and the HTML report in a real browser."""

import os
import re
from xml.etree import ElementTree

import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys

import kripke2ffa as k
from support import MODELS, SAMPLES, peer

HOSTILE = "</script><img src=x onerror=document.title='hacked'>\"'&amp;\\N"


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    options = webdriver.ChromeOptions()
    options.binary_location = peer("chromium")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update disable-sync"
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    for flag in [
        *flags.split(),
        f"user-data-dir={tmp_path_factory.mktemp('profile')}",
        "window-size=1200,1000",
    ]:
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(peer("chromedriver"))) as driver:
        yield driver


def texts(browser, selector):
    return [
        element.get_property("textContent")
        for element in browser.find_elements(By.CSS_SELECTOR, selector)
    ]


def test_stepping_by_mouse_and_keyboard(browser, run, tmp_path):
    assert (
        run("check", MODELS / "buffers.gcl", "--modular", "--report", tmp_path / "r.html").code == 0
    )
    browser.get((tmp_path / "r.html").as_uri())
    assert texts(browser, ".summary .badge") == ["pass", "pass"] and "Cell(2)" in texts(
        browser, ".divisions td"
    )
    assert texts(browser, ".lanes span") == ["Cell(0)", "Cell(1)"] and texts(browser, "output") == [
        "Step 3 of 3"
    ]
    browser.find_elements(By.CSS_SELECTOR, ".step")[2].click()
    assert texts(browser, ".step.now .label") == ["(link(1,0))"]
    assert texts(browser, ".source .now .index") == ["11", "13"]
    assert texts(browser, ".values .now") == ["fullfalse", "fulltrue"]
    assert texts(browser, ".owner") == ["Cell(0)", "Cell(1)", "Cell(2)"]
    assert texts(browser, ".constants") == ["With N = 3."]
    for key, step in ((Keys.ARROW_LEFT, 1), (Keys.HOME, 0), (Keys.ARROW_UP, 0), (Keys.END, 3)):
        webdriver.ActionChains(browser).send_keys(key).perform()
        assert texts(browser, "output") == [f"Step {step} of 3"]
    browser.find_element(By.CSS_SELECTOR, "button").click()
    assert texts(browser, "output") == ["Step 2 of 3"]
    assert not browser.get_log("browser")
    assert not browser.execute_script("return performance.getEntriesByType('resource')")


def test_labels_stay_text(browser, tmp_path):
    automaton = k.Builder().state(HOSTILE, initial=True).transition(HOSTILE, HOSTILE, "end").build()
    k.save(automaton, tmp_path / "m.gcl")
    for subject in (automaton, k.load(tmp_path / "m.gcl")):
        k.write_report(k.verify(subject, deadlock=True), tmp_path / "r.html", title=HOSTILE)
        browser.get((tmp_path / "r.html").as_uri())
        assert browser.title == HOSTILE and texts(browser, ".step.now .label") == [HOSTILE]
        assert (
            not texts(browser, "img")
            and len(texts(browser, "script")) == 1
            and not browser.get_log("browser")
        )


def drawn(path):
    return [
        element.text for element in ElementTree.parse(path).iter("{http://www.w3.org/2000/svg}text")
    ]


@pytest.mark.parametrize(
    ("model", "view", "expected"),
    [
        (
            "philosophers.gcl",
            "kripke",
            ["{Philosopher(0).eats}", "Only the 40 states nearest the initial state"],
        ),
        (
            "seen.gcl:Tracker",
            "ffa",
            ["Red bars are flanks. Grey dotted actions are disabled, but not flanks."],
        ),
        ("buffers.gcl:Chain", "components", ["Cell(2)", "(link(1,0))"]),
    ],
)
def test_views(run, tmp_path, model, view, expected):
    peer("dot")
    assert run("draw", f"{MODELS}/{model}", "--view", view, "-o", tmp_path / "x.svg").code == 0
    assert all(text in "\n".join(drawn(tmp_path / "x.svg")) for text in expected)


def test_a_huge_model_is_drawn_around_a_trace(run, write, tmp_path):
    peer("dot")
    model = (MODELS / "scheduler.gcl", "-D", "N=60,LAZY=2")
    saved = write("t.json", run("check", *model, "--modular", "--json").out)
    assert (
        "nearest the trace" in run("draw", *model, "--trace", saved, "-o", tmp_path / "x.png").err
    )
    assert (tmp_path / "x.png").read_bytes().startswith(b"\x89PNG")


def stressed(path):
    """The first line of the label of each edge of the trace."""
    return re.findall(r'label=" (.*?) [\\"].*penwidth', path.read_text())


@pytest.mark.parametrize(
    ("view", "expected"), [("kripke", ["c(0); c(1)"]), ("ffa", ["c(0)", "c(1)"])]
)
def test_a_step_with_two_messages_is_drawn(run, write, tmp_path, view, expected):
    text = "chan c = [2] of { bit }; active proctype P() { atomic { c!0; c!1 }; c!1 }"
    model = k.load(path := write("two.pml", text))
    k.draw(model, tmp_path / "a.dot", view=view, around=k.verify(model, deadlock=True).run)
    assert stressed(tmp_path / "a.dot") == expected
    for question in (["check", path], ["verify", path, "--deadlock"]):
        saved = write("run.json", run(*question, "--json").out)
        assert (
            run("draw", path, "--view", view, "--trace", saved, "-o", tmp_path / "b.dot").code == 0
        )
        assert stressed(tmp_path / "b.dot") == expected


def test_a_run_without_the_states_is_drawn_by_its_labels(gcl, tmp_path):
    model = gcl(
        "action a, b; component C { var x : 0..1 = 0; [a] x == 0 -> x := 1; [b] x == 1 -> skip; }"
    )
    k.draw(model, tmp_path / "x.dot", around=k.Run.of_word("ab"))
    assert stressed(tmp_path / "x.dot") == ["a", "b"]
    with pytest.warns(k.ModelWarning, match="not drawn: the model has no such trace"):
        k.draw(model, tmp_path / "x.dot", around=k.Run.of_word("b"))
    assert stressed(tmp_path / "x.dot") == []


def test_labels_stay_text_in_pictures_and_cells(tmp_path):
    peer("dot")
    automaton = k.Builder().state(0, initial=True).transition(0, HOSTILE, 1).build()
    for subject in (automaton, k.translate(automaton), k.explore(automaton)):
        k.draw(subject, tmp_path / "x.svg")
        assert HOSTILE in [text.strip() for text in drawn(tmp_path / "x.svg")]
        assert "<svg" in subject._repr_html_() and "<img" not in subject._repr_html_()
    cell = k.verify(automaton, deadlock=True)._repr_html_()
    assert "<table>" in cell and "&lt;img" in cell and "<img" not in cell


def test_without_graphviz(run, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    result = run("draw", SAMPLES / "alternate.ffa", "-o", tmp_path / "x.svg")
    assert result.code == 2 and "apt install graphviz" in result.err
    assert "Graphviz" in k.translate(k.load(SAMPLES / "alternate.ffa"))._repr_html_()
