"""The manual's commands and code run, and print what it says."""

import os
import re
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

import kripke2ffa as k
from kripke2ffa.base import caps
from support import MODELS, ROOT, peer

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
ENVIRONMENT = {
    **os.environ,
    "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
}


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


def check_console(text):
    """`...` stands for any lines, and so does the end of a command's expected output."""
    for command, expected in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", text, re.MULTILINE):
        if " draw " in command:
            peer("dot")
        done = subprocess.run(command, shell=True, env=ENVIRONMENT, capture_output=True, text=True)
        assert done.returncode in (0, 1, 3), (command, done.stderr)
        lines = (
            r"(?s:.*?)" if line == "..." else re.escape(line) + "\n"
            for line in expected.splitlines()
        )
        assert re.match("".join(lines), done.stdout), (command, done.stdout)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(MODELS, "models")
    for kind, text in blocks(page):
        if kind == "console":
            check_console(text)
        elif kind == "python":
            exec(text, {})
        elif kind == "py":  # needs a batch system
            compile(text, page.name, "exec")
        elif kind in ("gcl", "json", "promela"):
            named = re.match(r"// (\S+\.(?:gcl|pml))\n", text)
            (path := Path(named[1] if named else "block")).write_text(text)
            model = k.load(path)
            assert named or (all(k.check(model)) if model.checks else k.validate(model))
    for link in re.findall(r"\]\((?!https:)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / link).exists(), link


@pytest.mark.xdist_group("cluster")
@pytest.mark.parametrize("protocol", ["tcp", "tls"])
def test_starting_a_cluster(protocol, tmp_path):
    """The last command is repeated until the workers are up."""
    peer("openssl")
    shutil.copytree(MODELS, tmp_path / "models")
    (script,) = (text for _, text in blocks(ROOT / "docs/cluster.md") if f"{protocol}://" in text)
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        *start, last = script.replace("8786", str(free.getsockname()[1])).splitlines()
    ask = f"for try in $(seq 15); do {last} | grep '2 workers' && break; done"
    with (
        (tmp_path / "log").open("w") as log,
        subprocess.Popen(
            ["bash", "-c", "\n".join([*start, ask])],
            cwd=tmp_path,
            env=ENVIRONMENT,
            stdout=log,
            stderr=log,
            start_new_session=True,
        ) as shell,
    ):
        try:
            shell.wait(240)
        finally:
            os.killpg(shell.pid, signal.SIGKILL)
    assert "531,440 states" in (tmp_path / "log").read_text()


def test_the_readme_shows_a_model_of_the_repository():
    (shown,) = (text for kind, text in blocks(PAGES[0]) if kind == "gcl")
    assert shown == (MODELS / "mailbox.gcl").read_text()


def test_every_limit_is_documented():
    text = (ROOT / "docs/limits.md").read_text().lower()
    for cap in vars(caps).values():
        assert not isinstance(cap, caps.Cap) or f"| {cap.name} | {cap.most:,} |".lower() in text
