"""The flags that say what fails, and when. --start and --end are those of the run itself."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pp_gasdyn._base.keywords import CHOICES, OUTAGE_KINDS

# The keywords of `single_outages`, and the name that each has among the parsed arguments.
_KEYWORDS = {
    "tables": "fail",
    "start": "fail_at",
    "end": "return_at",
    "from_h": "from_h",
    "to_h": "to_h",
}


def add_outage_flags(command: argparse.ArgumentParser, path: Callable[[str], Path]) -> None:
    group = command.add_argument_group("outages")
    group.add_argument(
        "--study",
        choices=CHOICES["study"],
        help="plan for each outage, or meet it as it comes (default: optimise, unless --plan)",
    )
    group.add_argument(
        "--fail",
        choices=list(OUTAGE_KINDS),
        action="append",
        metavar="KIND",
        help=f"one of {', '.join(OUTAGE_KINDS)}; repeatable "
        "(default: pipes, compressors, supplies)",
    )
    begin, end = group.add_mutually_exclusive_group(), group.add_mutually_exclusive_group()
    begin.add_argument("--fail-at", metavar="DATE", help="(default: the window's start)")
    begin.add_argument("--from-h", type=float, metavar="H", help="the same, from time zero")
    end.add_argument("--return-at", metavar="DATE", help="(default: the element stays out)")
    end.add_argument("--to-h", type=float, metavar="H", help="the same, from time zero")
    group.add_argument(
        "--resume",
        type=path,
        metavar="FOLDER",
        help="keep each outage's solved nets here, and do not solve those again",
    )


def outage_keywords(args: argparse.Namespace) -> dict[str, Any]:
    given = {keyword: getattr(args, name) for keyword, name in _KEYWORDS.items()}
    return {keyword: value for keyword, value in given.items() if value is not None}
