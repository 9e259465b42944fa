"""The one place where errors become messages and exit statuses."""

import os
import warnings
from collections.abc import Callable

import click

from cookscale.errors import CookscaleError, CookscaleWarning, UsageError
from cookscale.output.files.atomic import is_closed_pipe
from cookscale.output.text.stderr import say_error, say_warning

SUCCESS, FAILED, MISUSED, FLAGGED = 0, 1, 2, 3
INTERRUPTED, PIPE_CLOSED, TERMINATED = 130, 141, 143  # as a shell reports these signals

MEANINGS = {
    SUCCESS: "Success.",
    FAILED: "The data or the fit is at fault, a column, coefficient or label is not in the data, "
    "or a file could not be written.",
    MISUSED: "The command line is at fault: bad syntax, a missing file, an unknown function, "
    "or a model that the command cannot take.",
    FLAGGED: "A --fail option found what it looks for, such as a flag or a flip. The output is complete.",
    INTERRUPTED: "Stopped by Ctrl-C.",
    PIPE_CLOSED: "The reader of standard output closed it early. Nothing is said.",
    TERMINATED: "Stopped by SIGTERM.",
}


def exit_status(action: Callable[[], None]) -> int:
    """Run the action, with its warnings and any error as plain lines on standard error."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", CookscaleWarning)
            warnings.showwarning = lambda message, *where, **more: say_warning(str(message))
            action()
    except click.exceptions.Exit as stop:
        return stop.exit_code
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        return PIPE_CLOSED
    except click.UsageError as error:
        pointer = f"\nSee '{error.ctx.command_path} --help'." if error.ctx else ""
        say_error(error.format_message() + pointer)
        return MISUSED
    except CookscaleError as error:
        say_error(str(error))
        return MISUSED if isinstance(error, UsageError) else FAILED
    except MemoryError:
        say_error("This job ran out of memory. Try fewer --jobs, fewer sets or a smaller model.")
        return FAILED
    except Exception as error:
        if is_closed_pipe(error):  # as when help is piped, on Windows
            return PIPE_CLOSED
        if os.environ.get("COOKSCALE_DEBUG"):
            raise
        say_error(
            f"cookscale failed unexpectedly ({type(error).__name__}: {error}).\n"
            "This is a bug. To see where it arose, run again with COOKSCALE_DEBUG=1."
        )
        return FAILED
    return SUCCESS
