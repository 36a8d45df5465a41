"""Writes the tutorial's synthetic recordings to data/synthetic-lab, as a biaxial machine would export them.

Each file is one test of an invented fabric: three cycles, with softening, hysteresis and noise.
"""

from pathlib import Path

import numpy as np

from fem_material import GaussianCANN, Term

FABRIC = GaussianCANN(
    [Term("I1", "linear"), Term("I4", "square", angles_deg=(0,)), Term("I4", "square", angles_deg=(90,))],
    mean=[200.0, 900.0, 350.0],
    std=[30.0, 180.0, 70.0],
    correlation=[[1.0, 0.5, 0.5], [0.5, 1.0, 0.3], [0.5, 0.3, 1.0]],
    law="lognormal",
)
SIDE_MM, THICKNESS_MM, NOISE_N = 30.0, 0.5, 0.02
MOUNTINGS_DEG = (0, 0, 0, 45, 45, 45)
PEAK_STRAINS = {"strip-x": (0.2, 0.0), "strip-y": (0.0, 0.2), "equibiaxial": (0.2, 0.2)}
SOFTENING = (1.15, 1.04, 1.0)  # the force in each cycle, over that in the last
STEPS = 40  # in a cycle
HEADER = "Time (s),Displacement X (mm),Displacement Y (mm),Force X (N),Force Y (N)"


def recording(specimen: GaussianCANN, angle: float, peak: tuple, rng: np.random.Generator) -> np.ndarray:
    """The rows of one file. The mean of the last loading and unloading is the specimen's elastic curve."""
    step = np.arange(len(SOFTENING) * STEPS + 1)
    phase = step % STEPS / STEPS
    strain = np.outer(1 - abs(2 * phase - 1), peak)
    piola_kPa, _ = specimen.biaxial_stress(*(1 + strain).T, angle)
    inelastic = np.append(np.repeat(SOFTENING, STEPS), 1) * (1 + 0.15 * np.sin(2 * np.pi * phase))
    force = inelastic[:, None] * piola_kPa / 1000 * SIDE_MM * THICKNESS_MM
    force[1:] += rng.normal(0, NOISE_N, force[1:].shape)
    return np.column_stack([0.5 * step, SIDE_MM * strain, force])


def write(folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    rng = np.random.default_rng(0)
    draws = FABRIC.sample(len(MOUNTINGS_DEG), seed=0)
    for number, (weights, angle) in enumerate(zip(draws, MOUNTINGS_DEG, strict=True), start=1):
        for test, peak in PEAK_STRAINS.items():
            rows = recording(FABRIC.specimen(weights), angle, peak, rng)
            path = folder / f"synthetic-{number}_{angle}_{test}.csv"
            np.savetxt(path, rows, ["%.1f", "%.2f", "%.2f", "%.3f", "%.3f"], ",", header=HEADER, comments="")


if __name__ == "__main__":
    write(Path(__file__).parents[1] / "data" / "synthetic-lab")
