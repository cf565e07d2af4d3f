"""Prints the requirements of setup.cfg and its extra `gis`, each at its lowest version."""

# ruff: noqa: T201

import configparser
import re
from pathlib import Path

setup = configparser.ConfigParser()
setup.read(Path(__file__).resolve().parents[1] / "setup.cfg", encoding="utf-8")
listed = setup["options"]["install_requires"] + setup["options.extras_require"]["gis"]
for requirement in listed.strip().splitlines():
    pinned, bounds = re.subn(r">=(?=\s*\d)", "==", requirement, count=1)
    if not bounds:
        raise SystemExit(f"setup.cfg: give '{requirement}' a lower bound, as in 'name>=1.2'.")
    print(pinned)
