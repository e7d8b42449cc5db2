//! WKT and WKB in their ISO and PostGIS dialects, by way of `geozero`.

use geozero::error::{GeozeroError, Result};
use geozero::wkb::{process_ewkb_geom, process_wkb_geom};
use geozero::wkt::Wkt;
use geozero::{GeomProcessor, GeozeroGeometry};

use super::{CURVED, Kind, Shape};
use crate::error::quoted;
use crate::limits;

const TOO_DEEP: &str = "the geometry is nested more than 64 levels deep";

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

impl Shape {
    /// Reads a cell of WKT or hexadecimal WKB, and gives the SRID in it.
    pub(crate) fn read_text(&mut self, cell: &[u8]) -> Option<i32> {
        let Some(digits) = hex_digits(cell) else {
            return self.read_wkt(&String::from_utf8_lossy(cell));
        };
        let digit = |byte: u8| (byte & 0xf) + 9 * (byte >> 6);
        let bytes: Vec<u8> =
            digits.chunks_exact(2).map(|pair| digit(pair[0]) << 4 | digit(pair[1])).collect();
        self.read_wkb(&bytes)
    }

    /// Reads WKB, and gives the SRID in it.
    pub(crate) fn read_wkb(&mut self, mut bytes: &[u8]) -> Option<i32> {
        let extended = match *bytes {
            [] => return None,
            [0, flags, ..] | [1, _, _, _, flags, ..] => flags & 0xe0 != 0,
            _ => {
                self.reject("the geometry is not WKB");
                return None;
            }
        };
        let mut events = Events::new(self);
        let outcome = if extended {
            process_ewkb_geom(&mut bytes, &mut events)
        } else {
            process_wkb_geom(&mut bytes, &mut events)
        };
        let srid = events.srid;
        if outcome.is_err() {
            self.reject("the WKB is damaged or cut short");
        }
        srid
    }

    fn read_wkt(&mut self, cell: &str) -> Option<i32> {
        let upper = cell.to_ascii_uppercase();
        let (srid, text) = match upper.strip_prefix("SRID=").and_then(|rest| rest.split_once(';')) {
            Some((srid, text)) => (srid.parse().ok(), text),
            None => (None, upper.as_str()),
        };
        let depth = depth_of(text);
        let parsed = depth.is_some_and(|depth| depth <= limits::NESTING) && {
            let mut events = Events::new(self);
            Wkt(text).process_geom(&mut events).is_ok()
                || Wkt(without_z_and_m(text)).process_geom(&mut events).is_ok()
        };
        if parsed {
        } else if depth > Some(limits::NESTING) {
            self.reject(TOO_DEEP);
        } else if looks_like_geometry(text.as_bytes())
            && CURVED_TYPES.iter().any(|name| text.contains(name))
        {
            self.reject(CURVED);
        } else {
            self.reject(format_args!("{} is neither WKT nor hexadecimal WKB", quoted(cell)));
        }
        srid
    }
}

/// How deep the brackets go, if the text ends with the outermost. The parser ignores what follows
/// the geometry, and recurses without limit.
fn depth_of(text: &str) -> Option<usize> {
    let (mut depth, mut deepest) = (0, 0);
    for (at, byte) in text.bytes().enumerate() {
        match byte {
            b'(' => (depth, deepest) = (depth + 1, deepest.max(depth + 1)),
            b')' if depth <= 1 => return (at + 1 == text.len()).then_some(deepest),
            b')' => depth -= 1,
            _ => {}
        }
    }
    text.ends_with("EMPTY").then_some(deepest)
}

/// The same geometry in two dimensions. PostGIS and older writers give a third number without
/// the `Z` that the parser insists on.
fn without_z_and_m(text: &str) -> String {
    let mut flat = String::with_capacity(text.len());
    for piece in text.split_inclusive(['(', ')', ',']) {
        let body = piece.trim_end_matches(['(', ')', ',']);
        let words: Vec<_> = body.split_ascii_whitespace().collect();
        let vertex = words.len() <= 4 && words.iter().all(|word| word.parse::<f64>().is_ok());
        for word in words.into_iter().take(if vertex { 2 } else { usize::MAX }) {
            flat.push_str(word.trim_end_matches(['Z', 'M']));
            flat.push(' ');
        }
        flat.push_str(&piece[body.len()..]);
    }
    flat
}

/// Passes a parser's events to a [`Shape`]. Declared sizes are ignored, as they may be lies.
struct Events<'a> {
    shape: &'a mut Shape,
    srid: Option<i32>,
    depth: usize,
    in_points: bool,
}

impl<'a> Events<'a> {
    fn new(shape: &'a mut Shape) -> Self {
        Self { shape, srid: None, depth: 0, in_points: false }
    }

    fn end(&mut self, kind: Kind) -> Result<()> {
        self.in_points = false;
        self.shape.end_part(kind);
        Ok(())
    }

    fn refuse(&mut self, cause: &str) -> Result<()> {
        self.shape.reject(cause);
        Err(GeozeroError::GeometryFormat)
    }
}

macro_rules! refuse_curved {
    ($($event:ident),*) => {$(
        fn $event(&mut self, _: usize, _: usize) -> Result<()> {
            self.refuse(CURVED)
        }
    )*};
}

impl GeomProcessor for Events<'_> {
    fn srid(&mut self, srid: Option<i32>) -> Result<()> {
        self.srid = srid;
        Ok(())
    }

    #[inline]
    fn xy(&mut self, x: f64, y: f64, _: usize) -> Result<()> {
        if self.in_points {
            self.shape.point(x, y)
        } else {
            self.shape.vertex(x, y)
        }
        Ok(())
    }

    fn empty_point(&mut self, _: usize) -> Result<()> {
        Ok(())
    }

    fn point_begin(&mut self, _: usize) -> Result<()> {
        self.in_points = true;
        Ok(())
    }

    fn point_end(&mut self, _: usize) -> Result<()> {
        self.end(Kind::Point)
    }

    fn multipoint_begin(&mut self, _: usize, index: usize) -> Result<()> {
        self.point_begin(index)
    }

    fn multipoint_end(&mut self, _: usize) -> Result<()> {
        self.end(Kind::MultiPoint)
    }

    fn linestring_end(&mut self, alone: bool, _: usize) -> Result<()> {
        self.shape.end_line();
        if alone { self.end(Kind::LineString) } else { Ok(()) }
    }

    fn multilinestring_end(&mut self, _: usize) -> Result<()> {
        self.end(Kind::MultiLineString)
    }

    fn polygon_end(&mut self, alone: bool, _: usize) -> Result<()> {
        self.shape.end_polygon();
        if alone { self.end(Kind::Polygon) } else { Ok(()) }
    }

    fn multipolygon_end(&mut self, _: usize) -> Result<()> {
        self.end(Kind::MultiPolygon)
    }

    fn geometrycollection_begin(&mut self, _: usize, _: usize) -> Result<()> {
        self.shape.mark_collection();
        self.depth += 1;
        if self.depth > limits::NESTING { self.refuse(TOO_DEEP) } else { Ok(()) }
    }

    fn geometrycollection_end(&mut self, _: usize) -> Result<()> {
        self.depth -= 1;
        Ok(())
    }

    fn triangle_begin(&mut self, _: bool, _: usize, _: usize) -> Result<()> {
        self.refuse(CURVED)
    }

    refuse_curved!(
        circularstring_begin,
        compoundcurve_begin,
        curvepolygon_begin,
        multicurve_begin,
        multisurface_begin,
        polyhedralsurface_begin,
        tin_begin
    );
}
