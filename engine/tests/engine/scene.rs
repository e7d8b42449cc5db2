//! Files to join, whose answer is known by arithmetic.

use std::fmt::Write;
use std::path::PathBuf;

use outcore_engine::FileJoin;
use outcore_storage::Machine;
use tempfile::TempDir;

/// The zones are the lower left halves of the squares of a grid with so many on each side.
pub(crate) const SIDE: usize = 60;
/// Each square has one point in its zone and two outside it.
const OFFSETS: [(f64, f64); 3] = [(0.25, 0.25), (0.75, 0.75), (0.5, 0.875)];
pub(crate) const ZONES: usize = SIDE * SIDE;

pub(crate) struct Scene(TempDir);

/// The squares in no spatial order.
fn squares() -> impl Iterator<Item = (usize, f64, f64)> {
    (0..ZONES).map(|at| at * 1777 % ZONES).map(|id| (id, (id % SIDE) as f64, (id / SIDE) as f64))
}

impl Scene {
    /// With `points.csv` and `zones.csv`. A point in a zone has the zone's `id`.
    pub(crate) fn new() -> Self {
        let scene = Self(tempfile::tempdir().unwrap());
        let mut points = "id,name,wkt\n".to_owned();
        let mut zones = "id,name,wkt\n".to_owned();
        for (id, x, y) in squares() {
            for (right, up) in OFFSETS {
                writeln!(points, "{id},point {id},POINT ({} {})", x + right, y + up).unwrap();
            }
            let ring = format!("{x} {y}, {} {y}, {x} {}, {x} {y}", x + 1.0, y + 1.0);
            writeln!(zones, "{id},zone {id},\"POLYGON (({ring}))\"").unwrap();
        }
        scene.write("points.csv", &points);
        scene.write("zones.csv", &zones);
        scene
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, text: &str) {
        std::fs::write(self.path(name), text).unwrap();
    }

    pub(crate) fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// A join of the points as `p` and the zones as `z`.
    pub(crate) fn join(&self, query: &str) -> FileJoin {
        let join = FileJoin::new(query).unwrap();
        join.input("p", self.path("points.csv")).input("z", self.path("zones.csv"))
    }

    pub(crate) fn files(&self) -> usize {
        std::fs::read_dir(self.0.path()).unwrap().count()
    }
}

pub(crate) fn machine(memory: usize) -> Machine {
    Machine::builder().page_size(1024).memory(memory).build().unwrap()
}

/// The rows of a join, each as its values with commas between them, in order.
pub(crate) fn rows(join: &FileJoin, machine: &Machine) -> Vec<String> {
    let mut lines = Vec::new();
    for batch in join.batches(machine).unwrap() {
        let line = |row: &[_]| row.iter().map(ToString::to_string).collect::<Vec<_>>().join(",");
        lines.extend(batch.unwrap().rows().map(|row: &[outcore_formats::Value]| line(row)));
    }
    lines.sort();
    lines
}
