"""Run the tutorials, and write what they print and draw into their pages, and a notebook for each.

python experiments/tutorials.py [NAME ...]

A page in docs/tutorials is the source. After a `python` block, a `text` block gets its output, and an image
its figure. The notebook has the same words and code without those.
"""

import base64
import io
import re
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from PIL import Image

DOCS = Path(__file__).resolve().parents[1] / "docs"
STEP = re.compile(
    r"^```python\n(?P<code>.*?)^```\n(?:\n```text\n(?P<text>.*?)^```\n)?(?:\n!\[[^\]]*\]\((?P<image>[^)]+)\)\n)?",
    re.MULTILINE | re.DOTALL,
)
INSTALL_WORDS = """## Install

Set `SOURCE` to the repository's git URL, or upload a wheel (the folder icon in Colab) and give its file name.
The cell does nothing where jcr is already installed. The package named `jcr` on PyPI is unrelated."""
INSTALL = """import importlib.util
import subprocess
import sys

SOURCE = ""  # @param {type:"string"}

if importlib.util.find_spec("jcr") is None:
    if not SOURCE:
        raise ValueError("Set SOURCE to a wheel's file name or a git URL, and run this cell again.")
    target = SOURCE if SOURCE.endswith(".whl") else "git+" + SOURCE.removeprefix("git+")
    pip = subprocess.run([sys.executable, "-m", "pip", "install", target], capture_output=True, text=True)
    if pip.returncode:
        raise RuntimeError(f"pip could not install {target}:\\n{pip.stderr}")
    importlib.invalidate_caches()"""


def as_notebook(page):
    """The manual's other pages are not beside a notebook in Colab, so links become plain words."""
    opening, _, rest = re.sub(r"^This page is also .*\n", "", page, flags=re.MULTILINE).partition("\n## ")
    parts, start, rest = (
        [("markdown", opening), ("markdown", INSTALL_WORDS), ("code", INSTALL)],
        0,
        f"## {rest}",
    )
    for step in STEP.finditer(rest):
        parts += [("markdown", rest[start : step.start()]), ("code", step["code"])]
        start = step.end()
    notebook = nbformat.v4.new_notebook()
    notebook.metadata.kernelspec = {"display_name": "Python 3", "language": "python", "name": "python3"}
    for i, (kind, source) in enumerate([*parts, ("markdown", rest[start:])]):
        source = source if kind == "code" else re.sub(r"\[([^\]]+)\]\([^)]+\)", r"\1", source)
        if source.strip():
            notebook.cells.append(getattr(nbformat.v4, f"new_{kind}_cell")(source.strip(), id=f"cell-{i}"))
    return notebook


def printed(cell):
    """What a cell shows as text. A warning stands once, without the line of code that raised it."""
    shown = [
        x.get("text") or x.data["text/plain"]
        for x in cell.outputs
        if x.get("name") != "stderr" and "image/png" not in x.get("data", ())
    ]
    text = "\n".join(part.rstrip() for part in shown)
    raised = re.findall(
        r"ResultWarning: (.*)", "".join(x.text for x in cell.outputs if x.get("name") == "stderr")
    )
    return "\n".join([*(f"Warning: {x}" for x in raised if x not in text), text]).strip("\n") + "\n"


def refresh(path):
    page = path.read_text(encoding="utf-8")
    notebook = as_notebook(page)
    nbformat.write(notebook, DOCS / "notebooks" / f"{path.stem}.ipynb")
    with tempfile.TemporaryDirectory() as folder:
        NotebookClient(notebook, timeout=900, resources={"metadata": {"path": folder}}).execute()
    cells = iter([cell for cell in notebook.cells if cell.cell_type == "code"][1:])

    def filled(step):
        cell, whole = next(cells), step[0]
        if step["image"]:
            (picture,) = (x.data["image/png"] for x in cell.outputs if "image/png" in x.get("data", ()))
            image = Image.open(io.BytesIO(base64.b64decode(picture))).convert("RGB")
            image.quantize(128, Image.Quantize.MAXCOVERAGE).save(path.parent / step["image"], optimize=True)
        if step["text"] is None:
            return whole
        return (
            whole[: step.start("text") - step.start()]
            + printed(cell)
            + whole[step.end("text") - step.start() :]
        )

    path.write_text(STEP.sub(filled, page), encoding="utf-8")


if __name__ == "__main__":
    folder = DOCS / "tutorials"
    for path in [folder / f"{name}.md" for name in sys.argv[1:]] or sorted(folder.glob("*.md")):
        refresh(path)
        print(path.name, flush=True)
