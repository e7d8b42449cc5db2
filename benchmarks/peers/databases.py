"""Runs one join in DuckDB or SedonaDB, and prints its count and seconds as JSON.

The inputs are Parquet files with columns xmin, ymin, xmax and ymax. The time covers reading them,
but neither starting Python nor loading the database. With --output, DuckDB lists the pairs as CSV.
"""

import argparse

import peer
from peer import Job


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


def duckdb_job(args: argparse.Namespace) -> Job:
    db = peer.open_duckdb(args, row_numbers=bool(args.output))
    meets = "ST_Intersects_Extent"
    if args.output:
        pairs = f"SELECT a.n, b.n FROM {tables(args.workload, meets, ', file_row_number AS n')}"
        query, values = f"COPY ({pairs}) TO ? (FORMAT csv)", [str(args.output)]
    else:
        query, values = f"SELECT count(*) FROM {tables(args.workload, meets)}", []
    return lambda: int(db.execute(query, values).fetchall()[0][0])


def sedonadb_job(args: argparse.Namespace) -> Job:
    db = peer.open_sedonadb(args)
    query = f"SELECT count(*) FROM {tables(args.workload, 'ST_Intersects')}"
    return lambda: int(db.sql(query).to_arrow_table().column(0)[0].as_py())


def main() -> None:
    jobs = {"duckdb": duckdb_job, "sedonadb": sedonadb_job}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("system", choices=jobs)
    parser.add_argument("workload", choices=["pair", "chain", "clique", "north"])
    peer.add_arguments(parser)
    args = parser.parse_args()
    peer.run(jobs[args.system](args), args)


if __name__ == "__main__":
    main()
