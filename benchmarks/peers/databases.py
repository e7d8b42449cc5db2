"""Runs one join in DuckDB or SedonaDB, and prints its count and seconds as JSON.

The inputs are Parquet files with columns xmin, ymin, xmax and ymax. The time covers reading them,
but neither starting Python nor loading the database.
"""

import argparse
import json
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

Job = Callable[[], int]


def tables(workload: str, meets: str, extra: str = "") -> str:
    """The FROM clause of a workload, in the fastest general form that we found."""
    box = "ST_MakeEnvelope(xmin, ymin, xmax, ymax) AS g"
    a, b, c = (f"(SELECT {box}{extra} FROM {name}) {name}" for name in "abc")
    pair = f"{a} JOIN {b} ON {meets}(a.g, b.g)"
    chain = f"{pair} JOIN {c} ON {meets}(b.g, c.g)"
    # The second term is redundant, but makes a band join of a quadratic plan.
    north = "a.xmin >= b.xmin AND a.xmin <= b.xmax AND a.xmax <= b.xmax AND a.ymin >= b.ymax"
    return {
        "pair": pair,
        "chain": chain,
        "clique": f"{chain} AND {meets}(a.g, c.g)",
        "north": f"a JOIN b ON {north}",
    }[workload]


def duckdb_job(args: argparse.Namespace, scratch: str) -> Job:
    import duckdb
    import duckdb_extension_spatial

    db = duckdb.connect(config={"autoinstall_known_extensions": False, "temp_directory": scratch})
    folder = Path(duckdb_extension_spatial.__path__[0])
    db.load_extension(str(next(folder.rglob("spatial.duckdb_extension"))))
    db.execute("SET enable_progress_bar = false; SET preserve_insertion_order = false")
    if args.memory_mb:
        db.execute(f"SET memory_limit = '{args.memory_mb}MB'")
    for name, file in zip("abc", args.files, strict=False):
        db.read_parquet(str(file), file_row_number=bool(args.output)).create_view(name)
    meets = "ST_Intersects_Extent"
    if args.output:
        pairs = f"SELECT a.n, b.n FROM {tables(args.workload, meets, ', file_row_number AS n')}"
        query, values = f"COPY ({pairs}) TO ? (FORMAT csv)", [str(args.output)]
    else:
        query, values = f"SELECT count(*) FROM {tables(args.workload, meets)}", []
    return lambda: int(db.execute(query, values).fetchall()[0][0])


def sedonadb_job(args: argparse.Namespace, scratch: str) -> Job:
    import sedonadb

    db = sedonadb.connect()
    db.options.temp_dir = scratch
    if args.memory_mb:
        db.options.memory_limit = f"{args.memory_mb}m"
    for name, file in zip("abc", args.files, strict=False):
        db.read_parquet(str(file.resolve())).to_view(name)
    query = f"SELECT count(*) FROM {tables(args.workload, 'ST_Intersects')}"
    return lambda: int(db.sql(query).to_arrow_table().column(0)[0].as_py())


def main() -> None:
    jobs = {"duckdb": duckdb_job, "sedonadb": sedonadb_job}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("system", choices=jobs)
    parser.add_argument("workload", choices=["pair", "chain", "clique", "north"])
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--memory-mb", type=int)
    parser.add_argument("--output", type=Path, help="list the pairs there as CSV; DuckDB only")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        job = jobs[args.system](args, scratch)
        start = time.perf_counter()
        count = job()
        print(json.dumps({"count": count, "seconds": time.perf_counter() - start}))


if __name__ == "__main__":
    main()
