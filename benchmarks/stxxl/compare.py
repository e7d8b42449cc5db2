"""Times outcore's sort and priority queue beside STXXL's, and fails on a missed target.

    apt-get install g++ libstxxl-dev
    python benchmarks/stxxl/compare.py --binary target/release/outcore

Both sides put in the same records of 16 bytes and take them out in order, in 128 MiB and on two
threads. They take turns, their checksums must agree, and their median times are compared.
"""

import argparse
import csv
import json
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

# driver.cpp has the same memory, since STXXL's queue takes it at compile time.
MEMORY = "128MiB"
THREADS = 2
RECORD_BYTES = 16
# What driver.cpp configures STXXL's queue for.
MAX_COUNT = 100_000 * 1024


class Case(NamedTuple):
    workload: str
    is_direct: bool
    # How many times as fast as STXXL outcore must be.
    target: float


CASES = [
    Case("sort", is_direct=False, target=2.0),
    Case("priority-queue", is_direct=False, target=1.5),
    Case("sort", is_direct=True, target=1.0),
]


class Measurement(NamedTuple):
    checksum: int
    seconds: float


class Bench(NamedTuple):
    """The two programs, and the folder that has the scratch files of both."""

    outcore: Path
    driver: Path
    folder: Path
    records: int

    def call(self, *command: str | Path) -> str:
        environment = {
            "TMPDIR": str(self.folder),
            "OMP_NUM_THREADS": str(THREADS),
            "STXXLCFG": str(self.folder / "stxxl.cfg"),
        }
        done = subprocess.run(
            command, cwd=self.folder, env=os.environ | environment, capture_output=True, text=True
        )
        if done.returncode != 0:
            sys.exit(f"{' '.join(map(str, command))} failed:\n{done.stdout}{done.stderr}")
        return done.stdout

    def build_driver(self) -> None:
        source = Path(__file__).resolve().with_name("driver.cpp")
        flags = ["-O3", "-march=native", "-fopenmp", "-DNDEBUG"]
        self.call("g++", *flags, source, "-o", self.driver, "-lstxxl", "-lpthread")

    def require_direct_io(self) -> None:
        """Without it STXXL fails, but outcore would go on through the cache."""
        self.call(self.outcore, "generate", "uniform", "--count", "10", "-o", "a.csv")
        flags = ["--device", "direct", "--count", "--stats", "stats.json"]
        self.call(self.outcore, "join", "a intersects b", "a=a.csv", "b=a.csv", *flags)
        if not json.loads((self.folder / "stats.json").read_text())["cache_bypassed"]:
            sys.exit(f"{self.folder.parent} has no direct I/O; choose another --temp-dir")

    def run_stxxl(self, case: Case) -> Measurement:
        mebibytes = 1024 + (4 * RECORD_BYTES * self.records >> 20)
        direct = "on" if case.is_direct else "off"
        disk = f"disk=stxxl.scratch,{mebibytes}MiB,syscall unlink direct={direct}\n"
        (self.folder / "stxxl.cfg").write_text(disk)
        lines = self.call(self.driver, case.workload, str(self.records)).splitlines()
        _, checksum, seconds = next(line for line in lines if line.startswith("result ")).split()
        return Measurement(int(checksum), float(seconds))

    def run_outcore(self, case: Case) -> Measurement:
        spec = {
            "workload": case.workload,
            "count": self.records,
            "memory": MEMORY,
            "threads": THREADS,
        }
        if case.is_direct:
            spec["device"] = "direct"
        lines = [f"{key} = {json.dumps(value)}\n" for key, value in spec.items()]
        (self.folder / "spec.toml").write_text("".join(lines))
        self.call(self.outcore, "experiment", "spec.toml", "-o", "out", "--fresh", "--quiet")
        with (self.folder / "out" / "results.csv").open(newline="") as results:
            [row] = csv.DictReader(results)
        return Measurement(int(row["checksum"]), float(row["seconds"]))


def spread(seconds: list[float]) -> str:
    return f"{statistics.median(seconds):.2f} ({min(seconds):.2f} to {max(seconds):.2f})"


def compare(bench: Bench, case: Case, repeats: int) -> bool:
    """Prints the case's row of the table, and says whether it meets its target."""
    ours: list[float] = []
    theirs: list[float] = []
    for _ in range(repeats):
        stxxl = bench.run_stxxl(case)
        outcore = bench.run_outcore(case)
        if outcore.checksum != stxxl.checksum:
            sys.exit(f"{case.workload}: checksum {outcore.checksum}, STXXL's is {stxxl.checksum}")
        ours.append(outcore.seconds)
        theirs.append(stxxl.seconds)
    speedup = statistics.median(theirs) / statistics.median(ours)
    is_met = speedup >= case.target
    cells = [
        case.workload,
        "direct" if case.is_direct else "default",
        spread(ours),
        spread(theirs),
        f"{speedup:.2f}",
        f"{case.target:g}" if is_met else f"{case.target:g}, MISSED",
    ]
    print(f"| {' | '.join(cells)} |", flush=True)
    return is_met


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--binary", type=Path, default=Path("target/release/outcore"))
    parser.add_argument("--count", type=int, default=50_000_000, help="records to sort")
    parser.add_argument("--repeats", type=int, default=3, help="runs of each side of each case")
    parser.add_argument("--temp-dir", type=Path, help="a folder on the disk to measure")
    arguments = parser.parse_args()
    if not arguments.binary.is_file():
        parser.error(f"there is no {arguments.binary}; build it with `cargo build --release`")
    if not 1 <= arguments.count <= MAX_COUNT:
        parser.error(f"--count must be from 1 to {MAX_COUNT}")
    if arguments.repeats < 1:
        parser.error("--repeats must be at least 1")
    return arguments


def main() -> None:
    arguments = parse_arguments()
    with tempfile.TemporaryDirectory(dir=arguments.temp_dir) as name:
        folder = Path(name).resolve()
        bench = Bench(arguments.binary.resolve(), folder / "driver", folder, arguments.count)
        bench.require_direct_io()
        bench.build_driver()
        print("| workload | device | outcore, s | STXXL, s | times as fast | target |")
        print("| --- | --- | --: | --: | --: | --: |")
        met = [compare(bench, case, arguments.repeats) for case in CASES]
    if not all(met):
        sys.exit("a target was missed")


if __name__ == "__main__":
    main()
