"""The commands, and how each way of ending becomes a message and an exit code."""

import os
import sys
from collections.abc import Sequence
from importlib.metadata import version
from typing import Annotated

import typer

from cpframe.cli.compile import compile
from cpframe.cli.demo import demo
from cpframe.cli.detect import detect
from cpframe.cli.monitor import monitor
from cpframe.cli.plugins import check, parts
from cpframe.cli.stopping import Terminated
from cpframe.cli.terminal import say, speaking
from cpframe.cli.watch import watch
from cpframe.messages.errors import CpframeError
from cpframe.messages.progress import progress

MISTAKE, FAULT, INTERRUPTED, PIPE_CLOSED, TERMINATED = 2, 70, 130, 141, 143

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for _command in (detect, monitor, watch, demo, parts, check, compile):
    app.command()(_command)


@app.callback(invoke_without_command=True)
def _overview(
    context: typer.Context,
    show_version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
) -> None:
    """Find anomalies and change points in time series.

    Start with 'cpframe demo', then 'cpframe detect FILE'. Results go to standard output, and notes
    to standard error.
    """
    if show_version or context.invoked_subcommand is None:
        print(f"cpframe {version('cpframe')}" if show_version else context.get_help())
        raise typer.Exit


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, by default the process's own, and return its exit code."""
    command = typer.main.get_command(app)
    with speaking(), progress():
        try:
            given = list(sys.argv[1:] if arguments is None else arguments)
            with command.make_context("cpframe", given) as context:
                command.invoke(context)
        except typer.Exit as ending:
            return ending.exit_code
        except Terminated:
            return TERMINATED
        except KeyboardInterrupt:
            return INTERRUPTED
        except BrokenPipeError:
            # Otherwise Python would report the same error again, as it flushes on exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return PIPE_CLOSED
        except Exception as error:
            return _report(error)
    return 0


def _report(error: Exception) -> int:
    if isinstance(error, CpframeError):
        message = str(error)
    elif isinstance(error, OSError):
        message = f"{error.filename}: {error.strerror}." if error.filename else str(error)
    elif isinstance(error, MemoryError):
        message = "There is not enough memory for this input."
    elif hasattr(error, "format_message"):  # Typer does not export the class of usage errors.
        command = getattr(getattr(error, "ctx", None), "command_path", "cpframe")
        message = f"{error.format_message()} (See '{command} --help'.)"
    else:
        import traceback

        # Python's own exit code, 1, would read as "events were found".
        say(*"".join(traceback.format_exception(error)).splitlines())
        say("error: This is a fault in cpframe or a plugin, and not in your input.")
        return FAULT
    say(f"error: {message}")
    return MISTAKE
