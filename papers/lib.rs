//! The specs in this folder as text, so that an installed `outcore reproduce` has them.

mod segments;

#[doc(hidden)]
pub use segments::segments;

/// A paper and its experiments.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Paper {
    /// Its folder, and its name on the command line.
    pub name: &'static str,
    /// Its authors and year.
    pub authors: &'static str,
    /// The name and the TOML of each spec.
    pub specs: &'static [(&'static str, &'static str)],
}

macro_rules! paper {
    ($name:literal, $authors:literal, [$($spec:literal),+]) => {
        Paper {
            name: $name,
            authors: $authors,
            specs: &[$(($spec, include_str!(concat!($name, "/", $spec, ".toml")))),+],
        }
    };
}

/// The five papers.
pub const PAPERS: &[Paper] = &[
    paper!(
        "direction-joins",
        "Zhu, Su and Ibarra 2001",
        ["two-way", "levels", "crossing", "stars", "star-connections", "reduction"]
    ),
    paper!("breadth-first-join", "Huang, Jing and Rundensteiner 1997", ["buffers", "overlap"]),
    paper!(
        "slot-index-join",
        "Mamoulis and Papadias 1999",
        ["pairs", "seeded", "estimates", "queries", "plans"]
    ),
    paper!("clique-joins", "Mamoulis and Papadias 1998", ["densities", "orders"]),
    paper!(
        "indirect-predicates",
        "Park, Min, Chung and Chang 2004",
        ["chains", "densities", "shapes", "counties", "maintenance"]
    ),
];
