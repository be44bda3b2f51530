"""Parses the command line, and turns every expected failure into one line."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from mod_fusion.blas import ONE_THREAD
from mod_fusion.errors import InputError, RunError

INTERRUPTED = 130


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(**{**options, "allow_abbrev": False})

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def main(argv: Sequence[str] | None = None) -> int:
    """Run `mod-fusion`. Returns 0, or 1 if a run failed, 2 on bad input, 130 if interrupted."""
    os.environ.update(ONE_THREAD)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a terminal may lack a name's letters
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        args = _parser().parse_args(argv)
        args.run(args)
    except InputError as error:
        return _fail(str(error), 2)
    except RunError as error:
        return _fail(str(error), 1)
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error), 1)
    except KeyboardInterrupt:
        return _fail("interrupted", INTERRUPTED)
    return 0


def _parser() -> argparse.ArgumentParser:
    # Imported here, so that Ctrl-C during the slow imports gives no traceback either.
    from mod_fusion.cli import call, city, experiment, predict, sim

    parser = _Parser(
        prog="mod-fusion",
        description="Decentralized demand fusion and active sensing for shared vehicles.",
    )
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in (sim, experiment, predict, city, call):
        command.add_parser(commands)
    return parser


def _fail(message: str, status: int) -> int:
    print(f"mod-fusion: {' '.join(message.splitlines())}", file=sys.stderr)
    return status
