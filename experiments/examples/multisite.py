"""Make the bundled multi-site example, which is simulated: python experiments/examples/multisite.py"""

from pathlib import Path

import numpy as np
import pandas as pd

import jcr

FOLDER = Path(jcr.__file__).parent / "data" / "bundled"
SITES = 24


def main():
    data = jcr.simulate(
        "multisite",
        seed=1,
        occasions=5,
        sites=SITES,
        groups={"sex": ["female", "male"]},
        skipped={4: [2], 11: [2], 17: [4, 5]},
        site_mu={"female": 2.8, "male": 2.5},
        site_sd=0.8,
        occupancy=0.65,
        p={"female": 0.3, "male": 0.5},
        phi=0.75,
        entry=[0.4, 0.15, 0.2, 0.15, 0.1],
    )
    rng = np.random.default_rng(1)
    names = np.array([f"S{r + 1:02}" for r in range(SITES)])

    # A row of the data stands for several animals, and a field sheet lists each one's captures.
    animals = pd.DataFrame({"row": np.repeat(np.arange(len(data.freq)), data.freq)})
    captures = pd.DataFrame({"row": data.row, "occasion": data.occasion + 1, "site": names[data.site]})
    records = animals.sample(frac=1, random_state=1).reset_index().merge(captures, on="row")
    records = records.sort_values(["occasion", "site"], kind="stable")
    records["id"] = [f"A{number + 1:03}" for number in pd.factorize(records["index"])[0]]
    records["sex"] = data.traits["sex"].to_numpy()[records["row"]]
    records[["id", "occasion", "site", "sex"]].to_csv(FOLDER / "multisite_example.csv", index=False)

    sampled = ["".join("01"[int(x)] for x in row) for row in data.sites.sampled]
    sites = pd.DataFrame({"site": names, "sampled": sampled, "area": rng.integers(40, 120, SITES)})
    sites.to_csv(FOLDER / "multisite_example_sites.csv", index=False)
    print(data.truth[data.truth["quantity"] == "N"].to_string(index=False))


if __name__ == "__main__":
    main()
