//! Well-known binary (WKB), read in place: ISO's dialect and PostGIS's, in both byte orders.
//!
//! Z and M are skipped. Points whose x and y are NaN, and lines and rings without vertices, are
//! empty and ignored. No bytes at all are an empty geometry, and bytes after its end are ignored.
//!
//! ```
//! use outcore_geometry::wkb;
//! use outcore_theory::Rect;
//!
//! let point = [&[1, 1, 0, 0, 0][..], &3f64.to_le_bytes(), &4f64.to_le_bytes()].concat();
//! assert_eq!(wkb::outline(&point)?.rect, Some(Rect::point(3.0, 4.0)));
//! # Ok::<(), wkb::WkbError>(())
//! ```

mod cursor;
mod members;
mod vertices;
mod visit;

use outcore_theory::Rect;

pub(crate) use members::{Member, Members, Path, Xy, lone_path};
pub use vertices::Vertices;
pub(crate) use vertices::{Layout, little_endian};
pub use visit::{Kind, Role, Visitor, visit};

/// Why bytes are not a geometry that can be read.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum WkbError {
    /// They do not start as WKB does.
    #[error("the geometry is not WKB")]
    NotWkb,
    /// They end too soon, or hold an unknown or misplaced type.
    #[error("the WKB is damaged or cut short")]
    Damaged,
    /// They hold a type that is not made of points, lines and polygons.
    #[error("curves and 3D surfaces (arcs, TINs, multipatches) are not supported")]
    Curved,
    /// A vertex has these coordinates.
    #[error("a vertex is at ({0}, {1}), but coordinates must be finite")]
    NotFinite(f64, f64),
    /// Collections are nested more deeply than this limit.
    #[error("the geometry is nested more than {0} levels deep")]
    TooDeep(usize),
    /// There are more vertices than this limit.
    #[error("the geometry has more than {0} vertices")]
    TooManyVertices(usize),
}

/// Sizes beyond which a geometry is refused.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// Levels of geometry collections.
    pub nesting: usize,
    /// Vertices in all members together.
    pub vertices: usize,
}

impl Limits {
    /// For geometry from users' files.
    pub const FILES: Self = Self { nesting: 64, vertices: 1 << 24 };
    /// For geometry that a program puts into a relation.
    pub const RELATIONS: Self = Self { nesting: 100, vertices: u32::MAX as usize };
}

/// What one pass over a geometry finds out.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Outline {
    /// The validated box of its points, lines and outer rings; `None` if it is empty.
    pub rect: Option<Rect>,
    /// The coordinate system that PostGIS's dialect may name.
    pub srid: Option<i32>,
    /// The number of its vertices.
    pub vertices: usize,
    /// The number of its points, lines and polygons that are not empty.
    pub parts: usize,
}

/// Checks a geometry against [`Limits::FILES`] and measures it, in one pass.
#[inline]
pub fn outline(bytes: &[u8]) -> Result<Outline, WkbError> {
    if let [1, 1, 0, 0, 0, rest @ ..] = bytes
        && let Some(vertex) = rest.first_chunk()
        && let [x, y] = vertices::little_endian(vertex)
        && x.is_finite()
        && y.is_finite()
    {
        // Adding zero turns -0.0 into 0.0, as `Rect::validated` does.
        let rect = Some(Rect::point(x + 0.0, y + 0.0));
        return Ok(Outline { rect, srid: None, vertices: 1, parts: 1 });
    }
    visit(bytes, Limits::FILES, &mut ())
}
