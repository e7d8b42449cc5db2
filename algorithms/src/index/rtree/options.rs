//! How a tree is built, and what it records about the sizes of its rectangles.

use std::fmt;

/// How [`RTree::build`](super::RTree::build) makes a tree.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Build {
    /// Sort-Tile-Recursive packing (Leutenegger, Lopez and Edgington 1997).
    #[default]
    Str,
    /// Packing in the Hilbert order of the centres (Kamel and Faloutsos 1993).
    Hilbert,
    /// One R*-tree insertion a record (Beckmann, Kriegel, Schneider and Seeger 1990).
    RStar,
}

impl Build {
    /// All methods, the default first.
    pub const ALL: &[Self] = &[Self::Str, Self::Hilbert, Self::RStar];

    /// The name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Str => "str",
            Self::Hilbert => "hilbert",
            Self::RStar => "rstar",
        }
    }
}

impl fmt::Display for Build {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// Where a tree records the largest width and height of its rectangles (Park, Min, Chung and
/// Chang 2004, §4). Each kind includes the ones before it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum MaxInfo {
    /// Only once for the whole tree: DMAX.
    #[default]
    None,
    /// In every node, for its subtree.
    Nmax,
    /// Also in every inner entry, for its child's subtree. Inner nodes hold 5/7 as many entries.
    Emax,
}

impl MaxInfo {
    /// All kinds, the default first.
    pub const ALL: &[Self] = &[Self::None, Self::Nmax, Self::Emax];

    /// The name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::None => "none",
            Self::Nmax => "nmax",
            Self::Emax => "emax",
        }
    }
}

impl fmt::Display for MaxInfo {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// The settings of [`RTree::build`](super::RTree::build).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct TreeOptions {
    /// The method.
    pub build: Build,
    /// The max-info to keep.
    pub max_info: MaxInfo,
}

impl TreeOptions {
    /// Sets the method.
    #[must_use]
    pub fn build(self, build: Build) -> Self {
        Self { build, ..self }
    }

    /// Sets the max-info to keep.
    #[must_use]
    pub fn max_info(self, max_info: MaxInfo) -> Self {
        Self { max_info, ..self }
    }
}
