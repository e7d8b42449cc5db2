//! The coordinates of one point, line or ring, where they lie.

use outcore_theory::Rect;

use super::cursor::Cursor;

/// The bytes of x and y.
pub(super) const XY_BYTES: usize = 16;

/// How a geometry stores each vertex.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Layout {
    /// Bytes from one vertex to the next: 16, 24 or 32.
    pub(crate) stride: u8,
    pub(crate) big_endian: bool,
}

impl Layout {
    /// Little-endian, without Z or M. Nearly all files have it.
    pub(crate) const PLAIN: Self = Self { stride: XY_BYTES as u8, big_endian: false };

    #[inline]
    pub(crate) fn read(self, bytes: &[u8; XY_BYTES]) -> [f64; 2] {
        let vertex = little_endian(bytes);
        if self.big_endian {
            vertex.map(|value| f64::from_bits(value.to_bits().swap_bytes()))
        } else {
            vertex
        }
    }
}

#[inline(always)]
pub(crate) fn little_endian(bytes: &[u8; XY_BYTES]) -> [f64; 2] {
    let (halves, _) = bytes.as_chunks();
    [f64::from_le_bytes(halves[0]), f64::from_le_bytes(halves[1])]
}

/// The vertices of a point, line or ring. There is at least one.
#[derive(Clone, Copy, Debug)]
pub struct Vertices<'a> {
    pub(crate) bytes: &'a [u8],
    pub(crate) count: usize,
    pub(crate) layout: Layout,
}

impl<'a> Vertices<'a> {
    /// How many there are.
    #[inline]
    pub fn count(&self) -> usize {
        self.count
    }

    /// The x and y of each, in order.
    #[inline]
    pub fn iter(&self) -> impl ExactSizeIterator<Item = [f64; 2]> + use<'a> {
        let vertices = *self;
        (0..self.count).map(move |index| vertices.at(index))
    }

    /// The `count` vertices at `offset`, if `wkb` has them.
    #[inline]
    pub(crate) fn within(
        wkb: &'a [u8],
        offset: usize,
        count: usize,
        layout: Layout,
    ) -> Option<Self> {
        Cursor(wkb.get(offset..)?).vertices(count, layout).ok()
    }

    /// The vertex at `index`, which is less than the count.
    #[inline]
    pub(crate) fn at(&self, index: usize) -> [f64; 2] {
        let rest = &self.bytes[index * usize::from(self.layout.stride)..];
        rest.first_chunk().map_or([0.0; 2], |bytes| self.layout.read(bytes))
    }

    /// The box around them; `None` if a coordinate is not finite.
    #[inline]
    pub(crate) fn bounds(&self) -> Option<Rect> {
        if self.layout == Layout::PLAIN {
            finite_bounds(self.bytes.as_chunks().0.iter().map(little_endian))
        } else {
            finite_bounds(self.iter())
        }
    }
}

/// Written without branches, so that x and y share vector instructions.
#[inline]
fn finite_bounds(vertices: impl Iterator<Item = [f64; 2]>) -> Option<Rect> {
    let mut low = [f64::INFINITY; 2];
    let mut high = [f64::NEG_INFINITY; 2];
    // Zero times a finite number is zero, and times any other NaN.
    let mut products = [0; 2];
    for vertex in vertices {
        for (axis, value) in vertex.into_iter().enumerate() {
            low[axis] = if low[axis] < value { low[axis] } else { value };
            high[axis] = if high[axis] > value { high[axis] } else { value };
            products[axis] |= (value * 0.0).to_bits();
        }
    }
    let finite = f64::from_bits(products[0] | products[1]) == 0.0;
    finite.then(|| Rect::new(low[0], low[1], high[0], high[1]))
}
