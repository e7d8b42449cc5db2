//! Cells of WKT and WKB, in their ISO and PostGIS dialects.

use outcore_geometry::wkb::{self, Limits, Outline, Role, Vertices, Visitor};

use super::{CURVED, Keep, Kind, Shape, wkt};
use crate::error::quoted;

/// The length of a point without Z, M or SRID. Any other geometry with a vertex is longer.
pub(super) const POINT_BYTES: usize = 21;

const FLAT_TYPES: [&str; 4] = ["POINT", "LINESTRING", "POLYGON", "GEOMETRYCOLLECTION"];
const CURVED_TYPES: [&str; 5] = ["CIRCULARSTRING", "CURVE", "SURFACE", "TIN", "TRIANGLE"];

/// Whether a cell starts like WKT or like WKB in hexadecimal.
pub(crate) fn looks_like_geometry(cell: &[u8]) -> bool {
    let start = String::from_utf8_lossy(&cell[..cell.len().min(48)]).to_uppercase();
    let keyword = start.split(['(', ' ']).next().unwrap_or_default();
    let typed = FLAT_TYPES.iter().chain(&CURVED_TYPES).any(|name| keyword.contains(name));
    let rest = start[keyword.len()..].trim_start_matches([' ', 'Z', 'M']);
    start.starts_with("SRID=")
        || (typed && (rest.starts_with('(') || rest == "EMPTY"))
        || hex_digits(cell).is_some()
}

fn hex_digits(cell: &[u8]) -> Option<&[u8]> {
    let digits = cell.strip_prefix(b"\\x").or(cell.strip_prefix(b"0x")).unwrap_or(cell);
    let marked = matches!(digits, [b'0', b'0', b'0' | b'2' | b'4' | b'6' | b'8' | b'a'..=b'e' | b'A'..=b'E', b'0', b'0', b'0', ..] | [b'0', b'1', ..]);
    (marked && digits.len() >= 18 && digits.iter().all(u8::is_ascii_hexdigit)).then_some(digits)
}

/// Whether valid WKB with this outline is a single point, and no collection of one.
#[inline]
pub(crate) fn is_point(bytes: &[u8], outline: &Outline) -> bool {
    struct OnlyPoints(bool);

    impl Visitor for OnlyPoints {
        fn begin(&mut self, kind: wkb::Kind) {
            self.0 &= kind == wkb::Kind::Point;
        }
    }

    let has_only_points = || {
        let mut visitor = OnlyPoints(true);
        wkb::visit(bytes, Limits::FILES, &mut visitor).is_ok() && visitor.0
    };
    outline.vertices == 1 && (bytes.len() == POINT_BYTES || has_only_points())
}

impl Shape {
    /// Reads a cell of WKT or hexadecimal WKB, and gives the SRID in it.
    pub(crate) fn read_text(&mut self, cell: &[u8]) -> Option<i32> {
        let Some(digits) = hex_digits(cell) else { return self.read_wkt(cell) };
        let digit = |byte: u8| (byte & 0xf) + 9 * (byte >> 6);
        let mut bytes = std::mem::take(&mut self.unhexed);
        bytes.clear();
        bytes.extend(digits.as_chunks().0.iter().map(|&[high, low]| digit(high) << 4 | digit(low)));
        let srid = self.read_wkb(&bytes);
        self.unhexed = bytes;
        srid
    }

    /// Reads a row's WKB, and gives the SRID in it.
    pub(crate) fn read_wkb(&mut self, bytes: &[u8]) -> Option<i32> {
        let outline = match self.keep {
            Keep::Geometry => {
                wkb::visit(bytes, Limits::FILES, &mut Builder { shape: self, in_multi: false })
            }
            Keep::Box | Keep::Wkb => wkb::outline(bytes),
        };
        let outline = outline.map_err(|error| self.reject(error)).ok()?;
        if let Some(rect) = outline.rect {
            self.rect = rect;
            if self.keeps_wkb() && !is_point(bytes, &outline) {
                self.wkb.extend_from_slice(bytes);
            }
        }
        outline.srid
    }

    fn read_wkt(&mut self, cell: &[u8]) -> Option<i32> {
        let (srid, text) = split_srid(cell).unwrap_or((None, cell));
        if wkt::parse(text, self) {
            return srid;
        }
        let upper = String::from_utf8_lossy(text).to_ascii_uppercase();
        if looks_like_geometry(text) && CURVED_TYPES.iter().any(|name| upper.contains(name)) {
            self.reject(CURVED);
        } else {
            let cell = quoted(&String::from_utf8_lossy(cell));
            self.reject(format_args!("{cell} is neither WKT nor hexadecimal WKB"));
        }
        srid
    }
}

/// The number in PostGIS's prefix `SRID=4326;`, and the text after that.
fn split_srid(cell: &[u8]) -> Option<(Option<i32>, &[u8])> {
    let (_, rest) =
        cell.split_at_checked(5).filter(|(key, _)| key.eq_ignore_ascii_case(b"SRID="))?;
    let end = memchr::memchr(b';', rest)?;
    let srid = str::from_utf8(&rest[..end]).ok().and_then(|digits| digits.parse().ok());
    Some((srid, &rest[end + 1..]))
}

/// Passes the vertices of WKB to a [`Shape`].
struct Builder<'a> {
    shape: &'a mut Shape,
    /// Whether points, lines and polygons are members of one part.
    in_multi: bool,
}

impl Visitor for Builder<'_> {
    fn begin(&mut self, kind: wkb::Kind) {
        match kind {
            wkb::Kind::Point | wkb::Kind::LineString | wkb::Kind::Polygon => {}
            wkb::Kind::Collection => self.shape.mark_collection(),
            _ => self.in_multi = true,
        }
    }

    fn path(&mut self, _: Role, vertices: Vertices) {
        vertices.iter().for_each(|[x, y]| self.shape.vertex(x, y));
        self.shape.end_line();
    }

    fn end(&mut self, kind: wkb::Kind) {
        let kind = match kind {
            wkb::Kind::Collection => return,
            wkb::Kind::Point | wkb::Kind::LineString if self.in_multi => return,
            wkb::Kind::Polygon if self.in_multi => return self.shape.end_polygon(),
            wkb::Kind::Point => Kind::Point,
            wkb::Kind::LineString => Kind::LineString,
            wkb::Kind::Polygon => Kind::Polygon,
            wkb::Kind::MultiPoint => Kind::MultiPoint,
            wkb::Kind::MultiLineString => Kind::MultiLineString,
            wkb::Kind::MultiPolygon => Kind::MultiPolygon,
        };
        self.in_multi = false;
        self.shape.end_part(kind);
    }
}
