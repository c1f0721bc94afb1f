"""The `jcr` command. Nothing here, or at the top of a command's module, imports JAX."""

import argparse
import atexit
import gc
import io
import os
import re
import sys
import warnings
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any, NoReturn

import jcr
from jcr.cli.reading import SIGNED

_COMMANDS = (
    "describe",
    "fit",
    "compare",
    "check",
    "predict",
    "sensitivity",
    "simulate",
    "study",
    "plan",
    "plot",
    "export",
    "convert",
)
_EXAMPLES = """examples:
  jcr describe harvestmen
  jcr fit jolly-seber captures.csv --entry "~time*species"
  jcr study jolly-seber

`jcr COMMAND --help` has more."""


class _Parser(argparse.ArgumentParser):
    def __init__(self, *args: Any, **options: Any) -> None:
        # An abbreviation that works today would break when a longer flag is added.
        options |= {"allow_abbrev": False, "formatter_class": argparse.RawDescriptionHelpFormatter}
        super().__init__(*args, **options)
        self.before_parsing: Callable[[Sequence[str]], None] | None = None  # adds flags for the words

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        words: list[str] = []
        for word in sys.argv[1:] if args is None else args:
            # argparse would take the -999,U after --missing for a flag.
            if words and words[-1] in SIGNED and word.startswith("-") and word not in self._flags():
                words[-1] += f"={word}"
            else:
                words.append(word)
        if self.before_parsing is not None:
            self.before_parsing(words)
        arguments, unknown = super().parse_known_args(words if self._subparsers is None else args, namespace)
        if unknown:
            flags = [word.partition("=")[0] for word in unknown if word.startswith("--")]
            self.error(f"unrecognized arguments: {' '.join(unknown)}", _nearest(flags[:1], self._flags()))
        return arguments, unknown

    def _flags(self) -> list[str]:
        return list(self._option_string_actions)

    def error(self, message: str, hint: str = "") -> NoReturn:
        hint = hint or _nearest(re.findall(r"COMMAND: invalid choice: '(.*?)'", message), _COMMANDS)
        raise jcr.InputError(f"{message}.{hint} See `{self.prog} --help`.")


def _nearest(mistyped: list[str], names: Sequence[str]) -> str:
    from jcr.data.text import nearest  # imports pandas, which `jcr --help` need not wait for

    return "".join(nearest(word, names) for word in mistyped)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status: 2 for bad input, 1 for a failure of the machine."""
    parser = _Parser(prog="jcr", description="Capture-recapture in JAX.", epilog=_EXAMPLES)
    parser.add_argument("--version", action="version", version=f"jcr {jcr.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in _COMMANDS:
        import_module(f"jcr.cli.{name}").add_command(commands)
    # Noting where each operation came from would be a third of the time that lowering takes.
    os.environ.setdefault("JAX_TRACEBACK_IN_LOCATIONS_LIMIT", "0")
    # Or the collector spends a second on JAX's long-lived objects, as they are imported and at exit.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):  # the terminal's encoding may lack a label's letters
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", jcr.ResultWarning)
            warnings.showwarning = lambda message, *_, **__: print(f"Warning: {message}", file=sys.stderr)
            arguments = parser.parse_args(argv)
            arguments.run(arguments)
        sys.stdout.flush()
    except jcr.InputError as error:
        return _fail(str(error), 2)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python complains as it exits
        return 141
    except (OSError, MemoryError) as error:
        return _fail(" ".join([str(error) or "Out of memory.", *getattr(error, "__notes__", ())]), 1)
    except KeyboardInterrupt as error:
        return _fail(" ".join(["Interrupted.", *getattr(error, "__notes__", ())]), 130)
    return 0


def _fail(message: str, status: int) -> int:
    print(f"jcr: {message}", file=sys.stderr)
    return status
