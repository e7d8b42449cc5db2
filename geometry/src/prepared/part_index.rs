//! The index of one line or polygon.

use outcore_theory::Rect;

use super::grid::Grid;
use super::tree::{self, Tree};
use crate::shape::{Part, Run};
use crate::wkb::{Member, Vertices, Xy};

/// The segments in a run, if there is room.
const FINEST_RUN: usize = 8;
/// A polygon with fewer vertices has no area.
const LEAST_VERTICES: usize = 4;
/// With fewer than these, a polygon has only a grid, and a line no index.
const TREE_VERTICES: usize = 40;
/// A grid with fewer cells has few clear ones.
const LEAST_CELLS: f64 = 256.0;
/// A test that falls in a border cell costs about as much as making this many cells.
const CELLS_PER_PARTNER: f64 = 4.0;
/// Beyond these, nearly all cells are clear already, and more of them only miss the cache.
const CELLS_PER_POLYGON: usize = 4096;
const CELLS_PER_VERTEX: usize = 16;
/// A polygon's grid gets at least one in this many of its bytes.
const GRID_SHARE: usize = 4;
/// The runs of a few rings lie close together in their own order.
const ORDERED_PATHS: usize = 8;

/// What decides the bytes of a part's index.
#[derive(Clone, Copy)]
pub(super) struct Size {
    pub(super) vertices: usize,
    paths: usize,
    is_polygon: bool,
}

impl Size {
    /// Shorter WKB holds no part that can have an index.
    pub(super) const LEAST_WKB_BYTES: usize = LEAST_VERTICES * size_of::<Xy>();

    /// `None` if the part is empty.
    pub(super) fn of(part: &Part) -> Option<Self> {
        let mut size = Self { vertices: 0, paths: 0, is_polygon: part.is_polygon() };
        for path in part.paths() {
            size.vertices += path.vertices.count;
            size.paths += 1;
        }
        (size.paths > 0).then_some(size)
    }

    pub(super) fn can_have_index(&self) -> bool {
        self.vertices >= if self.is_polygon { LEAST_VERTICES } else { TREE_VERTICES }
    }

    /// Whether an index is worth having for so many `partners`, given that the shape is prepared.
    pub(super) fn repays(&self, partners: f64) -> bool {
        self.vertices >= TREE_VERTICES
            || (self.can_have_index() && CELLS_PER_PARTNER * partners >= LEAST_CELLS)
    }

    /// No fewer than the runs of at most `length` segments. A path has at most as many segments
    /// as vertices, and only its last run is short.
    fn runs(&self, length: usize) -> usize {
        (self.vertices - self.paths) / length + self.paths
    }

    fn tree_bytes(&self, length: usize) -> usize {
        if self.vertices < TREE_VERTICES {
            return 0;
        }
        let runs = self.runs(length);
        runs * size_of::<StoredRun>() + Tree::bytes(runs)
    }

    /// The bytes of one run for each path, if it has a tree.
    pub(super) fn least_bytes(&self) -> usize {
        self.tree_bytes(usize::MAX)
    }

    pub(super) fn bytes_wanted(&self, partners: f64) -> usize {
        let tree = self.tree_bytes(FINEST_RUN);
        if !self.is_polygon {
            return tree;
        }
        let cells = ((CELLS_PER_PARTNER * partners) as usize).min(self.most_cells());
        tree + Grid::bytes(cells).max(tree.div_ceil(GRID_SHARE - 1))
    }

    fn most_cells(&self) -> usize {
        CELLS_PER_POLYGON + CELLS_PER_VERTEX * self.vertices
    }
}

/// A [`Run`], as offsets into the WKB.
#[derive(Clone, Copy)]
struct StoredRun {
    offset: u32,
    vertices: u32,
    /// The offset of the closing vertex, or 0.
    closing: u32,
    starts_path: bool,
}

impl StoredRun {
    #[inline]
    fn read<'a>(&self, wkb: &'a [u8], member: &Member) -> Option<Run<'a>> {
        let at = |offset: u32, count: u32| {
            Vertices::within(wkb, offset as usize, count as usize, member.layout)
        };
        let closing =
            if self.closing == 0 { None } else { Some(at(self.closing, 1)?.at(0).into()) };
        Some(Run {
            vertices: at(self.offset, self.vertices)?,
            closing,
            starts_path: self.starts_path,
        })
    }
}

pub(crate) struct PartIndex {
    pub(crate) grid: Option<Grid>,
    member: Member,
    tree: Option<Tree>,
    runs: Vec<StoredRun>,
}

impl PartIndex {
    /// `bytes` is at least [`Size::least_bytes`].
    pub(super) fn new(part: &Part, size: Size, bytes: usize) -> Self {
        let bounds = part.bounds();
        let for_grid = if size.is_polygon { bytes / GRID_SHARE } else { 0 };
        let for_tree = (bytes - for_grid).max(size.least_bytes());
        let mut length = FINEST_RUN;
        while size.tree_bytes(length) > for_tree {
            length += length / 2;
        }
        let for_grid = (bytes - size.tree_bytes(length)).min(Grid::bytes(size.most_cells()));
        let grid = if size.is_polygon { Grid::new(part, bounds, for_grid) } else { None };
        if size.vertices < TREE_VERTICES {
            return Self { grid, member: part.member, tree: None, runs: Vec::new() };
        }

        let mut runs = Vec::with_capacity(size.runs(length));
        cut_into_runs(part, length, &mut runs);
        let read = |run: &StoredRun| run.read(part.wkb, &part.member);
        if size.paths > ORDERED_PATHS {
            let first = |run: &StoredRun| read(run).map_or([0.0; 2], |run| run.vertices.at(0));
            tree::arrange(&mut runs, &|run| first(run).into());
        }
        let boxes = runs.iter().map(|run| read(run).map_or(Rect::EMPTY, |run| run.bounds()));
        Self { grid, member: part.member, tree: Some(Tree::new(&bounds, boxes)), runs }
    }

    #[inline]
    pub(super) fn part<'a>(&'a self, wkb: &'a [u8]) -> Part<'a> {
        Part { wkb, member: self.member, index: Some(self) }
    }

    #[inline]
    pub(crate) fn has_tree(&self) -> bool {
        self.tree.is_some()
    }

    /// Whether `test` passes for a run of its tree. Runs that miss `window` may be skipped.
    #[inline]
    pub(crate) fn any_run(
        &self,
        wkb: &[u8],
        window: &Rect,
        mut test: impl FnMut(Run) -> bool,
    ) -> bool {
        let test = |leaf: usize| self.runs[leaf].read(wkb, &self.member).is_some_and(&mut test);
        self.tree.as_ref().is_some_and(|tree| tree.any(window, test))
    }
}

/// Cuts each path into runs of `length` segments, and a shorter last one.
fn cut_into_runs(part: &Part, length: usize, runs: &mut Vec<StoredRun>) {
    for path in part.paths() {
        let Vertices { count, layout, .. } = path.vertices;
        let is_open = Run::of(path.vertices, part.is_polygon()).closing.is_some();
        let segments = count - 1 + usize::from(is_open);
        for first in (0..segments).step_by(length) {
            let end = first.saturating_add(length);
            runs.push(StoredRun {
                offset: (path.offset + first * usize::from(layout.stride)) as u32,
                vertices: (end.min(count - 1) + 1 - first) as u32,
                closing: if is_open && end >= segments { path.offset as u32 } else { 0 },
                starts_path: first == 0,
            });
        }
    }
}
