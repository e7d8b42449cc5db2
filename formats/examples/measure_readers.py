"""Writes large files of each format with other tools, and measures how `copy_rows` reads them.

Usage: measure_readers.py PATH_OF_COPY_ROWS. Needs Linux, GNU time, 1.5 GB of scratch space,
duckdb, numpy, pyarrow, pyogrio and shapely.
"""

import subprocess
import sys
import tempfile
import timeit
import zipfile
from collections.abc import Iterator
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pyogrio
import shapely

RUNS = 3


def boxes(count: int) -> pa.Table:
    x, y, width, height = np.random.default_rng(1).random((4, count))
    return pa.table({"xmin": x, "ymin": y, "xmax": x + width / 1000, "ymax": y + height / 1000})


def files(folder: Path) -> Iterator[tuple[str, Path]]:
    """Each file with its description. It is good until the next one is asked for."""
    small, large = boxes(1_000_000), boxes(10_000_000)
    path = folder / "a.parquet"
    pq.write_table(small, path)
    seconds = min(timeit.repeat(lambda: pq.read_table(path), number=1, repeat=RUNS))
    yield f"Parquet boxes by pyarrow, which reads them in {seconds:.3f} s", path
    pq.write_table(large, path, row_group_size=len(large), compression="zstd")
    yield "Parquet boxes by pyarrow, one row group, Zstandard", path
    duckdb.from_arrow(large).write_parquet(str(path), row_group_size=2 * len(large))
    yield "Parquet boxes by DuckDB, one row group", path

    pyarrow.csv.write_csv(small, folder / "a.csv")
    yield "CSV boxes", folder / "a.csv"
    with zipfile.ZipFile(folder / "a.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.write(folder / "a.csv", "a.csv")
    yield "CSV boxes, zipped", folder / "a.zip"

    polygons = shapely.box(*(column.to_numpy() for column in small.columns))
    layer = pa.table({"geometry": shapely.to_wkb(polygons)})
    pq.write_table(layer, path)
    yield "Parquet polygons as WKB", path
    pyarrow.csv.write_csv(pa.table({"wkt": shapely.to_wkt(polygons)}), folder / "a.csv")
    yield "CSV polygons as WKT", folder / "a.csv"
    for name, extension in [("FlatGeobuf", "fgb"), ("GeoPackage", "gpkg"), ("Shapefile", "shp")]:
        path = folder / f"a.{extension}"
        pyogrio.write_arrow(
            layer, path, geometry_name="geometry", geometry_type="Polygon", crs="EPSG:4326"
        )
        yield f"{name} polygons", path

    path = folder / "a.geojson"
    texts = shapely.to_geojson(polygons[:100_000])
    features = ",".join(f'{{"type":"Feature","geometry":{text}}}' for text in texts)
    path.write_text(f'{{"type":"FeatureCollection","features":[{",".join([features] * 10)}]}}')
    yield "GeoJSON polygons on one line", path


def measure(program: str, path: Path) -> tuple[float, int, int]:
    """The seconds, the boxes and the peak resident KiB of one run with two threads."""
    command = ["time", "--format=%M", program, str(path), "2"]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    count, _, _, seconds, _ = run.stdout.split()
    return float(seconds), int(count), int(run.stderr)


def main(program: str) -> None:
    print("| file | rows | MB | seconds | resident MiB |\n| --- | --: | --: | --: | --: |")
    with tempfile.TemporaryDirectory() as folder:
        for name, path in files(Path(folder)):
            seconds, rows, resident = zip(
                *(measure(program, path) for _ in range(RUNS)), strict=True
            )
            size, peak = path.stat().st_size / 1e6, max(resident) / 1024
            print(f"| {name} | {rows[0]:,} | {size:.0f} | {min(seconds):.3f} | {peak:.0f} |")


if __name__ == "__main__":
    main(sys.argv[1])
