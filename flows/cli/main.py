"""The `tideeof` command. A subcommand's module is imported only when it is called."""

import os
import signal
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress

from cyclopts import App, CycloptsError, Parameter

from flows.cli.errors import UsageError, describe, tell
from flows.garbage import collect_garbage_seldom

# Exit statuses.
DONE = 0
FAILED = 1
WRONG_USAGE = 2
INTERRUPTED = 130  # what a shell reports for a command ended by SIGINT
PIPE_CLOSED = 141  # and by SIGPIPE

# Each command's module under flows/cli, and its summary.
COMMANDS = {
    "demo": ("demo_command", "Run the pipeline on simulated buoys. Needs no network."),
    "run": ("flow_commands", "Run the nightly flow once."),
    "backfill": ("flow_commands", "Make the same products for a past span."),
    "watch": ("watch_command", "Poll the feed, and tell of waves and tsunamis."),
    "serve": ("serve_command", "Serve Prefect's UI and run the schedules."),
    "status": ("archive_commands", "Show how the last runs went, and each station's health."),
    "verify": ("archive_commands", "Check every file of the archive, or repair it."),
    "export": ("export_command", "Write stations and a time span as CSV, Parquet or two columns."),
    "bases": ("bases_commands", "List, refresh, pin or roll back the bases."),
    "detide": ("record_commands", "Detide one record."),
    "forecast": ("record_commands", "Forecast the tide from one record."),
    "level": ("record_commands", "Give the slow sea level of one record, hourly."),
    "reproduce": ("reproduce_command", "Rerun the experiments of the method's paper."),
}


def build_app(called: str | None = None) -> App:
    """Build the parser. Only the `called` command is described by its own docstring.

    The others are described by their summaries, which spares `--help` their imports.
    """
    app = App(
        name="tideeof",
        help="Detide and forecast DART records. Not a tsunami warning system.",
        version=_version,
        default_parameter=Parameter(negative=()),
        result_action="return_value",
        suppress_keyboard_interrupt=False,
    )
    for position, (name, (module, summary)) in enumerate(COMMANDS.items()):
        described = None if name == called else summary
        app.command(f"flows.cli.{module}:{name}", name=name, help=described, sort_key=position)
    return app


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    tokens = list(sys.argv[1:] if arguments is None else arguments)
    called = tokens[0] if tokens and tokens[0] in COMMANDS else None
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: tell(f"warning: {message}")
            status = build_app(called)(tokens, print_error=False, exit_on_error=False)
        sys.stdout.flush()
    except CycloptsError as error:
        command = f"tideeof {called}" if called else "tideeof"
        error.verbose = False
        tell(f"{error} See `{command} --help`.")
        return WRONG_USAGE
    except KeyboardInterrupt:
        tell("interrupted")
        return INTERRUPTED
    except BrokenPipeError:
        _abandon_unwritable_stdout()
        return PIPE_CLOSED
    except Exception as error:
        if os.environ.get("TIDEEOF_DEBUG"):
            raise
        _abandon_unwritable_stdout()
        tell(describe(error))
        return WRONG_USAGE if isinstance(error, UsageError) else FAILED
    return status if isinstance(status, int) else DONE


def console_script() -> None:
    """Run `main` as the installed command, in a process that is ours alone."""
    # A service manager's stop is handled like Ctrl-C.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # Read as numpy loads. The matrices are small, so a pool of BLAS threads only costs time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    collect_garbage_seldom()
    status = main()
    # Nothing is left to interrupt but Python's own clean-up, which would print a traceback.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    if status == INTERRUPTED:
        _abandon_unwritable_stdout()
        os._exit(status)  # Python would wait for tasks that are still running on threads.
    sys.exit(status)


def _abandon_unwritable_stdout() -> None:
    """Point stdout at the null device if it cannot be written.

    Python flushes it again as it exits, and would report the same fault at length.
    """
    try:
        sys.stdout.flush()
    except OSError:
        with suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _version() -> str:
    from importlib.metadata import version

    return version("tideeof")
