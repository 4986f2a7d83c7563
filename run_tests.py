#!/usr/bin/env python3
"""Installs the project and its test tools in .venv, and runs pytest there with any arguments."""

import os
import subprocess
import sys
import venv
from pathlib import Path

root = Path(__file__).resolve().parent
python = root / ".venv" / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
if not python.exists():
    venv.create(root / ".venv", with_pip=True)
subprocess.run([python, "-m", "pip", "install", "--quiet", "-e", ".[dev]"], cwd=root, check=True)
sys.exit(subprocess.run([python, "-m", "pytest", "-n", "auto", *sys.argv[1:]], cwd=root).returncode)
