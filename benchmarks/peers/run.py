"""Runs outcore beside DuckDB, SedonaDB, geo-index and rstar, and prints a Markdown table.

It generates the data, fails unless all counts agree, and takes the best of some runs of each.
outcore's time is that of its whole process; a peer's leaves out starting up.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).resolve().parent
PROJECT = HERE.parent.parent
QUERIES = {
    "pair": "a intersects b",
    "chain": "a intersects b and b intersects c",
    "clique": "a intersects b and b intersects c and a intersects c",
    "north": "a N b",
    "corner": "a NE b",
}
Command = Sequence[str | Path]


@dataclass
class Run:
    count: int
    seconds: float
    mebibytes: float
    note: str = ""


def measure(command: Command) -> tuple[str, float, float]:
    """Standard output, seconds, and peak resident MiB."""
    start = time.perf_counter()
    child = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
    output = child.stdout.read() if child.stdout else ""
    _, status, usage = os.wait4(child.pid, 0)
    seconds = time.perf_counter() - start
    child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        sys.exit(f"failed: {' '.join(map(str, command))}")
    return output, seconds, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


@dataclass
class Bench:
    folder: Path
    binary: Path
    rust_peers: Path
    repeat: int

    def best(self, once: Callable[[], Run]) -> Run:
        """Runs that take seconds vary less, and are repeated less."""
        runs = [once()]
        while len(runs) < self.repeat and sum(run.seconds for run in runs) < 10:
            runs.append(once())
        return min(runs, key=lambda run: run.seconds)

    def generated(self, kind: str, rows: int, count: int = 2, end: str = "parquet") -> list[Path]:
        files = [self.folder / f"{kind}-{rows}-{seed}.{end}" for seed in range(1, count + 1)]
        for seed, file in enumerate(files, 1):
            if not file.exists():
                flags = ["--count", str(rows), "--seed", str(seed), "--quiet"]
                measure([self.binary, "generate", kind, *flags, "-o", file])
                os.sync()  # Or the disk would still be writing it during the join.
        return files

    def outcore(self, workload: str, files: list[Path], *flags: str | Path) -> Run:
        stats = self.folder / "stats.json"
        inputs = [f"{name}={file}" for name, file in zip("abc", files, strict=False)]
        options = [*([] if "--memory" in flags else ["--memory", "1GiB"]), *flags]
        options += [] if "-o" in flags else ["--count"]
        command: Command = [self.binary, "join", QUERIES[workload], *inputs, *options]

        def once() -> Run:
            _, seconds, mebibytes = measure([*command, "--quiet", "--stats", stats])
            report = json.loads(stats.read_text())
            ios = report["io"]["reads"] + report["io"]["writes"]
            pages = sum(each["pages"] for each in report["inputs"])
            note = f"{report['algorithm']}, {ios / pages:.2f} transfers a page"
            return Run(report["results"], seconds, mebibytes, note)

        return self.best(once)

    def timed_by_itself(self, command: Command) -> Run:
        def once() -> Run:
            output, _, mebibytes = measure(command)
            report = json.loads(output)
            return Run(report["count"], report["seconds"], mebibytes)

        return self.best(once)

    def database(self, name: str, workload: str, files: list[Path], *flags: str | Path) -> Run:
        script = HERE / "databases.py"
        return self.timed_by_itself([sys.executable, script, name, workload, *files, *flags])

    def derived(self, command: str, source: Path, name: str) -> Path:
        target = self.folder / name
        measure([sys.executable, HERE / "inputs.py", command, source, target])
        return target

    def every_peer(self, files: list[Path]) -> dict[str, Run]:
        peers = {
            name: self.database(name.lower(), "pair", files) for name in ("DuckDB", "SedonaDB")
        }
        raw = [self.derived("raw", file, f"{at}.f64") for at, file in enumerate(files)]
        for name in ("geo-index", "rstar"):
            ways = (f"{name}-trees", f"{name}-probes")
            runs = [self.timed_by_itself([self.rust_peers, way, *raw]) for way in ways]
            peers[name] = min(runs, key=lambda run: run.seconds)
        return peers


def row(workload: str, system: str, run: Run, note: str) -> None:
    cells = [workload, system, f"{run.seconds:.3f}", f"{run.mebibytes:.0f}", note]
    print("| " + " | ".join(cells) + " |", flush=True)


def compare(workload: str, ours: Run, peers: dict[str, Run]) -> None:
    row(workload, "outcore", ours, f"{ours.count:,} results; {ours.note}")
    for name, run in peers.items():
        if run.count != ours.count:
            sys.exit(f"{workload}: {name} counts {run.count}, but outcore {ours.count}")
        row("", name, run, f"{run.seconds / ours.seconds:.1f} × outcore")


def pairs(bench: Bench) -> None:
    files = bench.generated("uniform", 10**6)
    ours = bench.outcore("pair", files)
    compare("1M ∩ 1M", ours, bench.every_peer(files))
    floor = bench.timed_by_itself([sys.executable, HERE / "inputs.py", "decode", *files])
    row("", "pyarrow, decoding only", floor, f"{floor.seconds / ours.seconds:.1f} × outcore")
    out = bench.folder / "pairs.csv"
    listed = {"DuckDB": bench.database("duckdb", "pair", files, "--output", out)}
    compare("the same, listed to CSV", bench.outcore("pair", files, "-o", out), listed)
    compare(
        "the same, counted from CSV",
        bench.outcore("pair", bench.generated("uniform", 10**6, 2, "csv")),
        {"outcore, from Parquet": ours},
    )
    files = bench.generated("gaussian", 10**6)
    compare("1M ∩ 1M, clustered", bench.outcore("pair", files), bench.every_peer(files))


def multiway(bench: Bench) -> None:
    files = bench.generated("uniform", 10**6, 3)
    for workload in ("chain", "clique"):
        peers = {"DuckDB": bench.database("duckdb", workload, files)}
        compare(f"3-way {workload}, 1M", bench.outcore(workload, files), peers)


def directions(bench: Bench) -> None:
    files = bench.generated("uniform", 200_000)
    peers = {"DuckDB": bench.database("duckdb", "north", files)}
    compare("`a N b`, 200k", bench.outcore("north", files), peers)
    for workload in ("corner", "north"):
        small, large = (
            bench.outcore(workload, bench.generated("uniform", rows), "--memory", "4GiB")
            for rows in (10**6, 10**7)
        )
        compare(f"`{QUERIES[workload]}`, 1M, M = 4 GiB", small, {})
        row("the same, 10M", "outcore", large, f"{large.seconds / small.seconds:.1f} × 1M")


def limited(bench: Bench) -> None:
    files = bench.generated("uniform", 10**7)
    ours = bench.outcore("pair", files, "--memory", "64MiB")
    roomy = bench.outcore("pair", files, "--memory", "4GiB")
    sedona = bench.database("sedonadb", "pair", files, "--memory-mb", "64")
    compare("10M ∩ 10M, M = 64 MiB", ours, {"outcore, M = 4 GiB": roomy, "SedonaDB": sedona})


def huge(bench: Bench) -> None:
    small = bench.outcore("pair", bench.generated("uniform", 10**7), "--memory", "64MiB")
    large = bench.outcore("pair", bench.generated("uniform", 10**8), "--memory", "256MiB")
    note = f"{large.count:,} results; {large.note}; {large.seconds / small.seconds:.1f} × 10M"
    row("100M ∩ 100M, M = 256 MiB", "outcore", large, f"{note} in 64 MiB ({small.seconds:.3f} s)")


def built(manifest: Path, name: str) -> Path:
    command = ["cargo", "build", "--quiet", "--release", "--bin", name]
    target = manifest.parent / "target"
    subprocess.run([*command, "--manifest-path", manifest, "--target-dir", target], check=True)
    return target / "release" / name


def main() -> None:
    groups = {group.__name__: group for group in (pairs, multiway, directions, limited, huge)}
    parser = argparse.ArgumentParser(description=__doc__)
    usual = [name for name in groups if name != "huge"]
    parser.add_argument(
        "--only", nargs="*", choices=groups, default=usual, help="huge needs 16 GB of disk"
    )
    parser.add_argument("--lines", nargs=2, type=Path, help="also join the segments of two layers")
    parser.add_argument("--data", type=Path, help="keep the generated files in this folder")
    parser.add_argument("--repeat", type=int, default=7, help="the most runs of each")
    parser.add_argument("--binary", type=Path, help="an outcore binary, instead of building one")
    args = parser.parse_args()
    binary = args.binary or built(PROJECT / "Cargo.toml", "outcore")
    rust_peers = built(HERE / "rust" / "Cargo.toml", "rust-peers")
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(args.data or Path(scratch), binary, rust_peers, args.repeat)
        bench.folder.mkdir(parents=True, exist_ok=True)
        print("| workload | system | seconds | peak MiB | |\n| --- | --- | ---: | ---: | --- |")
        for name in args.only:
            groups[name](bench)
        if args.lines:
            files = [
                bench.derived("segments", file, f"lines-{at}.parquet")
                for at, file in enumerate(args.lines)
            ]
            title = " ∩ ".join(file.stem for file in args.lines) + ", segments"
            compare(title, bench.outcore("pair", files), bench.every_peer(files))


if __name__ == "__main__":
    main()
