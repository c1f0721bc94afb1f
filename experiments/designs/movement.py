"""The published movement design in full, and its side study with 12, 18 and 36 stretches.

python experiments/designs/movement.py [FOLDER_TO_RESUME_FROM]
"""

from itertools import product

from recording import FOLDER, record

SIDE_STUDY = dict(enumerate(product((12, 18, 36), (20, 30, 40)), 1))  # scenario: stretches, sigma


def side_study():
    metrics = record("movement_regions", "movement-stretches").metrics()
    for place, name in enumerate(("regions", "sigma")):
        metrics.insert(1 + place, name, [SIDE_STUDY[number][place] for number in metrics["scenario"]])
    metrics.to_csv(FOLDER / "movement_regions.csv", index=False, float_format="%.5g")


if __name__ == "__main__":
    record("movement", "movement")
    side_study()
