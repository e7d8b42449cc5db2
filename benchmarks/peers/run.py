"""Runs outcore beside its peers, and prints the figures and the targets as Markdown tables.

It makes the data and takes the best of some runs of each. outcore's time is that of its whole
process; a peer's leaves out starting up. It fails if a count differs or a target is missed.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import rectangles
import shapes
from bench import PROJECT, Bench, built, print_checks, print_header

PEERS = ["sedonadb", "duckdb", "geopandas", "geo-index", "rstar"]
ON_GEOMETRY = {
    "small-memory": shapes.small_memory,
    "plain-wkb": shapes.plain_wkb,
    "giant": shapes.giant,
    "regions": shapes.regions,
    "archipelagos": shapes.archipelagos,
}
ON_RECTANGLES = {
    "pairs": rectangles.pairs,
    "multiway": rectangles.multiway,
    "directions": rectangles.directions,
    "limited": rectangles.limited,
}
WORKLOADS = ON_GEOMETRY | ON_RECTANGLES | {"huge": rectangles.huge}
GROUPS = {
    "races": list(shapes.RACES),
    "geometry": [*shapes.RACES, *ON_GEOMETRY],
    "rectangles": list(ON_RECTANGLES),
}


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--only",
        nargs="*",
        choices=[*GROUPS, *shapes.RACES, *WORKLOADS],
        default=["geometry", "rectangles"],
        help="workloads or groups of them; by default all but huge, which needs 16 GB of disk",
    )
    parser.add_argument(
        "--peers", nargs="*", choices=PEERS, default=PEERS, help="run only these, or none"
    )
    parser.add_argument("--peer-limit", type=int, default=60, help="seconds for a peer's join")
    parser.add_argument("--repeat", type=int, default=7, help="the most runs of each")
    parser.add_argument("--binary", type=Path, help="an outcore binary, instead of building one")
    parser.add_argument("--baseline", type=Path, help="a binary to be no slower than on rectangles")
    parser.add_argument("--data", type=Path, help="keep the generated files in this folder")
    parser.add_argument("--public", type=Path, help="a folder of public layers; see layers.py")
    parser.add_argument("--scale", type=float, default=1, help="a factor for the numbers of rows")
    parser.add_argument("--lines", nargs=2, type=Path, help="also join the segments of two layers")
    return parser.parse_args()


def main() -> None:
    args = arguments()
    chosen = list(dict.fromkeys(name for it in args.only for name in GROUPS.get(it, [it])))
    with tempfile.TemporaryDirectory() as scratch:
        folder = args.data or Path(scratch)
        bench = Bench(
            # Layers are found by name, so those of another size have a folder of their own.
            folder=folder if args.scale == 1 else folder / f"scale-{args.scale}",
            scratch=Path(scratch),
            binary=args.binary or built(PROJECT / "Cargo.toml", "outcore"),
            baseline=args.baseline,
            public_layers=args.public,
            peers=args.peers,
            repeat=args.repeat,
            peer_limit=args.peer_limit,
            scale=args.scale,
        )
        bench.folder.mkdir(parents=True, exist_ok=True)
        print_header()
        try:
            if races := [name for name in chosen if name in shapes.RACES]:
                shapes.races(bench, races)
            for name in chosen:
                if name in WORKLOADS:
                    WORKLOADS[name](bench)
            if args.lines:
                rectangles.segments(bench, args.lines)
        finally:
            print_checks(bench.checks)
    if any(check.met is False for check in bench.checks):
        sys.exit("a target is missed, or a count differs")


if __name__ == "__main__":
    main()
