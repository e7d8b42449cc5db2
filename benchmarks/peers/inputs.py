"""Makes the benchmark's input files from others. Each command prints JSON."""

import argparse
import json
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

COLUMNS = ["xmin", "ymin", "xmax", "ymax"]


def raw(source: Path, target: Path) -> int:
    """Parquet as rows of four f64, which is what the Rust peers read."""
    table = pq.read_table(source, columns=COLUMNS)
    np.column_stack([table[name].to_numpy() for name in COLUMNS]).tofile(target)
    return int(table.num_rows)


def segments(source: Path, target: Path) -> int:
    """The box of each segment of a layer's lines and rings, as Parquet."""
    import pyogrio
    import shapely

    parts = shapely.get_parts(shapely.from_wkb(pyogrio.raw.read(source, columns=[])[2]))
    lines = np.concatenate([shapely.get_rings(parts), parts[shapely.get_dimensions(parts) == 1]])
    points, line = shapely.get_coordinates(lines, return_index=True)
    joined = line[1:] == line[:-1]
    starts, ends = points[:-1][joined], points[1:][joined]
    boxes = np.hstack([np.minimum(starts, ends), np.maximum(starts, ends)])
    pq.write_table(pa.table(dict(zip(COLUMNS, boxes.T, strict=True))), target)
    return len(boxes)


def decode(first: Path, second: Path) -> int:
    """Only reads two Parquet files, as a floor for any join of them."""
    return sum(pq.ParquetFile(file).read().num_rows for file in (first, second))


def main() -> None:
    commands = {"raw": raw, "segments": segments, "decode": decode}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("command", choices=commands)
    parser.add_argument("files", nargs=2, type=Path)
    args = parser.parse_args()
    start = time.perf_counter()
    count = commands[args.command](*args.files)
    print(json.dumps({"count": count, "seconds": time.perf_counter() - start}))


if __name__ == "__main__":
    main()
