//! Geometry as plain lists, and its WKB.

use outcore_geometry::{Prepared, Shape, wkb};
use outcore_theory::Rect;

pub(crate) type Path = Vec<[f64; 2]>;

#[derive(Clone, Debug)]
pub(crate) enum Part {
    Point([f64; 2]),
    Line(Path),
    Polygon(Vec<Path>),
}

/// Ways to write a geometry that leave its points as they are.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Style {
    pub(crate) big_endian: bool,
    pub(crate) has_z: bool,
    pub(crate) closes_rings: bool,
    /// How often each vertex is written, which makes a small shape large.
    pub(crate) repeats: usize,
}

impl Style {
    pub(crate) const PLAIN: Self =
        Self { big_endian: false, has_z: false, closes_rings: true, repeats: 1 };

    fn number(self, number: usize) -> Vec<u8> {
        let number = number as u32;
        if self.big_endian { number.to_be_bytes() } else { number.to_le_bytes() }.to_vec()
    }

    fn header(self, code: usize) -> Vec<u8> {
        [vec![u8::from(!self.big_endian)], self.number(code + 1000 * usize::from(self.has_z))]
            .concat()
    }

    fn vertex(self, vertex: [f64; 2]) -> impl Iterator<Item = u8> {
        let values = vertex.into_iter().chain(self.has_z.then_some(7.0));
        values.flat_map(move |v| if self.big_endian { v.to_be_bytes() } else { v.to_le_bytes() })
    }

    fn path(self, path: &Path, is_ring: bool) -> Vec<u8> {
        let closing = path.first().filter(|_| is_ring && self.closes_rings);
        let mut bytes = self.number((path.len() + closing.iter().len()) * self.repeats);
        for &vertex in path.iter().chain(closing) {
            (0..self.repeats).for_each(|_| bytes.extend(self.vertex(vertex)));
        }
        bytes
    }

    fn part(self, part: &Part) -> Vec<u8> {
        match part {
            Part::Point(vertex) => self.header(1).into_iter().chain(self.vertex(*vertex)).collect(),
            Part::Line(path) => [self.header(2), self.path(path, false)].concat(),
            Part::Polygon(rings) => {
                let bytes = rings.iter().flat_map(|ring| self.path(ring, true)).collect();
                [self.header(3), self.number(rings.len()), bytes].concat()
            }
        }
    }

    /// One part alone, or several in a collection.
    pub(crate) fn write(self, parts: &[Part]) -> Vec<u8> {
        if let [only] = parts {
            return self.part(only);
        }
        let bytes = parts.iter().flat_map(|part| self.part(part)).collect();
        [self.header(7), self.number(parts.len()), bytes].concat()
    }
}

/// What a [`Shape`] borrows.
pub(crate) struct Row {
    pub(crate) rect: Rect,
    pub(crate) wkb: Vec<u8>,
}

impl Row {
    /// `None` if the geometry is empty.
    pub(crate) fn new(wkb: Vec<u8>) -> Option<Self> {
        Some(Self { rect: wkb::outline(&wkb).unwrap().rect?, wkb })
    }

    pub(crate) fn of(parts: &[Part]) -> Self {
        Self::new(Style::PLAIN.write(parts)).unwrap()
    }

    pub(crate) fn shape(&self) -> Shape<'_> {
        Shape::new(self.rect, &self.wkb)
    }

    pub(crate) fn prepare(&self, bytes: usize) -> Prepared {
        Prepared::new(&self.shape(), bytes)
    }
}

/// A ring around `center` whose radius swings by a fifth.
pub(crate) fn wavy_ring(center: [f64; 2], radius: f64, vertices: usize) -> Path {
    let vertex = |at: usize| {
        let angle = std::f64::consts::TAU * at as f64 / vertices as f64;
        let radius = radius * (1.0 + 0.15 * (7.0 * angle).sin() + 0.05 * (131.0 * angle).sin());
        [center[0] + radius * angle.cos(), center[1] + radius * angle.sin()]
    };
    (0..vertices).map(vertex).collect()
}
