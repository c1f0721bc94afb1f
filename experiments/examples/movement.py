"""Make the bundled movement example, which is simulated: python experiments/examples/movement.py"""

from pathlib import Path

import numpy as np
import pandas as pd

import jcr

FOLDER = Path(jcr.__file__).parent / "data" / "bundled"
EDGES = [0, 40, 70, 100, 120, 150, 180, 220, 250, 300]


def main():
    data = jcr.simulate(
        "movement",
        seed=1,
        occasions=5,
        edges=EDGES,
        groups={"sex": ["female", "male"]},
        N={"female": 220, "male": 180},
        sigma={"female": 12, "male": 28},
        clusters=[[0.6, 90, 40], [0.4, 220, 35]],
        p=0.4,
        phi=0.75,
        entry=[0.4, 0.15, 0.2, 0.15, 0.1],
    )
    assert (data.freq == 1).all()
    names = np.array([f"R{r}" for r in range(1, len(EDGES))])
    records = pd.DataFrame({"row": data.row, "occasion": data.occasion + 1, "site": names[data.site]})
    records = records.sort_values(["occasion", "site"], kind="stable")
    records["id"] = [f"A{number + 1:03}" for number in pd.factorize(records["row"])[0]]
    records["sex"] = data.traits["sex"].to_numpy()[records["row"]]
    records[["id", "occasion", "site", "sex"]].to_csv(FOLDER / "movement_example.csv", index=False)
    sites = pd.DataFrame({"site": names, "start": EDGES[:-1], "end": EDGES[1:]})
    sites.to_csv(FOLDER / "movement_example_sites.csv", index=False)


if __name__ == "__main__":
    main()
