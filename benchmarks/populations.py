"""The real populations of specimens that the benchmarks of the bands share. Needs GCANN_DATA_DIR."""

import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from fem_material import Measurement
from fit import Dataset
from fit.library import DEFAULT_FIBRES, Fibres
from fit.readers import read, read_prolene

DATA = Path(os.environ.get("GCANN_DATA_DIR", "."))


def _meat(product: str) -> Dataset:
    return read(DATA / "deli_meat" / f"{product}_sample_results.xlsx", stress="piola", unit="kPa")


def _mounting(angle_deg: float) -> Dataset:
    return Dataset(tuple(test for test in read_prolene().measurements if test.angle_deg == angle_deg))


_SKIN = [DATA / "porcine_skin", Path(__file__).parents[1] / "examples/manifests/porcine-skin.toml"]
MEATBALLS = ("beef", "beef-mushroom", "gardein", "impossible")
POPULATIONS: dict[str, tuple[Callable[[], Dataset], Fibres]] = {
    "prolene": (read_prolene, DEFAULT_FIBRES),
    "prolene-0": (partial(_mounting, 0), DEFAULT_FIBRES),
    "prolene-45": (partial(_mounting, 45), DEFAULT_FIBRES),
    "prolite": (partial(read, DATA / "meshes/prolite.csv"), DEFAULT_FIBRES),
    "prolite-ultra": (partial(read, DATA / "meshes/prolite_ultra.csv"), DEFAULT_FIBRES),
    "ham": (partial(_meat, "tf_ham"), DEFAULT_FIBRES),
    "turkey": (partial(_meat, "rm_turk_homo"), DEFAULT_FIBRES),
    "skin": (partial(read, _SKIN), DEFAULT_FIBRES),
    "blood-clot": (partial(read, DATA / "blood_clot/shear.csv"), ()),
    "mushroom": (partial(read, DATA / "mushroom", stress="piola"), ()),
    "valmex-strips": (partial(read, DATA / "valmex/strips.csv"), (0, 90)),
    **{name: (partial(read, DATA / f"meatballs/{name}.csv"), ()) for name in MEATBALLS},
    **{
        name: (partial(read, DATA / f"scaffolds/{name}.csv"), DEFAULT_FIBRES)
        for name in ("hcell", "sinvs", "sregl", "stri")
    },
}


def load(name: str) -> tuple[list[Measurement], Fibres]:
    """The tests, whose specimens' names are distinct from those of any other population, and the fibres."""
    reader, fibres = POPULATIONS[name]
    return [replace(test, specimen=f"{name}/{test.specimen}") for test in reader().measurements], fibres
