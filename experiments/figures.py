"""Draw the pictures of docs/gallery.md that no tutorial makes into docs/figures.

python experiments/figures.py [--keep DIR]
"""

import argparse
import io
from pathlib import Path

from PIL import Image

import jcr

FOLDER = Path(__file__).resolve().parents[1] / "docs" / "figures"
STATES = {"occasions": 4, "marked": 150, "states": ["A", "B"], "phi": [0.8, 0.6], "p": 0.5}
STATES["psi"] = [[0.7, 0.3], [0.1, 0.9]]
FATES = {"occasions": 8, "marked": [40, 5, 5, 5, 0, 0, 0, 0], "survival": 0.93, "loss": 0.02}
SLOW = {
    "harvestmen": lambda: jcr.fit(jcr.JollySeber(entry="~time*species"), "harvestmen", seed=1),
    "movement": lambda: jcr.fit("movement", "movement_example", seed=1),
    "states": lambda: jcr.fit(jcr.Multistate(p="~1"), jcr.simulate("multistate", **STATES), method="ml"),
    "fates": lambda: jcr.fit("known-fate", jcr.simulate("known-fate", **FATES), method="ml"),
    "check": lambda: jcr.check(jcr.CJS(phi="~1"), "birds-example", method="ml"),
}


def result(name, keep):
    if keep is None:
        return SLOW[name]()
    if not (keep / name).exists():
        SLOW[name]().save(keep / name)
    return jcr.load(keep / name)


def side_by_side(name, *figures, dpi=100):
    """Join figures of one height, in few enough colours to keep the file small."""
    images = []
    for figure in figures:
        buffer = io.BytesIO()
        figure.savefig(buffer, format="png", dpi=dpi)
        images.append(Image.open(buffer))
    gap, left = dpi // 4, 0
    sheet = Image.new("RGB", (sum(image.width + gap for image in images) - gap, images[0].height), "white")
    for image in images:
        sheet.paste(image, (left, 0))
        left += image.width + gap
    sheet.quantize(256, Image.Quantize.MAXCOVERAGE).save(FOLDER / f"{name}.png", optimize=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--keep", type=Path, metavar="DIR", help="save the slow results there, and reuse them"
    )
    keep = parser.parse_args().keep
    FOLDER.mkdir(exist_ok=True)
    harvestmen, movement, states, fates, check = (result(name, keep) for name in SLOW)
    size = (5.4, 4)
    side_by_side("open", harvestmen.plot(size=size), harvestmen.plot("estimates", quantity="phi", size=size))
    side_by_side("fates", states.plot("moves", size=size), fates.plot("survival", size=size))
    side_by_side("checks", check.plot("expected", size=size), check.plot("bootstrap", size=size))

    sunfish = [jcr.fit(jcr.Closed(priors={"p": p}), "sunfish") for p in ("beta(0.5,0.5)", "beta(1,1)")]
    grid = {"p": [f"beta({x},{x})" for x in (0.1, 0.2, 0.5, 1, 2, 5, 10)], "N": ["jeffreys", "poisson(450)"]}
    side_by_side(
        "priors",
        jcr.plot(sunfish, size=size),
        jcr.plot(jcr.sensitivity("closed", "sunfish", grid), size=size),
    )
    side_by_side("space", movement.plot("heatmap", size=size), movement.plot("centres", unit="m", size=size))


if __name__ == "__main__":
    main()
