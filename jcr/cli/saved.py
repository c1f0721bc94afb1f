"""Saved results on the command line: as what a command reads, and as what `--out` writes."""

import argparse
import os
import sys
from collections.abc import Sequence
from typing import Any

import jcr
from jcr.families.registry import MODELS, usual_name


def add_out(parser: Any, kind: str, contents: str) -> None:
    """`--out DIR`. Call `check_out` before the work, and `write_out` after it."""
    parser.add_argument("--out", metavar="DIR", help=f"write {contents} there")
    parser.add_argument("--overwrite", action="store_true", help=f"let --out replace an earlier {kind}")


def check_out(arguments: argparse.Namespace, kind: str) -> None:
    if arguments.out is not None:
        from jcr.results.folders import check_free

        check_free(kind, arguments.out, arguments.overwrite)


def write_out(result: Any, arguments: argparse.Namespace) -> None:
    if arguments.out is not None:
        result.save(arguments.out, overwrite=arguments.overwrite)


def say_written(arguments: argparse.Namespace) -> None:
    """The last line of a command that was given `--out DIR`."""
    if arguments.out is None:
        return
    from jcr.data.text import listing

    tables = sorted(name for name in os.listdir(arguments.out) if name.endswith(".csv"))
    report = os.path.join(arguments.out, "report.html")
    text = f"Wrote {report}{f', with {listing(tables)} beside it' * bool(tables)}."
    print(text if arguments.json else f"\n{text}", file=sys.stderr if arguments.json else sys.stdout)


def allow_fits(parser: Any) -> None:
    """Let directories of saved fits stand for MODEL and DATA. Then `saved` is true, and DATA is a list."""
    add_options = parser.before_parsing
    data = next(action for action in parser._actions if action.dest == "data")

    def before_parsing(words: Sequence[str]) -> None:
        first, *rest = _positionals(parser, words) or [""]
        # A directory may have a model's name. The model wins where data follow.
        saved = os.path.isdir(first) and (usual_name(first) not in MODELS or all(map(os.path.isdir, rest)))
        parser.set_defaults(saved=saved, words=list(words))
        if saved:
            data.nargs, data.required = "*", False
        elif first and not rest and usual_name(first) not in MODELS:
            raise jcr.InputError(
                f"There is no saved fit '{first}'. Give its directory, or a model and its data."
            )
        else:
            add_options(words)

    parser.before_parsing = before_parsing


def _positionals(parser: Any, words: Sequence[str]) -> list[str]:
    def takes_value(word: str) -> bool:
        action = parser._option_string_actions.get(word)
        return word.startswith("-") and "=" not in word and (action is None or action.nargs != 0)

    pairs = zip(["", *words], words, strict=False)
    return [word for before, word in pairs if not word.startswith("-") and not takes_value(before)]


def refuse_flags(arguments: argparse.Namespace, *allowed: str) -> None:
    """A saved fit was read and fitted already, so flags for those would be ignored."""
    for flag in (word.partition("=")[0] for word in arguments.words if word.startswith("--")):
        if flag not in ("--", "--json", "--out", "--overwrite", *allowed):
            raise jcr.InputError(
                f"{flag} has no use with a saved fit, which keeps its own. To change it, name the model and "
                "the data."
            )


def load_fit(directory: str) -> Any:
    found = jcr.load(directory)
    if not isinstance(found, jcr.Fit):
        inside = {"comparison": " Its fits are in its folders model-1, model-2 and so on."}.get(
            found._kind, ""
        )
        raise jcr.InputError(f"{directory} holds a {found._kind}, and a fit is needed.{inside}")
    return found
