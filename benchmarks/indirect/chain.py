"""Time mrj with and without indirect predicates on a chain of seven relations.

    python3 benchmarks/indirect/chain.py target/release/outcore

The set-up is that of Figure 13 in Park, Min, Chung and Chang (2004), with pages twice as large.
It prints a Markdown table of the join phase, and fails unless DMAX is at least three times as
fast as no filter and makes under two thirds of its page requests.
"""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

NAMES = "abcdefg"
QUERY = " and ".join(f"{a} intersects {b}" for a, b in pairwise(NAMES))
NO_FILTER, DMAX = "ipf=none", "ipf=dmax"
# The squares' side is 0.005, so these raise DMAX 2, 8 and 32 times.
SETTINGS = [NO_FILTER, DMAX, "dmax=0.01", "dmax=0.04", "dmax=0.16"]


@dataclass(frozen=True)
class Run:
    seconds: float
    results: int
    requests: int
    details: dict[str, int]


def outcore(binary: Path, *arguments: str | Path) -> None:
    subprocess.run([binary, *arguments, "--quiet"], check=True, stdout=subprocess.DEVNULL)


def make_index(binary: Path, folder: Path, name: str, seed: int) -> Path:
    squares, index = folder / f"{name}.csv", folder / f"{name}.ocx"
    size = ["--count", "10000", "--density", "0.25"]
    outcore(binary, "generate", "squares", *size, "--seed", str(seed), "-o", squares)
    outcore(binary, "index", squares, "--build", "rstar", "--page-size", "8KiB", "-o", index)
    return index


def join(binary: Path, indexes: list[Path], setting: str, report: Path) -> Run:
    options = ["--algorithm", "mrj", "--set", setting, "--memory", "2MiB", "--count"]
    outcore(binary, "join", QUERY, *indexes, *options, "--stats", report)
    stats = json.loads(report.read_text())
    phase = next(phase for phase in stats["phases"] if phase["name"] == "join")
    return Run(phase["seconds"], stats["results"], phase["requests"], stats["details"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("binary", type=Path, help="a release build of outcore")
    parser.add_argument("--rounds", type=int, default=5, help="runs of each setting (default 5)")
    args = parser.parse_args()
    if args.rounds < 1:
        parser.error("--rounds must be at least 1")
    binary = args.binary.resolve()

    runs: dict[str, list[Run]] = {setting: [] for setting in SETTINGS}
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        indexes = [make_index(binary, folder, name, seed) for seed, name in enumerate(NAMES, 1)]
        for _ in range(args.rounds):
            for setting in SETTINGS:
                runs[setting].append(join(binary, indexes, setting, folder / "stats.json"))

    seconds = {key: statistics.median(run.seconds for run in each) for key, each in runs.items()}
    print("| `--set` | seconds | speed-up | requests | node tuples | pruned | comparisons |")
    print("| --- |" + " ---: |" * 6)
    for setting, (run, *_) in runs.items():
        figures = [run.details[key] for key in ("node_tuples", "pruned_tuples", "comparisons")]
        counts = " | ".join(f"{count:,}" for count in [run.requests, *figures])
        speed_up = seconds[NO_FILTER] / seconds[setting]
        print(f"| `{setting}` | {seconds[setting]:.3f} | {speed_up:.1f} | {counts} |")

    if len({run.results for each in runs.values() for run in each}) != 1:
        sys.exit("the settings disagree on the number of results")
    if seconds[NO_FILTER] < 3 * seconds[DMAX]:
        sys.exit("DMAX is less than three times as fast as no filter")
    if 3 * runs[DMAX][0].requests >= 2 * runs[NO_FILTER][0].requests:
        sys.exit("DMAX makes two thirds of the requests or more")


if __name__ == "__main__":
    main()
