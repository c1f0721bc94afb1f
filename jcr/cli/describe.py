"""`jcr describe`."""

import argparse
from typing import Any

from jcr.cli import flags, reading


def add_command(commands: Any) -> None:
    parser = flags.command(
        commands,
        "describe",
        run,
        "check a data set and count what it holds",
        "jcr describe harvestmen",
        "jcr describe birds.inp --inp-groups male,female",
    )
    reading.add_data(parser)


def run(arguments: argparse.Namespace) -> None:
    import pandas as pd

    from jcr.data.text import counted
    from jcr.results.display import as_text, column_uses

    facts = reading.read_unfitted(arguments).describe(arguments.by)
    if arguments.json:
        flags.print_json(facts)
        return
    where = f" at {counted(facts['sites'], 'site')}" if facts.get("sites") else ""
    print(
        f"{counted(facts['animals'], 'animal')} on {counted(facts['occasions'], 'occasion')}{where}, "
        + ("all removed" if facts["form"] == "removal" else f"{facts['losses']:,} lost on capture")
    )
    if facts["form"] == "live-dead":
        print(f"Live-dead pairs, with {counted(facts['deaths'], 'death')}")
    if uses := column_uses(facts):
        print(f"\n{as_text(pd.DataFrame(uses))}")
    table = pd.DataFrame(
        {"occasion": facts["labels"], "caught": facts["caught"], "recaptured": facts["recaptured"]}
    )
    if not all(facts["sampled"]):
        table["note"] = ["" if sampled else "not sampled" for sampled in facts["sampled"]]
    print(f"\n{as_text(table)}")
    if facts["groups"]:
        rows = [
            (g["group"], g["animals"], g["losses"], " ".join(map(str, g["caught"])))
            for g in facts["by_group"]
        ]
        print(f"\n{as_text(pd.DataFrame(rows, columns=['group', 'animals', 'losses', 'caught']))}")
    if facts["credit"]:
        print(f"\n{facts['credit']}")
