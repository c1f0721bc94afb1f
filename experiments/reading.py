"""Time and peak memory of reading, at a tenth of the stated limits and at the limits.

    python experiments/reading.py [--shares 0.1,1] [--cases records,matrix] [--against OTHER_CHECKOUT]

Each file is read in a fresh process, whose memory after importing jcr is subtracted. Reading is linear if
the seconds and megabytes for each megabyte of file stay level as the share grows. With --against, another
checkout reads each file too, and the last column is this one's time over that one's.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

from jcr.data import limits
from jcr.data.reading import read

BLOCK = 50_000


def marks(rng, rows, occasions, separator=""):
    """Random histories as text, each with a capture."""
    caught = rng.random((rows, occasions), dtype=np.float32) < 0.1
    caught[np.arange(rows), rng.integers(occasions, size=rows)] = True
    codes = np.full((rows, occasions, 1 + len(separator)), ord(separator or " "), dtype=np.uint8)
    codes[:, :, 0] = caught + ord("0")
    return [row.tobytes().decode().rstrip(separator) for row in codes]


def records(path, share, rng):
    """The most rows, occasions and sites at once, with five captures an animal."""
    with path.open("w") as file:
        file.write("id,occasion,site,sex,mass\n")
        for start in range(0, int(limits.ROWS * share), BLOCK):
            rows = np.arange(start, start + BLOCK)
            occasion = (
                rows % 5 * (limits.OCCASIONS // 5) + rng.integers(limits.OCCASIONS // 5, size=BLOCK) + 1
            )
            site, mass = rng.integers(limits.SITES, size=BLOCK), rng.uniform(10, 99, size=BLOCK)
            file.writelines(
                f"TAG-{a:015d},{t},site{s},{'female' if a % 2 else 'male'},{m:.2f}\n"
                for a, t, s, m in zip(
                    (rows // 5).tolist(), occasion.tolist(), site.tolist(), mass, strict=True
                )
            )


def sheet(path, share, rng):
    """A field sheet: dates, and the ordinary columns that are searched for signs of a fault."""
    with path.open("w") as file:
        file.write("tag,date,species,sex,length,observer,fate\n")
        for start in range(0, int(limits.ROWS * share), BLOCK):
            rows = np.arange(start, start + BLOCK)
            days = np.datetime64("2019-01-01") + rows % 5 * 300 + rng.integers(300, size=BLOCK)
            columns = (rows // 5).tolist(), days.astype(str), rng.integers(50, 300, size=(BLOCK, 2)).tolist()
            file.writelines(
                f"{a},{day},sp{a % 7},{'fm'[a % 2]},{length},obs{who % 9},{'free' if who % 4 else 'moved'}\n"
                for a, day, (length, who) in zip(*columns, strict=True)
            )


def lines(path, share, rng, header, occasions, separator, line):
    """As many lines as the limit on bytes allows."""
    size = len(line(0, marks(rng, 1, occasions, separator)[0]))
    total = int((limits.BYTES - len(header)) * share) // size
    with path.open("w") as file:
        file.write(header)
        for start in range(0, total, 2_000):
            block = marks(rng, min(2_000, total - start), occasions, separator)
            file.writelines(line(start + i, history) for i, history in enumerate(block))


def histories(path, share, rng):
    lines(path, share, rng, "id,ch\n", 50, "", lambda i, ch: f"A{i:07d},{ch}\n")


def matrix(path, share, rng):
    header = ",".join(f"t{t + 1}" for t in range(limits.OCCASIONS)) + "\n"
    lines(path, share, rng, header, limits.OCCASIONS, ",", lambda _, row: row + "\n")


def inp(path, share, rng):
    lines(path, share, rng, "", 100, "", lambda _, ch: f"{ch} 1;\n")


CASES = {case.__name__: case for case in (records, sheet, histories, matrix, inp)}


def peak_mb():
    """Linux counts in kilobytes, and macOS in bytes."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def measure(path):
    warnings.simplefilter("ignore")
    before, start = peak_mb(), time.process_time()
    data = read(path)
    print(json.dumps([len(data.freq), time.process_time() - start, peak_mb() - before]))


def measured(path, **environment):
    command = [sys.executable, __file__, "--measure", path]
    return json.loads(subprocess.check_output(command, env=os.environ | environment))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--shares", default="0.1,1", help="sizes, as shares of the limits")
    parser.add_argument("--cases", default=",".join(CASES))
    parser.add_argument("--against", help="a directory that holds another version's jcr/")
    parser.add_argument("--measure", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.measure:
        return measure(args.measure)
    print("| Form | File, MB | Animals | CPU seconds | Peak, MB | Seconds per MB | Peak per MB | Ratio |")
    print("|---" * 8 + "|")
    for case in args.cases.split(","):
        for share in map(float, args.shares.split(",")):
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, "data.txt")
                CASES[case](path, share, np.random.default_rng(1))
                size = path.stat().st_size / 1e6
                animals, seconds, peak = measured(path)
                ratio = f"{seconds / measured(path, PYTHONPATH=args.against)[1]:.2f}" if args.against else ""
            print(
                f"| {case} | {size:.0f} | {animals:,} | {seconds:.1f} | {peak:,.0f} | {seconds / size:.3f} "
                f"| {peak / size:.1f} | {ratio} |",
                flush=True,
            )
    return None


if __name__ == "__main__":
    main()
