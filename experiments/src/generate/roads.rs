//! Road-like rectangles: the boxes around the segments of winding lines.
//!
//! They have what sets street maps apart from uniform data: neighbours touch, half of them crowd
//! into towns, and a few are many times longer than the mean.

use std::f64::consts::PI;

use outcore_theory::Rect;
use rand::Rng;
use rand_distr::StandardNormal;
use rand_pcg::Pcg64;

use super::cluster_centre;

const TOWNS: u64 = 24;
/// The deviations of the smallest and the largest town.
const TOWN_SIZES: [f64; 2] = [0.02, 0.07];
/// How much longer segments are in the country.
const COUNTRY_STRETCH: f64 = 2.5;
const MOST_SEGMENTS: u32 = 24;
/// The deviation of a bend, in about radians.
const BEND: f64 = 0.4;

/// The road that is being drawn.
pub(crate) struct Road {
    /// The unit of length in a town.
    unit: f64,
    stretch: f64,
    end: [f64; 2],
    heading: [f64; 2],
    segments_left: u32,
}

impl Road {
    /// For segments whose boxes have this mean area.
    pub(crate) fn new(area: f64) -> Self {
        // The mean squares of the three factors of a length. A box has on average 1/π of its
        // diagonal's square.
        let square = (1.0 + COUNTRY_STRETCH * COUNTRY_STRETCH) / 2.0 * (1.0 / 3.0) * 2.0;
        let unit = area.sqrt() * (PI / square).sqrt();
        Self { unit, stretch: 1.0, end: [0.0; 2], heading: [0.0; 2], segments_left: 0 }
    }

    pub(crate) fn next_segment(&mut self, rng: &mut Pcg64) -> Rect {
        if self.segments_left == 0 {
            self.begin(rng);
        }
        self.segments_left -= 1;
        let [x, y] = self.heading.map(|part| part + BEND * rng.sample::<f64, _>(StandardNormal));
        let norm = (x * x + y * y).sqrt().max(f64::MIN_POSITIVE);
        self.heading = [x / norm, y / norm];
        let [uniform, tail]: [f64; 2] = rng.random();
        let length = self.unit * self.stretch * uniform / (1.0 - tail).sqrt().sqrt();
        let start = self.end;
        for (end, heading) in self.end.iter_mut().zip(&mut self.heading) {
            // It turns back at the edge of the map, which leaves the box its area.
            if !(0.0..=1.0).contains(&(*end + length * *heading)) {
                *heading = heading.copysign(0.5 - *end);
            }
            *end += length * *heading;
        }
        Rect::point(start[0], start[1]).union(&Rect::point(self.end[0], self.end[1]))
    }

    fn begin(&mut self, rng: &mut Pcg64) {
        self.segments_left = rng.random_range(1..=MOST_SEGMENTS);
        self.heading = [(); 2].map(|()| rng.sample(StandardNormal));
        (self.stretch, self.end) = if rng.random() {
            let (town, [least, most]) = (rng.random_range(0..TOWNS), TOWN_SIZES);
            let size = least + (most - least) * town as f64 / (TOWNS - 1) as f64;
            let near = |centre: f64| centre + size * rng.sample::<f64, _>(StandardNormal);
            (1.0, cluster_centre(town).map(near).map(|at| 1.0 - (1.0 - at.abs()).abs()))
        } else {
            (COUNTRY_STRETCH, rng.random())
        };
    }
}

#[cfg(test)]
mod tests {
    use crate::generate::{Kind, rects};

    #[test]
    fn roads_have_their_density_join_up_and_vary_in_length() {
        let roads: Vec<_> = rects(Kind::Roads, 100_000, 0.25, 1).collect();
        let widths = || roads.iter().map(|rect| rect.xmax - rect.xmin);
        let area: f64 =
            roads.iter().zip(widths()).map(|(r, width)| width * (r.ymax - r.ymin)).sum();
        assert!((area / 0.25 - 1.0).abs() < 0.1, "{area}");
        let touching = roads.windows(2).filter(|pair| pair[0].intersects(&pair[1])).count();
        assert!(touching > 90_000, "{touching}");
        assert!(widths().fold(0.0, f64::max) > 15.0 * widths().sum::<f64>() / 1e5);
        assert!(roads.iter().all(|r| r.xmin.min(r.ymin) >= 0.0 && r.xmax.max(r.ymax) <= 1.0));
    }
}
