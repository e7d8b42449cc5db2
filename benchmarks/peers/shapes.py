"""The workloads on points, lines and polygons, each with its targets."""

import json
import math
import os
import statistics
from dataclasses import dataclass
from pathlib import Path

from bench import Bench, Run, measure, script

PEERS = ["SedonaDB", "DuckDB", "GeoPandas"]
# How many times as fast as the fastest peer each race must be, and all in the geometric mean.
LEAD = 3
MEAN_LEAD = 5
# How many times as long as its easy form a hard workload may take.
SLOWDOWN = 3
RECORD_BYTES = 40
SELECTED = "a.id,a.name,b.id,b.name"


@dataclass
class Race:
    """A join that outcore and all peers run in 1 GiB or more."""

    title: str
    layers: tuple[str, str]
    predicate: str
    written: bool = False


RACES = {
    "counties": Race("points within counties", ("points", "counties"), "within"),
    "written": Race("points within counties, written", ("points", "counties"), "within", True),
    "land": Race("points within land", ("points", "land"), "within"),
    "buildings": Race("buildings ∩ parcels", ("buildings", "parcels"), "intersects"),
    "roads": Race("roads ∩ parcels", ("roads", "parcels"), "intersects"),
    "sites": Race("sites near roads", ("sites", "roads"), "near(0.002)"),
}


def layers(bench: Bench, *names: str) -> list[Path]:
    """The files of these layers. Those that the data folder lacks are made."""
    files = [bench.folder / f"{name}.parquet" for name in names]
    missing = [file.stem for file in files if not file.exists()]
    if missing:
        public: list[str | Path] = ["--public", bench.public_layers] if bench.public_layers else []
        measure(script("layers.py", bench.folder, *missing, "--scale", str(bench.scale), *public))
        os.sync()  # Or the disk would still be writing them during the join.
    return files


def sizes(file: Path) -> dict[str, int]:
    """A file's `rows` and `wkb_bytes` by pyarrow, so that no target rests on outcore's word."""
    return dict(json.loads(measure(script("sizes.py", file)).output))


def peers(
    bench: Bench, names: list[str], predicate: str, files: list[Path], *flags: str | Path
) -> dict[str, Run]:
    return bench.peer_runs(names, "geometry.py", predicate, *files, *flags)


def note(run: Run) -> str:
    return f"{run.stats['algorithm']}, {run.io['reads']:,} pages read, {run.io['writes']:,} written"


def check_lead(
    bench: Bench, title: str, ours: Run, rivals: dict[str, Run], needed: list[str]
) -> float | None:
    """Holds outcore to its lead, and gives that if all the needed peers ran."""
    target = f"{title}: {LEAD} × the fastest of {', '.join(needed)}"
    if not rivals:
        bench.check(target, "no peer ran", None)
        return None
    name, fastest = min(rivals.items(), key=lambda rival: rival[1].seconds)
    lead = fastest.seconds / ours.seconds
    complete = len(rivals) == len(needed)
    # A miss stands whatever the other peers do, but not against one that was cut short. A lead
    # stands only against all of them, and with a count to compare.
    if fastest.count is None:
        bench.check(target, f"over {lead:.1f} ×; no peer finished", None)
        return None
    bench.check(target, f"{lead:.1f} × {name}", lead >= LEAD if complete or lead < LEAD else None)
    return lead if complete else None


def race(bench: Bench, workload: Race) -> float | None:
    files = layers(bench, *workload.layers)
    query = f"a {workload.predicate} b"
    if workload.written:
        out = bench.scratch / "found.parquet"
        ours = bench.outcore(query, files, "--select", SELECTED, "-o", out)
        rows = sizes(out)["rows"]
        target = f"{workload.title}: the file has a row for each result"
        bench.check(target, f"{rows:,} of {ours.count:,}", rows == ours.count)
        rivals = peers(bench, PEERS, workload.predicate, files, "--output", out)
    else:
        ours = bench.outcore(query, files)
        rivals = peers(bench, PEERS, workload.predicate, files)
    bench.compare(workload.title, ours, note(ours), rivals)
    return check_lead(bench, workload.title, ours, rivals, PEERS)


def races(bench: Bench, names: list[str]) -> None:
    leads = [lead for name in names if (lead := race(bench, RACES[name])) is not None]
    measured = f"{statistics.geometric_mean(leads):.1f} ×" if leads else "none"
    met = statistics.geometric_mean(leads) >= MEAN_LEAD if len(leads) == len(RACES) else None
    target = f"{MEAN_LEAD} × the fastest peer in the geometric mean"
    bench.check(target, f"{measured} over {len(leads)} of {len(RACES)} joins", met)


