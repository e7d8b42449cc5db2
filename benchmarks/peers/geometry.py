"""Joins two GeoParquet files on their geometry with a peer, and prints its count and seconds.

With --output it writes `id` and `name` of both rows as Parquet, and no geometry. The time covers
reading and writing, but neither starting Python nor loading the peer.
"""

import argparse

import peer
import pyarrow as pa
import pyarrow.parquet as pq
from peer import Job

ATTRIBUTES = ["id", "name"]


def distance(predicate: str) -> float | None:
    """That of `near(D)`."""
    return float(predicate[len("near(") : -1]) if predicate.startswith("near(") else None


def sql(args: argparse.Namespace) -> str:
    # outcore's `within` takes the boundary in.
    functions = {"intersects": "ST_Intersects", "within": "ST_CoveredBy"}
    if args.predicate in functions:
        condition = f"{functions[args.predicate]}(a.geometry, b.geometry)"
    else:
        condition = f"ST_DWithin(a.geometry, b.geometry, {distance(args.predicate)})"
    parsed = "(SELECT ST_GeomFromWKB(geometry) AS geometry FROM {0}) {0}"
    a, b = (parsed.format(name) if args.plain_wkb else name for name in "ab")
    selected = [f"{side}.{name} AS {side}_{name}" for side in "ab" for name in ATTRIBUTES]
    columns = ", ".join(selected) if args.output else "count(*)"
    return f"SELECT {columns} FROM {a} JOIN {b} ON {condition}"


def duckdb_job(args: argparse.Namespace) -> Job:
    db = peer.open_duckdb(args)
    if args.output:
        copy = f"COPY ({sql(args)}) TO ? (FORMAT parquet)"
        return lambda: int(db.execute(copy, [str(args.output)]).fetchall()[0][0])
    return lambda: int(db.execute(sql(args)).fetchall()[0][0])


def sedonadb_job(args: argparse.Namespace) -> Job:
    db = peer.open_sedonadb(args)

    def job() -> int:
        frame = db.sql(sql(args))
        if not args.output:
            return int(frame.to_arrow_table().column(0)[0].as_py())
        frame.to_parquet(str(args.output))
        return int(pq.read_metadata(args.output).num_rows)

    return job


def geopandas_job(args: argparse.Namespace) -> Job:
    import geopandas as gpd

    predicate = {"intersects": "intersects", "within": "covered_by"}.get(args.predicate, "dwithin")
    converse = {"covered_by": "covers"}.get(predicate, predicate)
    columns = ["geometry", *(ATTRIBUTES if args.output else [])]

    def job() -> int:
        a, b = (gpd.read_parquet(file, columns=columns) for file in args.files)
        # Shapely prepares the side that asks, which should be the one with the larger shapes.
        # That is faster than `sjoin`.
        if len(b) < len(a):
            b_rows, a_rows = a.sindex.query(b.geometry, converse, distance=distance(args.predicate))
        else:
            a_rows, b_rows = b.sindex.query(
                a.geometry, predicate, distance=distance(args.predicate)
            )
        if args.output:
            table = {
                f"{side}_{name}": pa.array(frame[name]).take(rows)
                for side, frame, rows in (("a", a, a_rows), ("b", b, b_rows))
                for name in ATTRIBUTES
            }
            pq.write_table(pa.table(table), args.output)
        return len(a_rows)

    return job


def main() -> None:
    jobs = {"duckdb": duckdb_job, "sedonadb": sedonadb_job, "geopandas": geopandas_job}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("system", choices=jobs)
    parser.add_argument("predicate", help="intersects, within or near(D)")
    peer.add_arguments(parser)
    parser.add_argument("--plain-wkb", action="store_true", help="the files are not GeoParquet")
    args = parser.parse_args()
    peer.run(jobs[args.system](args), args)


if __name__ == "__main__":
    main()
