//! Which columns of a table say where a row is.

use outcore_theory::{Rect, RectError};

use super::tally::Location;
use crate::column::folded;
use crate::error::{Flaw, listed};
use crate::find_column;

const GEOMETRY: &str = "geometry geom thegeom wkt wkb ewkt ewkb wktgeom geomwkt geometrywkt \
                        wktgeometry wkbgeometry geomwkb geometrywkb shape geography";
const X: &str = "x lon long lng longitude easting xcoord xcoordinate pointx decimallongitude";
const Y: &str = "y lat latitude northing ycoord ycoordinate pointy decimallatitude";
const BOX: [&str; 4] = [
    "xmin minx left west x1 xlo xlow minlon lonmin minlng minlong minlongitude bboxxmin",
    "ymin miny bottom south y1 ylo ylow minlat latmin minlatitude bboxymin",
    "xmax maxx right east x2 xhi xhigh maxlon lonmax maxlng maxlong maxlongitude bboxxmax",
    "ymax maxy top north y2 yhi yhigh maxlat latmax maxlatitude bboxymax",
];

/// The positions of the columns that locate a row.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Coordinates {
    /// WKT or WKB.
    Geometry(usize),
    /// xmin, ymin, xmax and ymax. For a point, x and y twice.
    Box([usize; 4]),
}

impl Coordinates {
    pub(super) fn at(positions: &[usize]) -> Option<Self> {
        match *positions {
            [geometry] => Some(Self::Geometry(geometry)),
            [x, y] => Some(Self::Box([x, y, x, y])),
            _ => positions.try_into().ok().map(Self::Box),
        }
    }

    pub(super) fn positions(&self) -> &[usize] {
        match self {
            Self::Geometry(position) => std::slice::from_ref(position),
            Self::Box(positions) if positions[..2] == positions[2..] => &positions[..2],
            Self::Box(positions) => positions,
        }
    }

    /// The columns that the user named.
    pub(super) fn named(header: &[String], names: &[String]) -> Result<Option<Self>, String> {
        let positions: Result<Vec<_>, _> =
            names.iter().map(|name| find_column(header, name)).collect();
        Ok(Self::at(&positions?))
    }

    /// The columns with the usual names: a geometry before a box, and a box before a point.
    /// A column called `shape` may be anything, so `holds_geometry` has a say.
    pub(super) fn usual(
        header: &[String],
        holds_geometry: impl Fn(usize) -> bool,
    ) -> Result<Option<Self>, String> {
        // A unit may follow the name, as in "Longitude (deg)".
        let bare = |name: &String| folded(name.split(['(', '[']).next().unwrap_or_default());
        let keys: Vec<_> = header.iter().map(bare).collect();
        let called = |names: &str| -> Vec<usize> {
            (0..keys.len()).filter(|&at| names.split(' ').any(|name| name == keys[at])).collect()
        };
        let mut geometry = called(GEOMETRY);
        geometry.retain(|&at| holds_geometry(at));
        let (edges, point) = (BOX.map(called), [X, Y].map(called));
        let complete = |roles: &[Vec<usize>]| roles.iter().all(|role| !role.is_empty());
        let names = |at: &[usize]| listed(&at.iter().map(|&at| &header[at]).collect::<Vec<_>>());

        let roles = if !geometry.is_empty() {
            std::slice::from_ref(&geometry)
        } else if complete(&edges) {
            &edges[..]
        } else if edges.iter().filter(|edge| !edge.is_empty()).count() == 3 {
            return Err(format!(
                "the columns {} are only three edges of a box; name the coordinates with --columns",
                names(&edges.concat())
            ));
        } else if complete(&point) {
            &point[..]
        } else {
            return Ok(None);
        };
        match roles.iter().find(|role| role.len() > 1) {
            Some(rivals) => Err(format!(
                "the columns {} could each be meant; name the coordinates with --columns",
                names(rivals)
            )),
            None => Ok(Self::at(&roles.concat())),
        }
    }
}

/// The message for a table in which [`Coordinates::usual`] finds nothing.
pub(super) fn none_found(header: &[String]) -> String {
    format!(
        "no coordinate columns among {}; expected xmin, ymin, xmax and ymax, or x and y, or a \
         geometry. Name them with --columns",
        listed(header)
    )
}

/// Validates a box, blaming the column that `name` gives for an edge.
pub(super) fn locate<'a>(edges: [f64; 4], name: impl Fn(usize) -> &'a str) -> Location {
    let [xmin, ymin, xmax, ymax] = edges;
    Rect::new(xmin, ymin, xmax, ymax).validated().map(Some).map_err(|error| {
        match edges.iter().position(|edge| !edge.is_finite()) {
            Some(edge) => Flaw::new(format_args!("{} is not a finite number", edges[edge]))
                .in_column(name(edge)),
            None => {
                let edge = usize::from(matches!(error, RectError::Inverted { axis: 'y', .. }));
                Flaw::new(error).in_column(name(edge))
            }
        }
    })
}
