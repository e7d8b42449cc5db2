#!/usr/bin/env python3
"""Times exact two-way joins in outcore and in pyogrio with Shapely, reading included.

Each relation is the GeoJSON file or Shapefile of its name in the folder. outcore is timed as a
whole process, and Shapely without Python's start-up and imports.
"""

import argparse
import subprocess
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import pyogrio.raw
import shapely

PREDICATES = {"intersects": "intersects", "contains": "covers", "within": "covered_by"}


def with_shapely(predicate: str, files: list[Path]) -> int:
    left, right = (shapely.from_wkb(pyogrio.raw.read(file, columns=[])[2]) for file in files)
    tree = shapely.STRtree(right)
    if predicate.startswith("near("):
        return int(tree.query(left, "dwithin", distance=float(predicate[5:-1])).shape[1])
    return int(tree.query(left, PREDICATES[predicate]).shape[1])


def with_outcore(binary: str, query: str, files: list[Path]) -> int:
    call = [binary, "join", query, *map(str, files), "--count", "--memory", "16MiB"]
    return int(subprocess.run(call, check=True, capture_output=True).stdout)


def best_of_three(job: Callable[[], int]) -> tuple[float, int]:
    def timed() -> tuple[float, int]:
        start, count = time.perf_counter(), job()
        return time.perf_counter() - start, count

    return min(timed() for _ in range(3))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("queries", nargs="+", help='such as "urban contains airports"')
    parser.add_argument("--outcore", default="target/release/outcore", help="the binary")
    args = parser.parse_args()
    layers = {
        file.stem: file for end in ("geojson", "shp") for file in args.folder.glob(f"*.{end}")
    }
    print("| query | results | outcore | Shapely | ratio |\n| --- | ---: | ---: | ---: | ---: |")
    for query in args.queries:
        left, predicate, right = query.split()
        files = [layers[left], layers[right]]
        ours, count = best_of_three(partial(with_outcore, args.outcore, query, files))
        theirs, expected = best_of_three(partial(with_shapely, predicate, files))
        if count != expected:
            raise SystemExit(f"{query}: outcore counts {count}, but Shapely {expected}")
        print(f"| `{query}` | {count:,} | {ours:.3f} s | {theirs:.3f} s | {theirs / ours:.1f} |")


if __name__ == "__main__":
    main()
