"""Prints as JSON what GDAL and pyarrow find in each layer of each file under a directory."""

import json
import math
import shutil
import sqlite3
import sys
import tempfile
import warnings
from contextlib import closing
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
import pyogrio
import shapely

SIDE_FILES = {".cpg", ".dbf", ".prj", ".shx"}


def vertices(native: Any) -> list[tuple[float, float]]:
    if isinstance(native, dict):
        return [] if math.isnan(native["x"]) else [(native["x"], native["y"])]
    return [vertex for part in native or [] for vertex in vertices(part)]


def shape(cell: Any) -> list[float] | None:
    """The bounding box and the area of WKB or of a GeoArrow value. The latter has no area."""
    if cell and isinstance(cell, bytes):
        geometry = shapely.from_wkb(cell, on_invalid="fix")
        return None if geometry.is_empty else [*geometry.bounds, geometry.area]
    points = vertices(cell)
    return list(shapely.multipoints(points).bounds) if points else None


def describe(table: pa.Table, geometry: str) -> dict[str, Any]:
    def plain(kind: pa.DataType) -> bool:
        return bool(pa.types.is_string(kind) or pa.types.is_integer(kind) or kind == pa.float64())

    columns = {
        field.name: [value if value == value else None for value in table[field.name].to_pylist()]
        for field in table.schema
        if plain(field.type) and field.name != geometry
    }
    return {"shapes": [shape(cell) for cell in table[geometry].to_pylist()], "columns": columns}


def read(path: Path, layer: str | None) -> dict[str, Any]:
    if path.suffix == ".parquet":
        table = pq.read_table(path)
        return describe(table, "geometry" if "geometry" in table.schema.names else "geography")
    options, source = {}, str(path)
    if path.suffix == ".csv":
        options = {"GEOM_POSSIBLE_NAMES": "geometry,wkt", "KEEP_GEOM_COLUMNS": "NO"}
    elif path.suffix in {".txt", ".seq"}:
        # Left to guess, GDAL takes the first line for the whole file.
        source = f"GeoJSONSeq:{path}"
    elif path.name == "latin1.shp":
        options = {"encoding": "latin1"}
    # This writes a Shapefile's missing index, so the files have to be copies.
    pyogrio.set_gdal_config_options({"SHAPE_RESTORE_SHX": path.suffix == ".shp"})
    try:
        meta, table = pyogrio.read_arrow(source, layer=layer, **options)
    except (pyogrio.errors.GeometryError, pyogrio.errors.DataSourceError):
        if layer is None:
            raise
        return read_blobs(path, layer)
    return describe(table, meta["geometry_name"] or "wkb_geometry")


def read_blobs(path: Path, layer: str) -> dict[str, Any]:
    """For the layers of a GeoPackage that pyogrio does not open, such as GEOMETRY Z."""
    with closing(sqlite3.connect(path)) as database:
        query = "SELECT column_name FROM gpkg_geometry_columns WHERE table_name = ?"
        (column,) = database.execute(query, [layer]).fetchone()
        blobs = [blob for (blob,) in database.execute(f'SELECT "{column}" FROM "{layer}"')]
    wkbs = [blob and blob[8 + (0, 32, 48, 48, 64)[blob[3] >> 1 & 7] :] for blob in blobs]
    return {"shapes": [shape(wkb) for wkb in wkbs]}


def layers(path: Path) -> list[str | None]:
    if path.suffix != ".gpkg":
        return [None]
    # pyogrio cannot list the layers if it does not know the type of one.
    with closing(sqlite3.connect(path)) as database:
        query = "SELECT table_name FROM gpkg_contents WHERE data_type = 'features'"
        return [name for (name,) in database.execute(query)] or [None]


def main(root: Path) -> None:
    warnings.simplefilter("ignore")
    found = []
    for path in sorted(root.rglob("*.*")):
        if path.is_dir() or path.suffix in SIDE_FILES:
            continue
        for layer in layers(path):
            try:
                result = read(path, layer)
            except Exception as error:
                result = {"error": str(error)}
            found.append({"file": str(path.relative_to(root)), "layer": layer, **result})
    json.dump(found, sys.stdout)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(shutil.copytree(sys.argv[1], Path(scratch, "copy"), copy_function=shutil.copyfile))
