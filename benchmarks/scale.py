"""Runs each kind of join at the papers' size and at ten times that, in the same memory.

python benchmarks/scale.py target/release/outcore
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

SIZES = (100_000, 1_000_000)
CHAIN = "a intersects b and b intersects c"
# Each query with its inputs. Those of directions are so small that results grow like the rows.
CASES = [
    ("a intersects b", "a b", "tiles distribution-sweep dfrj bfrj sisj seeded-tree hash pbsm"),
    (CHAIN, "a b c", "tiles pairwise mrj wr"),
    ("s W t", "s t", "distribution-sweep dominance-count sweep"),
]


class Figures(NamedTuple):
    """What one run cost. All but the resident memory are the join phase's."""

    bound: float
    ios: float
    seconds: float
    resident_mib: float


def generate(outcore: Path, folder: Path, rows: int) -> None:
    for seed, name in enumerate("abcst"):
        density = 0.2 if name in "abc" else 100 / rows
        flags = f"--count {rows} --density {density} --seed {seed} -o {name}.parquet -q"
        subprocess.run([outcore, "generate", "uniform", *flags.split()], cwd=folder, check=True)


def measure(outcore: Path, folder: Path, query: str, names: str, algorithm: str) -> Figures:
    files = [f"{name}.parquet" for name in names.split()]
    flags = f"--algorithm {algorithm} --memory 2MiB --threads 1 --count --stats stats.json -q"
    call = ["time", "-f", "%M", "-o", "peak", str(outcore), "join", query, *files, *flags.split()]
    subprocess.run(call, cwd=folder, check=True, stdout=subprocess.DEVNULL)
    stats = json.loads((folder / "stats.json").read_text())
    join = next(phase for phase in stats["phases"] if phase["name"] == "join")
    resident = int((folder / "peak").read_text()) / 1024
    ios = join["reads"] + join["writes"]
    return Figures(stats["bound"]["pages"], ios, join["seconds"], resident)


def main() -> None:
    outcore = Path(sys.argv[1]).resolve()
    with tempfile.TemporaryDirectory() as usual, tempfile.TemporaryDirectory() as tenfold:
        folders = Path(usual), Path(tenfold)
        for folder, rows in zip(folders, SIZES, strict=True):
            generate(outcore, folder, rows)
        print("| algorithm | inputs | bound grows | I/Os grow | seconds | grow | resident MiB |")
        print("| --- | --- | --: | --: | --: | --: | --: |")
        for query, names, algorithms in CASES:
            for algorithm in algorithms.split():
                a, b = (measure(outcore, folder, query, names, algorithm) for folder in folders)
                print(
                    f"| `{algorithm}` | {names} | {b.bound / a.bound:.1f} | {b.ios / a.ios:.1f} "
                    f"| {a.seconds:.3f} → {b.seconds:.2f} | {b.seconds / a.seconds:.1f} "
                    f"| {a.resident_mib:.0f} → {b.resident_mib:.0f} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
