"""The entry point, which turns every failure into one message and an exit code."""

import atexit
import gc
import importlib
import os
import sys
import warnings
from collections.abc import Sequence

from .arguments import parse
from .console import say

_COLLECT_AFTER = 10**6  # new objects
_INTERRUPTED, _CLOSED_PIPE = 130, 141  # as a shell reports SIGINT and SIGPIPE


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    say(f"Warning: {message}")


def main(argv: Sequence[str] | None = None) -> int:
    """Run `normix`, and return its exit code."""
    arguments = parse(sys.argv[1:] if argv is None else argv)
    if argv is None:  # the process is ours: importing makes objects that all stay
        gc.set_threshold(_COLLECT_AFTER)
        atexit.register(gc.freeze)
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = _show_warning
            code = importlib.import_module(f".{arguments.command}", __package__).run(arguments)
        sys.stdout.flush()
        return code
    except KeyboardInterrupt:
        resume = (
            " The same command resumes the fit." if getattr(arguments, "checkpoint", None) else ""
        )
        say(f"Interrupted.{resume}")
        return _INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _CLOSED_PIPE
    except ModuleNotFoundError as error:
        say(
            f"Error: this needs {error.name}, from the extra `cli`. In a clone: "
            'pip install "./packages/normix-mixtures[cli]"'
        )
    except OSError as error:
        say(f"Error: {error.filename}: {error.strerror}." if error.filename else f"Error: {error}")
    except (ValueError, TypeError, ImportError) as error:
        say(f"Error: {error}")
    except Exception as error:
        say(f"Error: {type(error).__name__}: {error}")
    return 1
