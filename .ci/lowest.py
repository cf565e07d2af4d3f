"""Prints the requirements of setup.cfg, each pinned to the lowest version that it allows."""

# ruff: noqa: T201

import configparser
import re
from pathlib import Path

setup = configparser.ConfigParser()
setup.read(Path(__file__).resolve().parents[1] / "setup.cfg", encoding="utf-8")
for requirement in setup["options"]["install_requires"].strip().splitlines():
    pinned, bounds = re.subn(r">=(?=\s*\d)", "==", requirement, count=1)
    if not bounds:
        raise SystemExit(f"setup.cfg: give '{requirement}' a lower bound, as in 'name>=1.2'.")
    print(pinned)
