"""The workloads on rectangles, which `outcore generate` makes."""

import os
from pathlib import Path

from bench import HERE, Bench, Run, built, measure, row, script

QUERIES = {
    "pair": "a intersects b",
    "chain": "a intersects b and b intersects c",
    "clique": "a intersects b and b intersects c and a intersects c",
    "north": "a N b",
    "corner": "a NE b",
}
# Two runs of one binary differ by up to this factor, even at their best.
NOISE = 1.1


def generated(
    bench: Bench, kind: str, rows: int, count: int = 2, end: str = "parquet"
) -> list[Path]:
    rows = int(rows * bench.scale)
    files = [bench.folder / f"{kind}-{rows}-{seed}.{end}" for seed in range(1, count + 1)]
    for seed, file in enumerate(files, 1):
        if not file.exists():
            flags = ["--count", str(rows), "--seed", str(seed), "--quiet"]
            measure([bench.binary, "generate", kind, *flags, "-o", file])
            os.sync()  # Or the disk would still be writing it during the join.
    return files


def derived(bench: Bench, command: str, source: Path, name: str) -> Path:
    target = bench.scratch / name
    measure(script("inputs.py", command, source, target))
    return target


def databases(
    bench: Bench, names: list[str], workload: str, files: list[Path], *flags: str | Path
) -> dict[str, Run]:
    return bench.peer_runs(names, "databases.py", workload, *files, *flags)


def every_peer(bench: Bench, files: list[Path]) -> dict[str, Run]:
    peers = databases(bench, ["DuckDB", "SedonaDB"], "pair", files)
    libraries = [name for name in ("geo-index", "rstar") if name in bench.peers]
    if not libraries:
        return peers
    program = built(HERE / "rust" / "Cargo.toml", "rust-peers")
    raw = [derived(bench, "raw", file, f"{at}.f64") for at, file in enumerate(files)]
    for name in libraries:
        ways = (f"{name}-trees", f"{name}-probes")
        runs = [bench.timed_by_itself([program, way, *raw]) for way in ways]
        peers[name] = min(runs, key=lambda run: run.seconds)
    return peers


def compare(
    bench: Bench,
    title: str,
    workload: str,
    files: list[Path],
    others: dict[str, Run],
    *flags: str | Path,
) -> Run:
    """Runs outcore, and any baseline in turns with it, and prints them above the others."""
    binaries = [bench.binary, *filter(None, [bench.baseline])]
    jobs = [bench.join(QUERIES[workload], files, *flags, binary=each) for each in binaries]
    ours, *baselines = bench.best_of_each(*jobs)
    for baseline in baselines:
        others = {"outcore, baseline": baseline, **others}
        ratio = ours.seconds / baseline.seconds
        target = f"{title}: no slower than the baseline, with {NOISE} × for noise"
        bench.check(target, f"{ratio:.2f} ×", ratio <= NOISE)
    pages = sum(each["pages"] for each in ours.stats["inputs"])
    note = f"{ours.stats['algorithm']}, {ours.transfers() / pages:.2f} transfers a page"
    bench.compare(title, ours, note, others)
    return ours


def pairs(bench: Bench) -> None:
    files = generated(bench, "uniform", 10**6)
    ours = compare(bench, "1M ∩ 1M", "pair", files, every_peer(bench, files))
    if bench.peers:
        floor = bench.timed_by_itself(script("inputs.py", "decode", *files))
        row("", "pyarrow, decoding only", floor, f"{floor.seconds / ours.seconds:.1f} × outcore")
    out = bench.scratch / "pairs.csv"
    listed = databases(bench, ["DuckDB"], "pair", files, "--output", out)
    compare(bench, "1M ∩ 1M, listed to CSV", "pair", files, listed, "-o", out)
    tables = generated(bench, "uniform", 10**6, end="csv")
    compare(bench, "1M ∩ 1M, counted from CSV", "pair", tables, {"outcore, from Parquet": ours})
    files = generated(bench, "gaussian", 10**6)
    compare(bench, "1M ∩ 1M, clustered", "pair", files, every_peer(bench, files))


def multiway(bench: Bench) -> None:
    files = generated(bench, "uniform", 10**6, count=3)
    for workload in ("chain", "clique"):
        peers = databases(bench, ["DuckDB"], workload, files)
        compare(bench, f"3-way {workload}, 1M", workload, files, peers)


def directions(bench: Bench) -> None:
    files = generated(bench, "uniform", 200_000)
    compare(bench, "`a N b`, 200k", "north", files, databases(bench, ["DuckDB"], "north", files))
    for workload in ("corner", "north"):
        for millions in (1, 10):
            title = f"`{QUERIES[workload]}`, {millions}M, M = 4 GiB"
            files = generated(bench, "uniform", millions * 10**6)
            compare(bench, title, workload, files, {}, "--memory", "4GiB")


def limited(bench: Bench) -> None:
    files = generated(bench, "uniform", 10**7)
    roomy = compare(bench, "10M ∩ 10M, M = 4 GiB", "pair", files, {}, "--memory", "4GiB")
    others = {"outcore, M = 4 GiB": roomy}
    others |= databases(bench, ["SedonaDB"], "pair", files, "--memory-mb", "64")
    compare(bench, "10M ∩ 10M, M = 64 MiB", "pair", files, others, "--memory", "64MiB")


def huge(bench: Bench) -> None:
    files = generated(bench, "uniform", 10**7)
    small = bench.outcore(QUERIES["pair"], files, "--memory", "64MiB")
    files = generated(bench, "uniform", 10**8)
    large = compare(bench, "100M ∩ 100M, M = 256 MiB", "pair", files, {}, "--memory", "256MiB")
    row("", "outcore, 10M in 64 MiB", small, f"100M takes {large.seconds / small.seconds:.1f} ×")


def segments(bench: Bench, layers: list[Path]) -> None:
    files = [derived(bench, "segments", it, f"lines-{at}.parquet") for at, it in enumerate(layers)]
    title = " ∩ ".join(layer.stem for layer in layers) + ", segments"
    compare(bench, title, "pair", files, every_peer(bench, files))
