"""Writes layers of the geometry workloads as Parquet. Rows are in no spatial order.

Towns, counties and land come from a folder of public layers: Natural Earth's urban areas as
urban.geojson and its coastline as coastline.shp, and the counties of the United States as
counties.geojson. For each that is absent, there is a stand-in of about its size and detail.
"""

import argparse
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import shapely
from numpy.typing import NDArray

Array = NDArray[Any]
# The south-western and north-eastern corners of the contiguous United States.
LOW = np.array([-125.0, 25.0])
HIGH = np.array([-67.0, 49.0])
GROUP_ROWS = 100_000


@dataclass
class Maker:
    """Makes one layer. Each has a generator of its own, so it is the same alone as with others."""

    rng: np.random.Generator
    scale: float
    public: Path | None

    def scaled(self, rows: int) -> int:
        return max(int(rows * self.scale), 10)

    def real(self, name: str) -> Array | None:
        """The valid shapes of a public layer, if it is there."""
        if self.public is None or not (self.public / name).exists():
            return None
        shapes: Array = gpd.read_file(self.public / name).geometry.to_numpy()
        return valid(shapes)

    def anywhere(self, rows: int) -> Array:
        return self.rng.uniform(LOW, HIGH, (rows, 2))

    def places(self, rows: int) -> Array:
        """Four in five positions lie around towns, which are the same for all layers."""
        urban = self.real("urban.geojson")
        if urban is None:
            towns = np.random.default_rng(0).uniform(LOW, HIGH, (300, 2))
        else:
            towns = shapely.get_coordinates(shapely.centroid(urban))
            towns = towns[((towns > LOW) & (towns < HIGH)).all(1)]
        xy: Array = towns[self.rng.integers(len(towns), size=rows)]
        xy += self.rng.normal(0, 0.25, (rows, 2))
        rural = self.rng.random(rows) < 0.2
        xy[rural] = self.anywhere(int(rural.sum()))
        return xy

    def points(self, rows: int) -> Array:
        return np.asarray(shapely.points(self.places(self.scaled(rows))))

    def scatter(self, rows: int) -> Array:
        return np.asarray(shapely.points(self.anywhere(self.scaled(rows))))

    def buildings(self, rows: int) -> Array:
        """L-shaped footprints, turned at random."""
        rows = self.scaled(rows)
        outline = np.array([0, 2, 2 + 1j, 1 + 1j, 1 + 2j, 2j, 0])
        turns = self.rng.uniform(5e-4, 3e-3, rows) * np.exp(2j * np.pi * self.rng.random(rows))
        rings = coordinates(outline * turns[:, None]) + self.places(rows)[:, None]
        return np.asarray(shapely.polygons(rings))

    def parcels(self, rows: int) -> Array:
        """Voronoi cells, which share their borders."""
        return self.rng.permutation(cells(self.places(self.scaled(rows))))

    def roads(self, rows: int) -> Array:
        """Winding lines of 16 vertices."""
        rows = self.scaled(rows)
        bends = self.rng.normal(0, 0.3, (rows, 16)).cumsum(1)
        headings = self.rng.uniform(0, 2 * np.pi, (rows, 1)) + bends
        steps = coordinates((0.002 * np.exp(1j * headings)).cumsum(1))
        return np.asarray(shapely.linestrings(steps + self.places(rows)[:, None]))

    def regions(self, rows: int, vertices: int) -> Array:
        """A subdivision of the map by winding borders, with about so many vertices a region."""
        straight = shapely.intersection(cells(self.anywhere(rows)), shapely.box(*LOW, *HIGH))
        step = shapely.length(straight).mean() / vertices

        def wind(xy: Array) -> Array:
            # Each shear can be undone, so borders that did not cross don't come to.
            x = xy[:, 0] + 2 * step * np.sin(xy[:, 1] / (3 * step))
            return np.column_stack([x, xy[:, 1] + 2 * step * np.sin(x / (3 * step))])

        return valid(shapely.transform(shapely.segmentize(straight, step), wind))

    def counties(self) -> Array:
        real = self.real("counties.geojson")
        return self.regions(3200, 20) if real is None else real

    def island(self, centre: Array, radius: float, vertices: int) -> Any:
        """A polygon whose coast is rough at all scales, and in sight of its centre."""
        waves = np.arange(vertices // 2 + 1)
        sizes = np.where(waves > 1, 1 / np.maximum(waves, 1) ** 1.5, 0)
        noise = np.fft.irfft(sizes * np.exp(2j * np.pi * self.rng.random(len(waves))), vertices)
        radii = radius * (0.75 + 0.25 * noise / np.abs(noise).max())
        ring = radii * np.exp(2j * np.pi * np.arange(vertices) / vertices)
        return shapely.polygons(coordinates(ring) + centre)

    def land(self) -> Array:
        """The closed coastlines as polygons: a few have tens of thousands of vertices."""
        coastline = self.real("coastline.shp")
        if coastline is not None:
            return valid(shapely.get_parts(shapely.polygonize(coastline)))
        islands = [self.island((LOW + HIGH) / 2, 30, 70_000)]
        centres = self.rng.uniform((-180, -60), (180, 75), (4000, 2))
        for rank, centre in enumerate(centres, 2):
            islands.append(self.island(centre, 10 / rank**0.7, 16 + 30_000 // rank))
        return np.array(islands)

    def islands(self) -> Array:
        """22,500 small polygons that don't meet, one in each cell of a grid, in random order."""
        side = (HIGH - LOW) / (225, 100)
        corners = np.argwhere(np.ones((225, 100))) * side + LOW
        centres = self.rng.permutation(corners + side / 2)
        return np.array([self.island(centre, side.min() / 2, 24) for centre in centres])


def valid(shapes: Array) -> Array:
    return np.asarray(shapes[shapely.is_valid(shapes) & ~shapely.is_empty(shapes)])


def coordinates(numbers: Array) -> Array:
    """Complex numbers as x and y."""
    return np.stack([numbers.real, numbers.imag], -1)


def cells(sites: Array) -> Array:
    return np.asarray(shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(sites))))


def giant(maker: Maker) -> Array:
    return np.array([maker.island((LOW + HIGH) / 2, 12, 450_000)])


def coarse(shapes: Array) -> Array:
    """For each shape, a polygon with the same box, but too few vertices to cost a page."""
    west, south, east, north = shapely.bounds(shapes).T
    x, y = (west + east) / 2, (south + north) / 2
    rings = np.array([[west, y], [x, south], [east, y], [x, north]]).transpose(2, 0, 1)
    return np.asarray(shapely.polygons(rings))


LAYERS: dict[str, Callable[[Maker], Array]] = {
    "points": lambda maker: maker.points(5_000_000),
    "sites": lambda maker: maker.points(1_000_000),
    "buildings": lambda maker: maker.buildings(2_000_000),
    "parcels": lambda maker: maker.parcels(500_000),
    "roads": lambda maker: maker.roads(500_000),
    "counties": Maker.counties,
    "land": Maker.land,
    "plain-points": lambda maker: maker.points(6_000_000),
    "plain-polygons": lambda maker: maker.buildings(20_000),
    "scatter": lambda maker: maker.scatter(500_000),
    "scatter-small": lambda maker: maker.scatter(100_000),
    "giant": giant,
    "giant-coarse": lambda maker: coarse(giant(maker)),
    "regions": lambda maker: maker.regions(300, 4000),
    "islands": Maker.islands,
    "archipelagos": lambda maker: shapely.multipolygons(maker.islands().reshape(300, 75)),
}
# A layer that is another form of some other layer draws the same random numbers.
FORM_OF = {"giant-coarse": "giant", "archipelagos": "islands"}


def write(name: str, maker: Maker, file: Path) -> None:
    shapes = LAYERS[name](maker)
    ids = np.arange(len(shapes))
    names = np.char.add(f"{name} ", ids.astype(str))
    columns = {"id": ids, "name": names, "value": maker.rng.random(len(ids))}
    # The benchmark takes any file of the right name for a whole one.
    partial = file.with_suffix(".partial")
    if name.startswith("plain-"):
        table = pa.table({**columns, "geometry": pa.array(shapely.to_wkb(shapes), pa.binary())})
        pq.write_table(table, partial, row_group_size=GROUP_ROWS)
    else:
        frame = gpd.GeoDataFrame(columns, geometry=shapes, crs="OGC:CRS84")
        frame.to_parquet(partial, row_group_size=GROUP_ROWS)
    partial.rename(file)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="+", choices=LAYERS)
    parser.add_argument("--public", type=Path, help="the folder of public layers")
    parser.add_argument("--scale", type=float, default=1, help="a factor for the larger layers")
    args = parser.parse_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    for name in args.names:
        rng = np.random.default_rng(zlib.crc32(FORM_OF.get(name, name).encode()))
        write(name, Maker(rng, args.scale, args.public), args.folder / f"{name}.parquet")


if __name__ == "__main__":
    main()
