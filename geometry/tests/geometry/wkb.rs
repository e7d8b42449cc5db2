//! The decoder, on WKB of every dialect and on damaged WKB.

use outcore_geometry::wkb::{self, Kind, Limits, Outline, Role, Vertices, Visitor, WkbError};
use outcore_theory::Rect;

/// How a header and its vertices are written.
#[derive(Clone, Copy)]
struct Dialect {
    big_endian: bool,
    /// What is added to the type.
    marks: u32,
    /// The numbers after x and y.
    extra: usize,
}

const PLAIN: Dialect = Dialect { big_endian: false, marks: 0, extra: 0 };
const HAS_SRID: u32 = 1 << 29;

impl Dialect {
    fn number(self, number: u32) -> Vec<u8> {
        if self.big_endian { number.to_be_bytes() } else { number.to_le_bytes() }.to_vec()
    }

    fn geometry(self, code: u32, body: &[u8]) -> Vec<u8> {
        let srid = if self.marks & HAS_SRID != 0 { self.number(4326) } else { vec![] };
        [&[u8::from(!self.big_endian)], &self.number(code + self.marks)[..], &srid, body].concat()
    }

    fn vertex(self, vertex: [f64; 2]) -> Vec<u8> {
        let values = vertex.into_iter().chain(std::iter::repeat_n(f64::NAN, self.extra));
        let bytes = |v: f64| if self.big_endian { v.to_be_bytes() } else { v.to_le_bytes() };
        values.flat_map(bytes).collect()
    }

    fn list(self, items: &[Vec<u8>]) -> Vec<u8> {
        [self.number(items.len() as u32), items.concat()].concat()
    }

    fn path(self, vertices: &[[f64; 2]]) -> Vec<u8> {
        self.list(&vertices.iter().map(|&vertex| self.vertex(vertex)).collect::<Vec<_>>())
    }

    /// A collection with empty members, an empty first ring and a ring outside the box.
    fn sample(self) -> Vec<u8> {
        let point = |vertex| self.geometry(1, &self.vertex(vertex));
        let outer = self.path(&[[0.0, 0.0], [4.0, 0.0], [0.0, 3.0]]);
        let rings = [self.path(&[]), outer, self.path(&[[9.0, 9.0]])];
        let members = [
            self.geometry(4, &self.list(&[point([f64::NAN; 2]), point([-1.0, 2.0])])),
            self.geometry(2, &self.path(&[])),
            self.geometry(6, &self.list(&[self.geometry(3, &self.list(&rings))])),
        ];
        self.geometry(7, &self.list(&members))
    }
}

#[derive(Default)]
struct Transcript(String);

impl Visitor for Transcript {
    fn begin(&mut self, kind: Kind) {
        self.0 += &format!("{kind:?}(");
    }

    fn path(&mut self, role: Role, vertices: Vertices<'_>) {
        self.0 += &format!("{role:?}{:?}", vertices.iter().flatten().collect::<Vec<_>>());
    }

    fn end(&mut self, _: Kind) {
        self.0 += ")";
    }
}

#[test]
fn every_dialect_reads_alike_and_no_prefix_reads() {
    let iso = [(0, 0), (1000, 1), (2000, 1), (3000, 2)];
    let postgis = [(1 << 31, 1), (1 << 30, 1), (HAS_SRID, 0), (7 << 29, 2)];
    for (marks, extra) in iso.into_iter().chain(postgis) {
        for big_endian in [false, true] {
            let bytes = Dialect { big_endian, marks, extra }.sample();
            let mut transcript = Transcript::default();
            let outline = wkb::visit(&bytes, Limits::FILES, &mut transcript);
            let rect = Some(Rect::new(-1.0, 0.0, 4.0, 3.0));
            let srid = (marks & HAS_SRID != 0).then_some(4326);
            assert_eq!(outline, Ok(Outline { rect, srid, vertices: 5, parts: 2 }));
            assert_eq!(
                transcript.0,
                "Collection(MultiPoint(Point()Point(Point[-1.0, 2.0]))LineString()MultiPolygon(\
                 Polygon(OuterRing[0.0, 0.0, 4.0, 0.0, 0.0, 3.0]InnerRing[9.0, 9.0])))"
            );
            assert!((1..bytes.len()).all(|length| wkb::outline(&bytes[..length]).is_err()));
        }
    }
}

#[test]
fn points_are_validated_or_empty() {
    let rect = |vertex| wkb::outline(&PLAIN.geometry(1, &PLAIN.vertex(vertex))).map(|o| o.rect);
    assert!(rect([-0.0, 1.0]).unwrap().unwrap().xmin.is_sign_positive());
    assert_eq!(rect([f64::NAN; 2]), Ok(None));
    assert_eq!(rect([1.0, f64::INFINITY]), Err(WkbError::NotFinite(1.0, f64::INFINITY)));
    assert_eq!(wkb::outline(&[]).unwrap().rect, None);
}

#[test]
fn errors_name_their_cause() {
    let point = PLAIN.geometry(1, &PLAIN.vertex([1.0, 2.0]));
    let nested = |levels| {
        (0..levels).fold(point.clone(), |inner, _| PLAIN.geometry(7, &PLAIN.list(&[inner])))
    };
    let line = PLAIN.geometry(2, &PLAIN.path(&[[0.0; 2], [f64::NEG_INFINITY, 1.0]]));
    assert_eq!(wkb::outline(b"POINT (1 2)"), Err(WkbError::NotWkb));
    assert_eq!(wkb::outline(&line), Err(WkbError::NotFinite(f64::NEG_INFINITY, 1.0)));
    assert_eq!(wkb::outline(&PLAIN.geometry(8, &PLAIN.path(&[]))), Err(WkbError::Curved));
    assert_eq!(wkb::outline(&PLAIN.geometry(2, &[255; 4])), Err(WkbError::Damaged));
    assert_eq!(wkb::outline(&PLAIN.geometry(6, &PLAIN.list(&[nested(0)]))), Err(WkbError::Damaged));
    assert!(wkb::outline(&nested(64)).is_ok());
    assert_eq!(wkb::outline(&nested(65)), Err(WkbError::TooDeep(64)));
    assert!(wkb::visit(&nested(100), Limits::RELATIONS, &mut ()).is_ok());
    let few = Limits { vertices: 4, ..Limits::FILES };
    assert_eq!(wkb::visit(&PLAIN.sample(), few, &mut ()), Err(WkbError::TooManyVertices(4)));
}
