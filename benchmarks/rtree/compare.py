"""Times `outcore index` against libspatialindex on the same rectangles.

Needs `pip install numpy rtree`. Exits with 1 if a target is missed, or if the two
disagree on how many rectangles meet some windows.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from statistics import median
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from rtree.index import Index, Property, RT_Star

Boxes = NDArray[np.float64]
T = TypeVar("T")

MOST_OF_THEIR_TIME = 1 / 3
LEAST_FILL = 0.68


def uniform(count: int, seed: int) -> Boxes:
    """Rectangles in the unit square, of density 0.5."""
    rng = np.random.default_rng(seed)
    low = rng.random((count, 2))
    return np.hstack([low, low + rng.random((count, 2)) * 2 * (0.5 / count) ** 0.5])


def save(boxes: Boxes, path: Path) -> Path:
    np.savetxt(path, boxes, "%.17g", ",", header="xmin,ymin,xmax,ymax", comments="")
    return path


def rstar() -> Property:
    """In memory, with 100 entries a node. Our 4 KiB page holds 101."""
    return Property(variant=RT_Star, leaf_capacity=100, index_capacity=100)


def by_insertion(boxes: Boxes) -> Callable[[], Index]:
    rows = boxes.tolist()

    def build() -> Index:
        index = Index(properties=rstar())
        for row, box in enumerate(rows):
            index.insert(row, box)
        return index

    return build


def from_stream(boxes: Boxes) -> Callable[[], Index]:
    rows = [(row, box, None) for row, box in enumerate(boxes.tolist())]
    return lambda: Index(iter(rows), properties=rstar())


def from_arrays(boxes: Boxes) -> Callable[[], Index]:
    arrays = (np.arange(len(boxes)), boxes[:, :2].copy(), boxes[:, 2:].copy())
    return lambda: Index(arrays, properties=rstar())


def timed(work: Callable[[], T]) -> tuple[float, T]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


class Outcore:
    """The binary, and a folder for its files."""

    def __init__(self, binary: Path, folder: Path) -> None:
        self.binary, self.folder = binary.resolve(), folder

    def run(self, *args: str | Path) -> bytes:
        return subprocess.check_output([self.binary, *args, "--quiet"], cwd=self.folder)

    def index(self, source: Path, build: str) -> float:
        """The seconds of the index phase: all but reading the CSV file."""
        flags = ["--build", build, "--stats", "stats.json"]
        self.run("index", source, "-o", "tree.ocx", *flags)
        phases = json.loads((self.folder / "stats.json").read_text())["phases"]
        return sum(float(p["seconds"]) for p in phases if p["name"] == "index")

    def fill(self) -> float:
        return float(json.loads(self.run("info", "tree.ocx", "--json"))["fill"])

    def hits(self, windows: Path) -> int:
        query = "windows intersects tree"
        return int(self.run("join", query, windows, "tree.ocx", "--count"))


def compare(
    outcore: Outcore,
    count: int,
    builds: list[str],
    rivals: Sequence[Callable[[Boxes], Callable[[], Index]]],
    runs: int,
) -> bool:
    """Prints one table, and says whether every build beat the fastest rival by enough."""
    boxes, windows = uniform(count, seed=1), uniform(100, seed=2)
    source = save(boxes, outcore.folder / "boxes.csv")
    windows_file = save(windows, outcore.folder / "windows.csv")
    print(f"{count:,} rectangles")
    theirs, hits = [], set()
    for rival in rivals:
        work, times = rival(boxes), []
        for _ in range(runs):
            seconds, index = timed(work)
            times.append(seconds)
            hits.add(sum(index.count(window) for window in windows.tolist()))
        theirs.append(median(times))
        print(f"  libspatialindex {rival.__name__:<13}{theirs[-1]:6.2f} s")
    met = True
    for build in builds:
        pairs = [timed(partial(outcore.index, source, build)) for _ in range(runs)]
        whole, phase = (median(column) for column in zip(*pairs, strict=True))
        share, fill = phase / min(theirs), outcore.fill()
        hits.add(outcore.hits(windows_file))
        good = share < MOST_OF_THEIR_TIME and fill >= LEAST_FILL
        met &= good
        print(
            f"  outcore {build:<21}{phase:6.2f} s ({whole:.2f} s from CSV), "
            f"{share:.2f} of their best, fill {fill:.1%}: {'met' if good else 'MISSED'}"
        )
    if len(hits) > 1:
        sys.exit(f"the trees disagree on the number of hits: {sorted(hits)}")
    return met


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--outcore", type=Path, default=Path("target/release/outcore"))
    parser.add_argument("--runs", type=int, default=3)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        outcore = Outcore(args.outcore, Path(folder))
        inserted = compare(outcore, 100_000, ["rstar"], [by_insertion], args.runs)
        packers = [from_stream, from_arrays]
        packed = compare(outcore, 1_000_000, ["str", "hilbert"], packers, args.runs)
    sys.exit(0 if inserted and packed else 1)


if __name__ == "__main__":
    main()
