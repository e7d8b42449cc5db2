"""What the scripts that run a peer share: their flags, the databases' settings, and the clock."""

import argparse
import json
import signal
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

# Runs a join, reading included, and gives its number of results.
Job = Callable[[], int]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", type=Path, help="the relations a, b and c")
    parser.add_argument("--scratch", type=Path, required=True, help="where the peer may spill")
    parser.add_argument("--limit", type=int, default=0, help="die after so many seconds")
    parser.add_argument("--memory-mb", type=int)
    parser.add_argument("--output", type=Path, help="write the results there")


def open_duckdb(args: argparse.Namespace, row_numbers: bool = False) -> Any:
    import duckdb
    import duckdb_extension_spatial

    config = {"autoinstall_known_extensions": "false", "temp_directory": str(args.scratch / "duck")}
    db = duckdb.connect(config=dict(config))
    folder = Path(duckdb_extension_spatial.__path__[0])
    db.load_extension(str(next(folder.rglob("spatial.duckdb_extension"))))
    db.execute("SET enable_progress_bar = false; SET preserve_insertion_order = false")
    if args.memory_mb:
        db.execute(f"SET memory_limit = '{args.memory_mb}MB'")
    for name, file in zip("abc", args.files, strict=False):
        db.read_parquet(str(file), file_row_number=row_numbers).create_view(name)
    return db


def open_sedonadb(args: argparse.Namespace) -> Any:
    import sedonadb

    db = sedonadb.connect()
    db.options.temp_dir = str(args.scratch)
    if args.memory_mb:
        db.options.memory_limit = f"{args.memory_mb}m"
    for name, file in zip("abc", args.files, strict=False):
        db.read_parquet(str(file.resolve())).to_view(name)
    return db


def run(job: Job, args: argparse.Namespace) -> None:
    """Prints the count and the seconds as JSON."""
    # The alarm has no handler, so it ends the process even within native code.
    signal.alarm(args.limit)
    start = time.perf_counter()
    count = job()
    seconds = time.perf_counter() - start
    signal.alarm(0)
    print(json.dumps({"count": count, "seconds": seconds}))
