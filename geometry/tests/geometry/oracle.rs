//! The predicates by their definition, in rational arithmetic. It shares no method with the crate.
//!
//! Vertical lines through all vertices and crossings cut the plane into cells. A point of each
//! cell, edge and corner is tested for lying in each shape.

use outcore_theory::Rect;

use crate::fraction::{Fraction, decompose};
use crate::model::Part;

type Point = [Fraction; 2];
type Segment = [Point; 2];

fn minus(a: &Point, b: &Point) -> Point {
    [&a[0] - &b[0], &a[1] - &b[1]]
}

fn cross(a: &Point, b: &Point) -> Fraction {
    &(&a[0] * &b[1]) - &(&a[1] * &b[0])
}

fn dot(a: &Point, b: &Point) -> Fraction {
    &(&a[0] * &b[0]) + &(&a[1] * &b[1])
}

fn point_at([from, to]: &Segment, share: &Fraction) -> Point {
    [0, 1].map(|axis| &from[axis] + &(share * &(&to[axis] - &from[axis])))
}

/// How far along `a` it meets `b`, if they meet and are not parallel.
fn crossing(a: &Segment, b: &Segment) -> Option<Fraction> {
    let [along_a, along_b] = [a, b].map(|[from, to]| minus(to, from));
    let turn = Some(cross(&along_a, &along_b)).filter(|turn| *turn != Fraction::whole(0))?;
    let shares = [along_b, along_a].map(|along| &cross(&minus(&b[0], &a[0]), &along) / &turn);
    let unit = Fraction::whole(0)..=Fraction::whole(1);
    shares.iter().all(|share| unit.contains(share)).then(|| shares[0].clone())
}

/// How far along `segment` the point lies, if it is on it and the segment has a length.
fn share_of(point: &Point, segment: &Segment) -> Option<Fraction> {
    let along = minus(&segment[1], &segment[0]);
    let is_on = segment[0] != segment[1] && squared_distance(point, segment) == Fraction::whole(0);
    is_on.then(|| &dot(&minus(point, &segment[0]), &along) / &dot(&along, &along))
}

fn squared_distance(point: &Point, segment: &Segment) -> Fraction {
    let along = minus(&segment[1], &segment[0]);
    let offset = minus(point, &segment[0]);
    let length = dot(&along, &along);
    if dot(&offset, &along) <= Fraction::whole(0) {
        dot(&offset, &offset)
    } else if dot(&offset, &along) >= length {
        let offset = minus(point, &segment[1]);
        dot(&offset, &offset)
    } else {
        let area = cross(&along, &offset);
        &(&area * &area) / &length
    }
}

fn sorted(mut values: Vec<Fraction>) -> Vec<Fraction> {
    values.sort();
    values.dedup();
    values
}

/// The least and the greatest y of `segment` at `x`.
fn heights([from, to]: &Segment, x: &Fraction) -> Option<[Fraction; 2]> {
    if *x < from[0] || *x > to[0] {
        None
    } else if from[0] == to[0] {
        Some([from[1].clone(), to[1].clone()])
    } else {
        let slope = &(&to[1] - &from[1]) / &(&to[0] - &from[0]);
        let y = &from[1] + &(&slope * &(x - &from[0]));
        Some([y.clone(), y])
    }
}

/// A point, line or polygon. Its segments run from west to east, or else from south to north.
struct Figure {
    segments: Vec<Segment>,
    has_area: bool,
}

impl Figure {
    fn new(part: &Part, unit: i32) -> Self {
        let point = |vertex: &[f64; 2]| vertex.map(|value| Fraction::of(value, unit));
        let has_area = matches!(part, Part::Polygon(_));
        let mut segments = Vec::new();
        for path in paths(part) {
            let closing = path.first().filter(|_| has_area || path.len() == 1);
            for (from, to) in path.iter().zip(path.iter().skip(1).chain(closing)) {
                let mut ends = [point(from), point(to)];
                ends.sort();
                segments.push(ends);
            }
        }
        Self { segments, has_area }
    }

    /// Whether it holds each place of a vertical line: place 2 i is at `ys[i]`, and 2 i + 1 just
    /// above. `ys` has all heights at which its segments meet the line.
    fn column(&self, x: &Fraction, ys: &[Fraction]) -> Vec<bool> {
        let mut on = vec![false; 2 * ys.len()];
        let mut odd = on.clone();
        for segment in &self.segments {
            let Some(heights) = heights(segment, x) else { continue };
            let [low, high] = heights.map(|y| 2 * ys.binary_search(&y).unwrap());
            on[low..=high].fill(true);
            if self.has_area && *x < segment[1][0] {
                odd[low..].iter_mut().for_each(|odd| *odd ^= true);
            }
        }
        on.into_iter().zip(odd).map(|(on, odd)| on || odd).collect()
    }
}

fn paths(part: &Part) -> Vec<&[[f64; 2]]> {
    match part {
        Part::Point(vertex) => vec![std::slice::from_ref(vertex)],
        Part::Line(path) => vec![path],
        Part::Polygon(rings) => rings.iter().map(Vec::as_slice).collect(),
    }
}

pub(crate) fn polygon_of(Rect { xmin, ymin, xmax, ymax }: Rect) -> Part {
    Part::Polygon(vec![vec![[xmin, ymin], [xmax, ymin], [xmax, ymax], [xmin, ymax]]])
}

