//! From WKB to a [`Shape`], in two passes, so that its size is known before it takes memory.

use geo::Coord;
use geozero::GeomProcessor;
use geozero::error::GeozeroError;
use geozero::wkb::{process_ewkb_geom, process_wkb_geom};

use super::shape::{RUN, Run, Shape};

type Result<T, E = GeozeroError> = std::result::Result<T, E>;

/// The parser recurses into collections.
const MOST_NESTING: usize = 100;

/// WKB that is known to be sound, and the size of its shape.
pub(super) struct Measured<'a> {
    wkb: &'a [u8],
    vertices: usize,
    runs: usize,
}

impl<'a> Measured<'a> {
    /// Fails with the reason if `wkb` is not made of points, lines and polygons.
    pub(super) fn new(wkb: &'a [u8]) -> Result<Self, String> {
        let Parts { vertices, runs, .. } = Parts::read(wkb, None)?;
        if u32::try_from(vertices).is_err() {
            return Err("it has 2^32 vertices or more".into());
        }
        Ok(Self { wkb, vertices, runs })
    }

    pub(super) fn bytes(&self) -> usize {
        Shape::bytes_for(self.vertices, self.runs)
    }

    pub(super) fn shape(&self) -> Result<Shape, String> {
        let arrays = (Vec::with_capacity(self.vertices), Vec::with_capacity(self.runs));
        let (vertices, runs) = Parts::read(self.wkb, Some(arrays))?.kept.unwrap_or_default();
        Ok(Shape::new(vertices, runs))
    }
}

/// Counts vertices and runs, and on the second pass keeps them.
#[derive(Default)]
struct Parts {
    kept: Option<(Vec<Coord>, Vec<Run>)>,
    vertices: usize,
    runs: usize,
    /// Where the line or ring that is being read starts.
    part: Option<usize>,
    first: Coord,
    last: Coord,
    in_points: bool,
    polygon: Option<u32>,
    polygons: u32,
    nesting: usize,
}

impl Parts {
    fn read(mut wkb: &[u8], kept: Option<(Vec<Coord>, Vec<Run>)>) -> Result<Self, String> {
        let mut parts = Self { kept, ..Self::default() };
        let read = match *wkb {
            [0, flags, ..] | [1, _, _, _, flags, ..] if flags & 0xe0 != 0 => {
                process_ewkb_geom(&mut wkb, &mut parts)
            }
            [0 | 1, ..] => process_wkb_geom(&mut wkb, &mut parts),
            _ => Err(GeozeroError::GeometryFormat),
        };
        match read {
            Ok(()) => Ok(parts),
            Err(GeozeroError::Geometry(cause)) => Err(cause),
            Err(_) => Err("it is not WKB, or is cut short".into()),
        }
    }

    #[inline]
    fn push(&mut self, vertex: Coord) {
        self.vertices += 1;
        self.last = vertex;
        if let Some((vertices, _)) = &mut self.kept {
            vertices.push(vertex);
        }
    }

    fn end_part(&mut self, start: usize) {
        if self.vertices == start {
            return;
        }
        if self.vertices == start + 1 || (self.polygon.is_some() && self.last != self.first) {
            self.push(self.first);
        }
        let end = self.vertices - 1;
        self.runs += (end - start).div_ceil(RUN);
        if let Some((_, runs)) = &mut self.kept {
            runs.extend((start..end).step_by(RUN).map(|first| Run {
                first: first as u32,
                polygon: self.polygon,
                segments: RUN.min(end - first) as u8,
                starts_part: first == start,
            }));
        }
    }
}

fn refuse(cause: &str) -> Result<()> {
    Err(GeozeroError::Geometry(cause.into()))
}

const CURVED: &str = "it has curves or triangles";

impl GeomProcessor for Parts {
    #[inline]
    fn xy(&mut self, x: f64, y: f64, _: usize) -> Result<()> {
        if self.in_points && x.is_nan() && y.is_nan() {
            return Ok(());
        } else if !(x.is_finite() && y.is_finite()) {
            return refuse("a coordinate is not finite");
        }
        let Some(start) = self.part.or(self.in_points.then_some(self.vertices)) else {
            return refuse(CURVED);
        };
        if start == self.vertices {
            self.first = Coord { x, y };
        }
        self.push(Coord { x, y });
        if self.in_points {
            self.end_part(start);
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
        self.in_points = false;
        Ok(())
    }

    fn multipoint_begin(&mut self, _: usize, index: usize) -> Result<()> {
        self.point_begin(index)
    }

    fn multipoint_end(&mut self, index: usize) -> Result<()> {
        self.point_end(index)
    }

    fn linestring_begin(&mut self, _: bool, _: usize, _: usize) -> Result<()> {
        self.part = Some(self.vertices);
        Ok(())
    }

    fn linestring_end(&mut self, _: bool, _: usize) -> Result<()> {
        if let Some(start) = self.part.take() {
            self.end_part(start);
        }
        Ok(())
    }

    fn polygon_begin(&mut self, _: bool, _: usize, _: usize) -> Result<()> {
        self.polygon = Some(self.polygons);
        self.polygons = self.polygons.wrapping_add(1);
        Ok(())
    }

    fn polygon_end(&mut self, _: bool, _: usize) -> Result<()> {
        self.polygon = None;
        Ok(())
    }

    fn geometrycollection_begin(&mut self, _: usize, _: usize) -> Result<()> {
        self.nesting += 1;
        if self.nesting > MOST_NESTING { refuse("it is nested too deeply") } else { Ok(()) }
    }

    fn geometrycollection_end(&mut self, _: usize) -> Result<()> {
        self.nesting -= 1;
        Ok(())
    }

    fn triangle_begin(&mut self, _: bool, _: usize, _: usize) -> Result<()> {
        refuse(CURVED)
    }

    fn curvepolygon_begin(&mut self, _: usize, _: usize) -> Result<()> {
        refuse(CURVED)
    }
}
