"""How the time to read grows with the number of specimens, in each layout. The data is synthetic.

python benchmarks/reading.py
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import openpyxl

from fit.readers import read

STRETCH = np.linspace(1, 1.2, 20)
HEAD = "stretch,piola_kPa"

type Curves = dict[str, list[str]]  # each specimen's lines


def curves(count: int) -> Curves:
    moduli = np.random.default_rng(0).lognormal(4, 0.3, count)
    return {f"S{n}": [f"{s},{mu * (s - s**-2)}" for s in STRETCH] for n, mu in enumerate(moduli)}


def save(path: Path, *lines: str) -> None:
    path.write_text("\n".join(lines), encoding="utf-8")


def column(folder: Path, data: Curves) -> None:
    save(folder / "all.csv", f"specimen,{HEAD}", *(f"{s},{line}" for s in data for line in data[s]))


def side_by_side(folder: Path, data: Curves) -> None:
    rows = zip(*([f"{s},", HEAD, *lines] for s, lines in data.items()), strict=True)
    save(folder / "all.csv", *map(",".join, rows))


def stacked(folder: Path, data: Curves) -> None:
    save(folder / "all.csv", *(line for s in data for line in (s, HEAD, *data[s])))


def sheets(folder: Path, data: Curves) -> None:
    book = openpyxl.Workbook(write_only=True)
    for specimen, lines in data.items():
        sheet = book.create_sheet(specimen)
        for line in (HEAD, *lines):
            sheet.append(line.split(","))
    book.save(folder / "all.xlsx")


def files(folder: Path, data: Curves) -> None:
    for specimen, lines in data.items():
        save(folder / f"{specimen}_tension.csv", HEAD, *lines)


def manifest(folder: Path, data: Curves) -> None:
    files(folder, data)
    save(folder / "manifest.toml", "version = 1", *(f"[[files]]\nmatch = '{s}_*'\nangle = 0" for s in data))


def seconds(layout: Callable[[Path, Curves], None], count: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        layout(Path(folder), curves(count))
        start = time.process_time()
        dataset = read(folder)
        assert len({test.specimen for test in dataset.measurements}) == count
        return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--specimens", type=int, default=1000)
    many = parser.parse_args().specimens
    print(f"{'CPU seconds':14}{many // 4:>8}{many:>8}   ratio (4 is linear)")
    for layout in (column, side_by_side, stacked, sheets, files, manifest):
        _, few, most = (seconds(layout, count) for count in (3, many // 4, many))  # the first warms up
        print(f"{layout.__name__:14}{few:8.2f}{most:8.2f}{most / few:8.1f}", flush=True)


if __name__ == "__main__":
    main()
