//! Whether no point of one shape lies outside another.
//!
//! The segments of both cut the plane into faces, each of which lies beside a piece of a segment.
//! So it is enough to walk along segments, knowing which shapes hold the left and the right side.
//! `geo`'s `Relate` is not used, because its graph takes memory that cannot be known in advance,
//! and it is defined neither for invalid polygons nor for collections that overlap.

use geo::Coord;
use outcore_theory::Rect;

use super::segment::{self, Segment, side};
use super::shape::{Parity, Shape};

const OUTER: usize = 0;
const INNER: usize = 1;

#[derive(Clone, Copy)]
enum Change {
    /// A ring of a polygon of a shape is crossed, just left and just right of the walk.
    Cross { shape: u8, polygon: u32, sides: [bool; 2] },
    /// The walk joins (1) or leaves (-1) a segment of the outer shape.
    Along(i8),
}

#[derive(Clone, Copy)]
struct Event {
    /// Exact at a vertex, and rounded where `cause` passes through the walk.
    at: f64,
    /// The segment that passes through, or else the vertex twice.
    cause: Segment,
    change: Change,
}

impl Event {
    /// Whether the two happen at one point, though rounding may say otherwise.
    fn coincides(&self, other: &Self) -> bool {
        let holds = |line: Segment, [u, v]: Segment| {
            line[0] != line[1] && side(line, u) == 0 && side(line, v) == 0
        };
        self.at == other.at || holds(self.cause, other.cause) || holds(other.cause, self.cause)
    }
}

#[derive(Default)]
struct Surroundings {
    /// By shape and side.
    areas: [[Parity; 2]; 2],
    along: i64,
}

impl Surroundings {
    fn apply(&mut self, change: Change) {
        match change {
            Change::Along(step) => self.along += i64::from(step),
            Change::Cross { shape, polygon, sides } => {
                let areas = self.areas[usize::from(shape)].iter_mut().zip(sides);
                areas.filter(|(_, crossed)| *crossed).for_each(|(area, _)| area.cross(polygon));
            }
        }
    }

    fn are_covered(&self, walk_too: bool) -> bool {
        let [outer, inner] = self.areas.each_ref().map(|of| of.each_ref().map(Parity::is_inside));
        (outer[0] || !inner[0])
            && (outer[1] || !inner[1])
            && (!walk_too || outer[0] || outer[1] || self.along > 0)
    }
}

/// Whether `outer` covers `inner`; or, if `room` bytes are too few to tell, how many would do.
pub(super) fn covers(outer: &Shape, inner: &Shape, room: usize) -> Result<bool, usize> {
    let (Some(around), Some(window)) = (outer.extent(), inner.extent()) else { return Ok(false) };
    if !around.contains(&window) {
        return Ok(false);
    }
    let (shapes, mut verdict) = ([outer, inner], Ok(true));
    for own in [INNER, OUTER] {
        // The end of the last segment that did not meet the other shape, and if that surrounds it.
        let (other, mut clear) = (shapes[1 - own], None);
        let fails = |[p, q]: Segment, polygon: Option<u32>| {
            if own == OUTER && (polygon.is_none() || p == q) {
                return false;
            }
            if !other.meets([p, q]) {
                let known = clear.filter(|&(end, _)| end == p).map(|(_, inside)| inside);
                let inside = known.unwrap_or_else(|| other.surrounds(p));
                clear = Some((q, inside));
                verdict = match (own, inside) {
                    (OUTER, true) => walk([p, q], shapes, false, room),
                    _ => Ok(inside || own == OUTER),
                };
            } else if p != q {
                verdict = walk([p, q], shapes, own == INNER, room);
            }
            verdict != Ok(true)
        };
        if shapes[own].any(|rect| rect.intersects(&window), fails) || !inner.has_area {
            break;
        }
    }
    verdict
}

/// Whether the outer shape holds whatever the inner one holds beside `path`, and, if `walk_too`,
/// the path itself. The walk comes along the path's line from infinity, where nothing is.
fn walk(path: Segment, shapes: [&Shape; 2], walk_too: bool, room: usize) -> Result<bool, usize> {
    let [p, q] = path;
    let flat = (q.x - p.x).abs() >= (q.y - p.y).abs() && p.x != q.x;
    let sign = if flat { q.x - p.x } else { q.y - p.y }.signum();
    let position = |c: Coord| sign * if flat { c.x } else { c.y };
    let (start, end) = (position(p), position(q));
    let is_passed = |rect: &Rect| {
        let [low, high] = [(rect.xmin, rect.ymin), (rect.xmax, rect.ymax)].map(Coord::from);
        let across = if (q.x > p.x) == (q.y > p.y) {
            [Coord { y: high.y, ..low }, Coord { y: low.y, ..high }]
        } else {
            [low, high]
        };
        position(low).min(position(high)) < end
            && side(path, across[0]) * side(path, across[1]) <= 0
    };

    // A growing vector holds three times its length at worst.
    let (mut here, mut events, mut needed) = (Surroundings::default(), Vec::new(), 0);
    let mut note = |at: f64, cause: Segment, change: Change| {
        if at <= start {
            here.apply(change);
        } else if at < end {
            needed += 3 * size_of::<Event>();
            if needed <= room {
                events.push(Event { at, cause, change });
            }
        }
    };
    for shape in [OUTER, INNER] {
        shapes[shape].any(is_passed, |[u, v], polygon| {
            let (of_u, of_v) = (side(path, u), side(path, v));
            if of_u == 0 && of_v == 0 && shape == OUTER {
                let [from, to] = if position(u) < position(v) { [u, v] } else { [v, u] };
                note(position(from), [from; 2], Change::Along(1));
                note(position(to), [to; 2], Change::Along(-1));
            }
            let Some(polygon) = polygon.filter(|_| of_u != of_v) else { return false };
            let sides = [(of_u > 0) != (of_v > 0), (of_u < 0) != (of_v < 0)];
            let change = Change::Cross { shape: shape as u8, polygon, sides };
            let rightward = if of_u > 0 { [u, v] } else { [v, u] };
            if of_u == 0 || of_v == 0 {
                let vertex = if of_u == 0 { u } else { v };
                note(position(vertex), [vertex; 2], change);
            } else if side(rightward, p) >= 0 {
                note(start, rightward, change);
            } else if side(rightward, q) > 0 {
                let share = segment::crossing(path, rightward);
                let at = start * (1.0 - share) + end * share;
                note(at.max(start.next_up()).min(end.next_down()), rightward, change);
            }
            false
        });
    }
    if !here.are_covered(walk_too) {
        return Ok(false);
    } else if needed > room {
        return Err(needed);
    }
    events.sort_unstable_by(|a, b| a.at.total_cmp(&b.at));
    Ok(events.chunk_by(Event::coincides).all(|together| {
        together.iter().for_each(|event| here.apply(event.change));
        here.are_covered(walk_too)
    }))
}
