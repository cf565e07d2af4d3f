"""The command `pp-gasdyn`."""

from __future__ import annotations

import sys
from collections.abc import Sequence

from pp_gasdyn._base.errors import InfeasibleError, InputError, SolverError

from .console import Exit, WriteError, notes_to_stderr, say
from .parser import parse, with_flags

_FAILURES: dict[type[Exception], Exit] = {
    InputError: Exit.INPUT,
    InfeasibleError: Exit.INFEASIBLE,
    SolverError: Exit.SOLVER,
    WriteError: Exit.CANNOT_WRITE,
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit code."""
    args = parse(argv)
    try:
        with notes_to_stderr():
            from .commands import COMMANDS

            return int(COMMANDS[args.command](args))
    except tuple(_FAILURES) as error:
        say(f"pp-gasdyn: error: {with_flags(str(error))}", sys.stderr)
        return next(int(code) for kind, code in _FAILURES.items() if isinstance(error, kind))
    except MemoryError:
        say("pp-gasdyn: error: Out of memory. Raise --dt-s or --dx-m, or cut --hours.", sys.stderr)
        return int(Exit.SOLVER)
    except KeyboardInterrupt:
        say("pp-gasdyn: interrupted", sys.stderr)
        return int(Exit.INTERRUPTED)
