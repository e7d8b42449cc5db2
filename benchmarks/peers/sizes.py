"""Prints the rows of a Parquet file and the bytes in its column `geometry` as JSON."""

import json
import sys

import pyarrow.compute as pc
import pyarrow.parquet as pq


def main() -> None:
    file = pq.ParquetFile(sys.argv[1])
    wkb_bytes = 0
    if "geometry" in file.schema_arrow.names:
        for batch in file.iter_batches(columns=["geometry"]):
            column = batch.column(0)
            # GeoArrow's extension type wraps the bytes.
            wkb_bytes += pc.sum(pc.binary_length(getattr(column, "storage", column))).as_py()
    print(json.dumps({"rows": file.metadata.num_rows, "wkb_bytes": wkb_bytes}))


if __name__ == "__main__":
    main()
