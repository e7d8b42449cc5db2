//! The points, lines and polygons of WKB that has been checked. Where it is damaged, they end.

use super::cursor::{Cursor, Header};
use super::vertices::XY_BYTES;
use super::{Kind, Layout, Vertices};

/// A vertex in the [plain](Layout::PLAIN) layout.
pub(crate) type Xy = [u8; XY_BYTES];

/// The vertices of a point, line or ring, and where the first lies in the WKB.
#[derive(Clone, Copy)]
pub(crate) struct Path<'a> {
    pub(crate) vertices: Vertices<'a>,
    pub(crate) offset: usize,
}

/// Where a point, line or polygon lies in the WKB. It may be empty.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Member {
    /// The offset of what follows its header.
    pub(crate) body: usize,
    pub(crate) kind: Kind,
    pub(crate) layout: Layout,
}

impl Member {
    /// The member whose header is at `offset`.
    #[inline]
    pub(crate) fn at(wkb: &[u8], offset: usize) -> Option<Self> {
        let mut cursor = Cursor(wkb.get(offset..)?);
        let Header { kind, layout, .. } = cursor.header().ok()?;
        Some(Self { body: wkb.len() - cursor.0.len(), kind, layout })
    }

    /// Its point, its line or its rings, but for empty ones.
    #[inline]
    pub(crate) fn paths<'a>(&self, wkb: &'a [u8]) -> Paths<'a> {
        let mut cursor = Cursor(wkb.get(self.body..).unwrap_or_default());
        let left = match self.kind {
            Kind::Polygon => cursor.number(self.layout).unwrap_or(0),
            _ => 1,
        };
        Paths { member: *self, size: wkb.len(), cursor, left }
    }
}

pub(crate) struct Paths<'a> {
    member: Member,
    /// The length of the whole WKB.
    size: usize,
    cursor: Cursor<'a>,
    left: u32,
}

impl<'a> Iterator for Paths<'a> {
    type Item = Path<'a>;

    #[inline]
    fn next(&mut self) -> Option<Path<'a>> {
        while self.left > 0 {
            self.left -= 1;
            let read = match self.member.kind {
                Kind::Point => self.cursor.point(self.member.layout),
                _ => self.cursor.line(self.member.layout),
            };
            if let Some(vertices) = read.ok()? {
                let offset = self.size - self.cursor.0.len() - vertices.bytes.len();
                return Some(Path { vertices, offset });
            }
        }
        None
    }
}

/// Yields each member, after the offset of its header. Collections need no stack, since it is
/// enough to know how many geometries are still to come.
pub(crate) struct Members<'a> {
    wkb: &'a [u8],
    left: u64,
    /// It is passed over only if another is asked for.
    last: Option<Member>,
}

impl<'a> Members<'a> {
    #[inline]
    pub(crate) fn new(wkb: &'a [u8]) -> Self {
        Self { wkb, left: 1, last: None }
    }
}

impl Iterator for Members<'_> {
    type Item = (usize, Member);

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        if self.left == 0 {
            return None;
        }
        let mut offset = self.last.map_or(0, |last| {
            let mut paths = last.paths(self.wkb);
            paths.by_ref().for_each(drop);
            self.wkb.len() - paths.cursor.0.len()
        });
        while self.left > 0 {
            self.left -= 1;
            let member = Member::at(self.wkb, offset)?;
            if matches!(member.kind, Kind::Point | Kind::LineString | Kind::Polygon) {
                self.last = Some(member);
                return Some((offset, member));
            }
            let count = Cursor(&self.wkb[member.body..]).number(member.layout).ok()?;
            self.left = self.left.saturating_add(count.into());
            offset = member.body + size_of::<u32>();
        }
        None
    }
}

/// The vertices of the commonest geometries, and whether they are a ring: one line or one closed
/// ring in the plain layout, perhaps as the only member of a multi-geometry.
#[inline(always)]
pub(crate) fn lone_path(wkb: &[u8]) -> Option<(&[Xy], bool)> {
    const LINE: [u8; 5] = [1, 2, 0, 0, 0];
    const ONE_RING: [u8; 9] = [1, 3, 0, 0, 0, 1, 0, 0, 0];
    let wkb = match wkb {
        [1, 5 | 6, 0, 0, 0, 1, 0, 0, 0, member @ ..] => member,
        _ => wkb,
    };
    let (rest, is_ring) = match wkb.strip_prefix(&ONE_RING) {
        Some(rest) => (rest, true),
        None => (wkb.strip_prefix(&LINE)?, false),
    };
    let (&count, rest) = rest.split_first_chunk()?;
    let vertices = rest.as_chunks().0.get(..u32::from_le_bytes(count) as usize)?;
    let [first, .., last] = vertices else { return None };
    (!is_ring || first == last).then_some((vertices, is_ring))
}
