"""The `hpcws` command, which runs the chosen subcommand and turns its errors into messages and exit codes."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from hpcws.core.errors import InputError, RunError, notify, silence, suggest, with_remedy
from hpcws.core.processes import require_unix
from hpcws.core.threads import library_limits, thread_limits
from hpcws.core.version import __version__

COMMANDS = {
    "run": "run a job, or resume or extend its campaign",
    "resume": "finish a campaign from its results.h5 alone",
    "status": "count a campaign's finished and failed fits",
    "export": "write one CSV row per finished fit",
    "report": "write a campaign's tables, figures and HTML page",
    "replay": "refit one stored replicate, with its traceback or its plot",
    "merge": "join the shards of a campaign",
    "submit": "write and submit a Slurm script",
    "paper": "run every study of the paper and compare the results with it",
    "denoise": "denoise the channels or columns of one or more files",
    "list": "show the bundled jobs, the built-in parts with their options, and the file formats",
    "doctor": "check the MPI set-up, the kernel cache and a folder",
}
_NEED_UNIX = ("run", "resume", "merge", "submit", "paper")
_MEMORY_REMEDIES = {
    "run": "Use fewer ranks or a smaller job",
    "resume": "Use fewer ranks",
    "paper": "Use fewer ranks",
    "denoise": "Denoise a shorter record or fewer series at a time",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and give its exit code: 0 done, 2 bad input, 75 stopped early and resumable, 1 anything else."""
    words = list(sys.argv[1:] if argv is None else argv)
    command = words[0] if words else ""
    limits = library_limits if command == "denoise" else thread_limits
    os.environ.update(limits(os.environ))  # before NumPy loads
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # tables hold σ, and not every locale does
    try:
        arguments = _parser(command).parse_args(words)
        code = arguments.run(arguments)
        sys.stdout.flush()
        return code
    except InputError as error:
        notify(f"error: {error}")
        return 2
    except RunError as error:
        notify(f"error: {error}")
        return 1
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        silence(sys.stdout)
        return 0
    except OSError as error:
        notify(f"error: {with_remedy(error)}")
        return 2
    except MemoryError:
        remedy = _MEMORY_REMEDIES.get(command, "Use a machine with more")
        notify(f"error: out of memory. {remedy}, or raise the limit (ulimit -v, --mem).")
        return 1
    except KeyboardInterrupt:
        notify("interrupted; repeat the command to carry on")
        return 75


def _parser(command: str) -> argparse.ArgumentParser:
    """The parser of all commands. Only the chosen one's module is imported, which keeps --help and status quick."""
    if command and not command.startswith("-") and command not in COMMANDS:
        raise InputError(f"unknown command '{command}'. {suggest(command, COMMANDS)}")
    parser = argparse.ArgumentParser(
        prog="hpcws",
        description="Monte Carlo studies of wavelet denoisers on MPI ranks. Start with: hpcws run primary",
        epilog="Exit codes: 0 done, 2 bad input, 75 stopped early and resumable, 1 anything else.",
    )
    parser.add_argument("--version", action="version", version=f"hpcws {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        subparser = subparsers.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")
        if name == command:
            if name in _NEED_UNIX:
                require_unix(f"`hpcws {name}`")
            module = import_module(f"hpcws.cli.{name}")
            module.add_arguments(subparser)
            subparser.set_defaults(run=module.run)
    return parser