def small_memory(bench: Bench) -> None:
    """Buildings and parcels, neither of which fits."""
    title = "buildings ∩ parcels in 64 MiB"
    files = layers(bench, "buildings", "parcels")
    auto = bench.outcore("a intersects b", files, "--memory", "64MiB")
    dfrj = bench.outcore("a intersects b", files, "--memory", "64MiB", "--algorithm", "dfrj")
    rivals = peers(bench, ["SedonaDB"], "intersects", files, "--memory-mb", "64")
    bench.compare(title, auto, note(auto), {"outcore, dfrj": dfrj, **rivals})
    input_bytes = sum(RECORD_BYTES * it["rows"] + it["wkb_bytes"] for it in map(sizes, files))
    pages = math.ceil(input_bytes / auto.stats["page_size"])
    for name, run in (("auto", auto), ("dfrj", dfrj)):
        target = f"{title}, `{name}`: under 96 MiB resident"
        bench.check(target, f"{run.mebibytes:.0f} MiB", run.mebibytes < 96)
    moved = auto.transfers() / pages
    target = f"{title}, `auto`: at most 3 transfers a page of records and WKB"
    bench.check(target, f"{moved:.2f}", moved <= 3)
    moved = dfrj.transfers("refine") / pages
    has_phase = any(phase["name"] == "refine" for phase in dfrj.stats["phases"])
    target = f"{title}, `dfrj`: at most 10 in `refine`"
    bench.check(target, f"{moved:.2f}", has_phase and moved <= 10)


def plain_wkb(bench: Bench) -> None:
    """A large input that streams past a small one, with no metadata to say that it is points."""
    title = "6M points near 20,000 polygons, plain WKB"
    files = layers(bench, "plain-points", "plain-polygons")
    ours = bench.outcore("a near(0.01) b", files)
    rivals = peers(bench, ["SedonaDB"], "near(0.01)", files, "--plain-wkb")
    bench.compare(title, ours, note(ours), rivals)
    check_lead(bench, title, ours, rivals, ["SedonaDB"])
    bench.check(f"{title}: no page written", f"{ours.io['writes']:,}", ours.io["writes"] == 0)


def giant(bench: Bench) -> None:
    """One huge polygon. Its reads are those saved by one of four vertices with the same box."""
    points, polygon, coarse = layers(bench, "scatter", "giant", "giant-coarse")
    rivals = peers(bench, ["SedonaDB"], "within", [points, polygon])
    wkb_bytes = sizes(polygon)["wkb_bytes"]
    first = None
    for algorithm in ("auto", "pbsm"):
        for mebibytes in (32, 64, 128, 256):
            title = f"points within a polygon of 450,000 vertices, `{algorithm}`, {mebibytes} MiB"
            flags = ["--algorithm", algorithm, "--memory", f"{mebibytes}MiB"]
            ours = bench.join("a within b", [points, polygon], *flags)()
            floor = bench.join("a within b", [points, coarse], *flags)()
            bench.compare(title, ours, note(ours), {} if first else rivals)
            first = first or ours
            if ours.count != first.count:
                bench.check(f"{title}: the counts agree", f"{ours.count} and {first.count}", False)
            pages = math.ceil(wkb_bytes / ours.stats["page_size"])
            times = (ours.io["reads"] - floor.io["reads"]) / pages
            bench.check(f"{title}: read at most 4 times", f"{times:.2f}", times <= 4)


def check_slowdown(bench: Bench, title: str, hard: Run, easy: Run, easy_name: str) -> None:
    ratio = hard.seconds / easy.seconds
    target = f"{title}: within {SLOWDOWN} × the time {easy_name}"
    bench.check(target, f"{ratio:.2f} ×", ratio <= SLOWDOWN)


def regions(bench: Bench) -> None:
    """Detailed polygons that together are larger than M."""
    title = "500k points within 300 detailed regions in 16 MiB"
    files = layers(bench, "scatter", "regions")
    tight, roomy = bench.best_of_each(
        bench.join("a within b", files, "--memory", "16MiB"), bench.join("a within b", files)
    )
    rivals = peers(bench, ["SedonaDB"], "within", files)
    bench.compare(title, tight, note(tight), {"outcore, 1 GiB": roomy, **rivals})
    check_slowdown(bench, title, tight, roomy, "in 1 GiB")


def archipelagos(bench: Bench) -> None:
    """Rows whose one box says nothing about where their parts are."""
    title = "100k points within 300 multipolygons of 75 scattered parts"
    points, whole, parts = layers(bench, "scatter-small", "archipelagos", "islands")
    scattered, single = bench.best_of_each(
        bench.join("a within b", [points, whole]), bench.join("a within b", [points, parts])
    )
    rivals = peers(bench, ["SedonaDB"], "within", [points, parts])
    others = {f"{name}, one part a row": run for name, run in {"outcore": single, **rivals}.items()}
    bench.compare(title, scattered, note(scattered), others)
    check_slowdown(bench, title, scattered, single, "with one part a row")