struct Set {
    parts: Vec<Figure>,
    frame: Figure,
}

impl Set {
    fn new(parts: &[Part], unit: i32) -> Self {
        let outer =
            parts.iter().filter_map(|part| paths(part).into_iter().find(|of| !of.is_empty()));
        let rect = outer.flatten().fold(Rect::EMPTY, |all, &[x, y]| all.union(&Rect::point(x, y)));
        let parts = parts.iter().map(|part| Figure::new(part, unit)).collect();
        Self { parts, frame: Figure::new(&polygon_of(rect), unit) }
    }

    fn segments(&self) -> impl Iterator<Item = &Segment> {
        self.parts.iter().chain([&self.frame]).flat_map(|figure| &figure.segments)
    }

    fn column(&self, x: &Fraction, ys: &[Fraction]) -> Vec<bool> {
        let parts: Vec<_> = self.parts.iter().map(|part| part.column(x, ys)).collect();
        let frame = self.frame.column(x, ys).into_iter().enumerate();
        frame.map(|(place, framed)| framed && parts.iter().any(|part| part[place])).collect()
    }

    fn holds(&self, [x, y]: &Point) -> bool {
        let ys = self.segments().filter_map(|segment| heights(segment, x)).flatten();
        let ys = sorted(ys.chain([y.clone()]).collect());
        self.column(x, &ys)[2 * ys.binary_search(y).unwrap()]
    }

    /// Segments and points in it, among which is all of its boundary.
    fn outline(&self) -> Vec<Segment> {
        let mut outline = Vec::new();
        let own: Vec<_> = self.parts.iter().flat_map(|part| &part.segments).collect();
        let edges: Vec<_> = self.frame.segments.iter().collect();
        for (segments, cutters) in [(&own, &edges), (&edges, &own)] {
            for segment in segments {
                let cuts = cutters.iter().filter_map(|cutter| crossing(segment, cutter));
                let ends =
                    cutters.iter().copied().flatten().filter_map(|end| share_of(end, segment));
                let cuts = sorted(cuts.chain(ends).chain([0, 1].map(Fraction::whole)).collect());
                for [from, to] in cuts.array_windows() {
                    let ends = [from, to].map(|share| point_at(segment, share));
                    if self.holds(&point_at(segment, &from.middle(to))) {
                        outline.push(ends);
                    } else {
                        let held = ends.into_iter().filter(|end| self.holds(end));
                        outline.extend(held.map(|end| [end.clone(), end]));
                    }
                }
            }
        }
        outline
    }
}

/// How two shapes lie to each other.
#[derive(Debug, PartialEq)]
pub(crate) struct Answers {
    pub(crate) intersects: bool,
    pub(crate) contains: bool,
    pub(crate) within: bool,
}

/// The answers, and the least double that the distance does not exceed.
pub(crate) fn judge(a: &[Part], b: &[Part]) -> (Answers, f64) {
    let values = a.iter().chain(b).flat_map(paths).flatten().flatten();
    let unit = values.filter(|&&value| value != 0.0).map(|&value| decompose(value).1).min();
    let unit = unit.unwrap_or(0);
    let [a, b] = [a, b].map(|parts| Set::new(parts, unit));
    let segments: Vec<_> = a.segments().chain(b.segments()).collect();
    let mut xs: Vec<_> = segments.iter().copied().flatten().map(|end| end[0].clone()).collect();
    for (at, segment) in segments.iter().enumerate() {
        let shares = segments[..at].iter().filter_map(|other| crossing(segment, other));
        xs.extend(shares.map(|share| point_at(segment, &share)[0].clone()));
    }
    let xs = sorted(xs);
    let mut answers = Answers { intersects: false, contains: true, within: true };
    for x in xs.iter().cloned().chain(xs.array_windows().map(|[low, high]| low.middle(high))) {
        let ys = sorted(segments.iter().filter_map(|of| heights(of, &x)).flatten().collect());
        for (in_a, in_b) in a.column(&x, &ys).into_iter().zip(b.column(&x, &ys)) {
            answers.intersects |= in_a && in_b;
            answers.contains &= in_a || !in_b;
            answers.within &= in_b || !in_a;
        }
    }
    let distance =
        if answers.intersects { 0.0 } else { distance(&a.outline(), &b.outline(), unit) };
    (answers, distance)
}

fn distance(a: &[Segment], b: &[Segment], unit: i32) -> f64 {
    let least = |ends: &[Segment], segments: &[Segment]| {
        let mut ends: Vec<_> = ends.iter().flatten().collect();
        ends.sort();
        ends.dedup();
        let to_all = |end| segments.iter().map(move |segment| squared_distance(end, segment));
        ends.into_iter().flat_map(to_all).min().unwrap()
    };
    let square = least(a, b).min(least(b, a));
    // Positive doubles are in the order of their bits.
    let mut short = 0;
    let mut enough = f64::INFINITY.to_bits();
    while enough - short > 1 {
        let middle = short.midpoint(enough);
        let length = Fraction::of(f64::from_bits(middle), unit);
        *(if &length * &length >= square { &mut enough } else { &mut short }) = middle;
    }
    f64::from_bits(enough)
}
