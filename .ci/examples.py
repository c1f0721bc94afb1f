"""Run the manual's examples: each page's ```python blocks, in order, in an empty folder.

The tutorials are left to notebooks.py, which runs them as notebooks.
"""

import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).parents[1]


def run(page: Path) -> bool:
    text = page.read_text(encoding="utf-8")
    code = "\n".join(re.findall(r"^```python\n(.*?)^```", text, re.MULTILINE | re.DOTALL))
    links = re.findall(r"\]\((?!\w+:|#)([^)#]+)", text)
    problems = [f"the link {link} leads nowhere" for link in links if not (page.parent / link).exists()]
    with tempfile.TemporaryDirectory() as folder:
        done = subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True)
    problems += [done.stderr] * (done.returncode != 0)
    print(page.relative_to(ROOT), *problems or ["ok"], sep=": ", flush=True)
    return not problems


if __name__ == "__main__":
    pages = [Path(x).resolve() for x in sys.argv[1:]] or [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    with ThreadPoolExecutor(2) as pool:
        sys.exit(0 if all(list(pool.map(run, pages))) else 1)
