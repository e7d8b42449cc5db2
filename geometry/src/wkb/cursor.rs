//! The pieces of WKB: headers, counts and vertices.

use super::vertices::{Layout, XY_BYTES};
use super::{Kind, Vertices, WkbError};

// PostGIS marks these in the high bits of the type, and ISO in its thousands.
const HAS_Z: u32 = 1 << 31;
const HAS_M: u32 = 1 << 30;
const HAS_SRID: u32 = 1 << 29;

/// What stands before every geometry and every member of one.
#[derive(Clone, Copy)]
pub(super) struct Header {
    pub(super) kind: Kind,
    pub(super) layout: Layout,
    pub(super) srid: Option<i32>,
}

/// The bytes that have not been read yet.
#[derive(Clone, Copy)]
pub(super) struct Cursor<'a>(pub(super) &'a [u8]);

impl<'a> Cursor<'a> {
    #[inline]
    pub(super) fn header(&mut self) -> Result<Header, WkbError> {
        if let [1, code @ 1..=7, 0, 0, 0, rest @ ..] = self.0 {
            self.0 = rest;
            let kind = kind_of((*code).into())?;
            return Ok(Header { kind, layout: Layout::PLAIN, srid: None });
        }
        self.any_header()
    }

    fn any_header(&mut self) -> Result<Header, WkbError> {
        let [order @ (0 | 1), rest @ ..] = self.0 else { return Err(WkbError::Damaged) };
        self.0 = rest;
        let mut layout = Layout { big_endian: *order == 0, ..Layout::PLAIN };
        let flagged = self.number(layout)?;
        let code = flagged & !(HAS_Z | HAS_M | HAS_SRID);
        let thousands = code / 1000;
        if thousands > 3 {
            return Err(WkbError::Damaged);
        }
        let has_z = flagged & HAS_Z != 0 || thousands & 1 != 0;
        let has_m = flagged & HAS_M != 0 || thousands & 2 != 0;
        layout.stride = XY_BYTES as u8 + 8 * (u8::from(has_z) + u8::from(has_m));
        let srid = if flagged & HAS_SRID != 0 { Some(self.number(layout)? as i32) } else { None };
        Ok(Header { kind: kind_of(code % 1000)?, layout, srid })
    }

    #[inline]
    pub(super) fn number(&mut self, layout: Layout) -> Result<u32, WkbError> {
        let (&bytes, rest) = self.0.split_first_chunk().ok_or(WkbError::Damaged)?;
        self.0 = rest;
        Ok(if layout.big_endian { u32::from_be_bytes(bytes) } else { u32::from_le_bytes(bytes) })
    }

    /// The vertex of a point, unless it is empty.
    #[inline]
    pub(super) fn point(&mut self, layout: Layout) -> Result<Option<Vertices<'a>>, WkbError> {
        let vertex = self.vertices(1, layout)?;
        Ok(Some(vertex).filter(|vertex| !vertex.at(0).iter().all(|value| value.is_nan())))
    }

    /// The vertices of a line or ring, unless it is empty.
    #[inline]
    pub(super) fn line(&mut self, layout: Layout) -> Result<Option<Vertices<'a>>, WkbError> {
        let count = self.number(layout)? as usize;
        Ok(Some(self.vertices(count, layout)?).filter(|_| count > 0))
    }

    #[inline]
    pub(super) fn vertices(
        &mut self,
        count: usize,
        layout: Layout,
    ) -> Result<Vertices<'a>, WkbError> {
        let length = count.saturating_mul(layout.stride.into());
        let (bytes, rest) = self.0.split_at_checked(length).ok_or(WkbError::Damaged)?;
        self.0 = rest;
        Ok(Vertices { bytes, count, layout })
    }
}

#[inline]
fn kind_of(code: u32) -> Result<Kind, WkbError> {
    match code {
        1 => Ok(Kind::Point),
        2 => Ok(Kind::LineString),
        3 => Ok(Kind::Polygon),
        4 => Ok(Kind::MultiPoint),
        5 => Ok(Kind::MultiLineString),
        6 => Ok(Kind::MultiPolygon),
        7 => Ok(Kind::Collection),
        8..=17 => Err(WkbError::Curved),
        _ => Err(WkbError::Damaged),
    }
}
