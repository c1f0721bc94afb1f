"""Execute the notebooks of docs/notebooks at a small size, each in an empty folder.

python .ci/notebooks.py [NAME ...]
"""

import os
import sys
import tempfile
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError

CHECKOUT = Path(__file__).resolve().parents[1]
FOLDER = CHECKOUT / "docs" / "notebooks"


def faults(path: Path) -> list[str]:
    """Run one notebook, and say what is wrong with it."""
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    if any(cell.outputs for cell in code):
        return ["It was saved with its outputs. Clear them."]
    with tempfile.TemporaryDirectory() as folder:
        try:
            NotebookClient(notebook, timeout=900, resources={"metadata": {"path": folder}}).execute()
        except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
            return [str(error)]
    return [
        f"No picture came from: {cell.source}"
        for cell in code
        if ".plot(" in cell.source
        and "savefig" not in cell.source
        and not any("image/png" in output.get("data", ()) for output in cell.outputs)
    ]


def main(names: list[str]) -> int:
    os.environ |= {"JCR_SMALL": "1", "JCR_CHECKOUT": str(CHECKOUT)}
    paths = [FOLDER / f"{name}.ipynb" for name in names] or sorted(FOLDER.glob("*.ipynb"))
    failed = not paths
    for path in paths:
        started = time.perf_counter()
        found = faults(path)
        verdict = "FAILED" if found else "ok"
        print(
            f"{path.name}: {verdict} in {time.perf_counter() - started:.0f} s", *found, sep="\n", flush=True
        )
        failed |= bool(found)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
