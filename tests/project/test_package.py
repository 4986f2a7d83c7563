"""What is installed, and how the layers depend on each other."""

import ast
import os
import re
import shutil
import subprocess
import sys
import zipfile

import pytest

from support import MODELS, ROOT, peer

LAYERS = [
    "base",
    "jit",
    "automata",
    "model",
    "language",
    "engine",
    "checking",
    "report cluster",
    "kripke2ffa_translators",
    "api",
    "cli",
]


def test_imports_run_one_way():
    rank = {name: number for number, names in enumerate(LAYERS) for name in names.split()}
    for folder in (ROOT / "kripke2ffa", ROOT / "translators"):
        for path in folder.rglob("*.py"):
            own = rank.get(path.relative_to(folder).parts[0].removesuffix(".py"), len(LAYERS))
            for node in ast.walk(ast.parse(path.read_text("utf-8"))):
                if isinstance(node, ast.ImportFrom) and node.module.startswith("kripke2ffa"):
                    used = f"{node.module}.{node.names[0].name}".removeprefix("kripke2ffa.")
                    assert rank.get(used.partition(".")[0], 0) <= own, (path, used)


@pytest.fixture
def checkout(tmp_path):
    ignored = shutil.ignore_patterns(".*", "__pycache__", "dist")
    return shutil.copytree(ROOT, tmp_path / "checkout", ignore=ignored)


def output(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.skipif(os.name == "nt", reason="uses a POSIX shell")
@pytest.mark.xdist_group("install")
def test_fresh_installs_run_the_main_job(checkout, tmp_path):
    """By the README's command, and then from a wheel and a git URL, outside the checkout."""
    home = {**os.environ, "KRIPKE2FFA_CACHE": str(tmp_path / "cache")}
    command = re.search(r"```sh\n(.*?)\n", (ROOT / "README.md").read_text("utf-8"))[1]
    first = output(command.replace("python3", sys.executable), shell=True, cwd=checkout, env=home)
    assert "2 of 2 checks passed" in first.stdout and "compiling kernels" in first.stderr

    output(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, checkout)
    (wheel,) = tmp_path.glob("*.whl")
    tops = {name.partition("/")[0] for name in zipfile.ZipFile(wheel).namelist()}
    assert {top for top in tops if "dist-info" not in top} == {
        "kripke2ffa",
        "kripke2ffa_translators",
    }
    git = [peer("git"), "-C", checkout, "-c", "user.name=test", "-c", "user.email=test@example.com"]
    for step in (["init"], ["add", "--", ":!.venv"], ["commit", "-m", "test"]):
        output(*git, *step)
    python = shutil.move(checkout / ".venv", tmp_path / "moved") / "bin/python"
    for source in (wheel, f"git+{checkout.as_uri()}"):
        output(python, "-m", "pip", "install", "--force-reinstall", "--no-deps", source)
        done = output(
            python, "-m", "kripke2ffa", "check", MODELS / "buffers.gcl", cwd=tmp_path, env=home
        )
        assert "2 of 2 checks passed" in done.stdout
    assert "compiling" not in done.stderr
    assert list((tmp_path / "cache").glob("*sweep*")), "the installation may be read-only"
    other = output(*done.args, cwd=tmp_path, env=home | {"NUMBA_CPU_NAME": "generic"})
    assert "compiling" in other.stderr, "another processor must not load this one's kernels"
