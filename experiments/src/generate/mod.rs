//! Synthetic relations, the same for a seed on every platform.

mod roads;

use std::fmt;

use outcore_theory::Rect;
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64;

use roads::Road;

const CLUSTERS: u64 = 16;
const CLUSTER_DEVIATION: f64 = 0.05;

/// How rectangles are laid out in and around the unit square.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[cfg_attr(feature = "clap", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Kind {
    /// Uniform centres, and each side uniform up to twice its mean
    Uniform,
    /// Uniform centres, and equal squares
    Squares,
    /// Sides as in `uniform`, centres in 16 normal clusters that are the same for every seed
    Gaussian,
    /// The segments of winding roads, half of them in 24 towns that are the same for every seed
    Roads,
    /// Worst case: squares along the diagonal, in order
    Sorted,
    /// Worst case: each square inside the one before; ignores the density
    Nested,
    /// Worst case: one square, again and again
    Equal,
    /// Worst case: slivers as wide as the unit square
    Wide,
    /// Worst case: slivers as tall as the unit square
    Tall,
}

impl Kind {
    /// All layouts, the default first.
    pub const ALL: &[Self] = &[
        Self::Uniform,
        Self::Squares,
        Self::Gaussian,
        Self::Roads,
        Self::Sorted,
        Self::Nested,
        Self::Equal,
        Self::Wide,
        Self::Tall,
    ];
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}

/// `count` rectangles whose areas add up to about `density`, which is finite and not negative.
pub fn rects(kind: Kind, count: u64, density: f64, seed: u64) -> impl Iterator<Item = Rect> {
    let mut rng = Pcg64::seed_from_u64(seed);
    let area = density / count as f64;
    let side = area.sqrt();
    let mut road = Road::new(area);
    (0..count).map(move |at| {
        let step = at as f64 / count as f64;
        let [x, y, u, v]: [f64; 4] = rng.random();
        let ((x, y), width, height) = match kind {
            Kind::Uniform => ((x, y), 2.0 * side * u, 2.0 * side * v),
            Kind::Squares => ((x, y), side, side),
            Kind::Gaussian => (clustered(&mut rng), 2.0 * side * u, 2.0 * side * v),
            Kind::Roads => return road.next_segment(&mut rng),
            Kind::Sorted => ((step, step), side, side),
            Kind::Nested => ((0.5, 0.5), 1.0 - step, 1.0 - step),
            Kind::Equal => ((0.5, 0.5), side, side),
            Kind::Wide => ((0.5, y), 1.0, area),
            Kind::Tall => ((x, 0.5), area, 1.0),
        };
        Rect::new(x - width / 2.0, y - height / 2.0, x + width / 2.0, y + height / 2.0)
    })
}

/// All that a generated input of an experiment depends on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Recipe {
    pub(crate) kind: Kind,
    pub(crate) count: u64,
    pub(crate) density: f64,
    pub(crate) seed: u64,
    /// What the unit square is stretched to.
    pub(crate) extent: Option<Rect>,
}

impl Recipe {
    pub(crate) fn rects(self) -> impl Iterator<Item = Rect> {
        rects(self.kind, self.count, self.density, self.seed).map(move |rect| {
            let Some(extent) = self.extent else { return rect };
            let x = |unit: f64| extent.xmin + unit * (extent.xmax - extent.xmin);
            let y = |unit: f64| extent.ymin + unit * (extent.ymax - extent.ymin);
            Rect::new(x(rect.xmin), y(rect.ymin), x(rect.xmax), y(rect.ymax))
        })
    }
}

fn clustered(rng: &mut Pcg64) -> (f64, f64) {
    let [x, y] = cluster_centre(rng.random_range(0..CLUSTERS)).map(|centre| {
        let offset: f64 = rng.sample(StandardNormal);
        centre + CLUSTER_DEVIATION * offset
    });
    (x, y)
}

/// The centres follow the R2 sequence, so relations of any two seeds overlap.
fn cluster_centre(cluster: u64) -> [f64; 2] {
    [0.754_877_666_246_692_7, 0.569_840_290_998_053_2]
        .map(|step: f64| 0.1 + 0.8 * (0.5 + cluster as f64 * step).fract())
}
