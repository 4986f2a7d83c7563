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
    "__init__ lsp",
    "cli",
    "__main__",
]
RANKS = {name: number for number, names in enumerate(LAYERS) for name in names.split()}


def layer_of(module):
    """The package's own `__init__`, and any name that it exports, are above all but the CLI."""
    first = module.removeprefix("kripke2ffa.").partition(".")[0]
    return first if first in RANKS else "__init__"


def modules_named(source):
    """In imports of any form, and in text that could be given to `importlib`."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Constant) and re.fullmatch(
            r"kripke2ffa\w*(\.\w+)+", str(node.value)
        ):
            yield node.value


def upward(layer, source):
    """Layers of equal rank must not use each other either."""
    used = (module for module in modules_named(source) if module.startswith("kripke2ffa"))
    return [m for m in used if layer_of(m) != layer and RANKS[layer_of(m)] >= RANKS[layer]]


def test_imports_run_one_way():
    for folder in (ROOT / "kripke2ffa", ROOT / "translators"):
        for path in folder.rglob("*.py"):
            layer = path.relative_to(folder).parts[0].removesuffix(".py")
            assert not upward(layer, path.read_text("utf-8")), path


@pytest.mark.parametrize(
    ("layer", "source"),
    [
        ("cluster", "import kripke2ffa"),
        ("cluster", "from kripke2ffa import __version__"),
        ("cluster", "from kripke2ffa.report import text"),
        ("base", "importlib.import_module('kripke2ffa.report.cells')"),
        ("model", "from kripke2ffa import base, engine"),
        ("model", "def late(): import kripke2ffa_translators.files"),
    ],
)
def test_an_upward_import_is_seen(layer, source):
    assert upward(layer, source)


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
