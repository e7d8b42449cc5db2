//! The inputs of joins.

mod blobs;
mod builder;
mod statistics;

use std::fmt;
use std::sync::Arc;

use outcore_storage::{Buffer, Machine, Sorter, Stream, StreamWriter};
use outcore_theory::estimate::Cell;
use outcore_theory::{Axis, Record, Rect};

use crate::index::rtree::{RTree, TreeOptions};
use crate::{Error, Result};
pub use blobs::{BlobReader, Blobs};
pub use builder::RelationBuilder;

/// The rectangles of a relation, in one form or both.
#[derive(Clone)]
enum Forms {
    Packed(Stream<Record>),
    Tree(RTree),
    Both(Stream<Record>, RTree),
}

/// Rectangles on the device, packed or in an R-tree, with the geometry and attributes of their
/// rows if it has any. It takes no memory, and a clone shares its pages.
///
/// ```
/// # use outcore_algorithms::Relation;
/// # use outcore_storage::Machine;
/// # use outcore_theory::Rect;
/// let machine = Machine::builder().build()?;
/// let points = Relation::from_rects(&machine, (0..1000).map(|x| Rect::point(x.into(), 0.0)))?;
/// assert_eq!((points.len(), points.pages()), (1000, 10));
/// # Ok::<(), outcore_algorithms::Error>(())
/// ```
#[derive(Clone)]
pub struct Relation {
    forms: Forms,
    extent: Rect,
    /// About the greatest width and height of a rectangle, for estimates.
    largest: [f64; 2],
    /// Tells clones from relations that only look alike.
    identity: Arc<()>,
    pub(crate) rows: u64,
    /// Whether it has packed records that are known to be in the order of their rows.
    pub(crate) is_in_row_order: bool,
    pub(crate) geometry: Option<Blobs>,
    pub(crate) attributes: Option<Blobs>,
    pub(crate) metadata: Arc<[u8]>,
    /// The cells of a square grid over `extent`.
    pub(crate) grid: Option<Stream<Cell>>,
}

impl Relation {
    /// Writes `rects` to the device as rows 0, 1, 2 and so on, in the `load` phase.
    pub fn from_rects(machine: &Machine, rects: impl IntoIterator<Item = Rect>) -> Result<Self> {
        let _phase = machine.top_phase("load");
        let mut builder = Self::builder(machine)?;
        (0..).zip(rects).try_for_each(|(row, rect)| builder.push(row, rect))?;
        builder.finish()
    }

    /// For rows with gaps in their numbers, geometry or attributes.
    pub fn builder(machine: &Machine) -> Result<RelationBuilder> {
        RelationBuilder::new(machine)
    }

    /// The records of `tree`, whose row numbers are all below `rows`. No I/O.
    pub fn from_tree(tree: RTree, rows: u64) -> Self {
        let extent = tree.extent().unwrap_or(Rect::EMPTY);
        let largest = [tree.dmax().width, tree.dmax().height];
        Self::bare(Forms::Tree(tree), extent, largest, rows)
    }

    fn bare(forms: Forms, extent: Rect, largest: [f64; 2], rows: u64) -> Self {
        let (identity, metadata) = Default::default();
        Self {
            forms,
            extent,
            largest,
            identity,
            rows,
            is_in_row_order: false,
            geometry: None,
            attributes: None,
            metadata,
            grid: None,
        }
    }

    /// The machine it is on.
    pub fn machine(&self) -> &Machine {
        match &self.forms {
            Forms::Packed(records) | Forms::Both(records, _) => records.machine(),
            Forms::Tree(tree) => tree.machine(),
        }
    }

    /// The number of rectangles.
    pub fn len(&self) -> u64 {
        match &self.forms {
            Forms::Packed(records) | Forms::Both(records, _) => records.len(),
            Forms::Tree(tree) => tree.len(),
        }
    }

    /// Whether it has no rectangles.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The rows of its source, those without a rectangle too. Every row number is below this.
    pub fn rows(&self) -> u64 {
        self.rows
    }

    /// The I/Os that a [`scan`](Self::scan) takes.
    pub fn pages(&self) -> u64 {
        match &self.forms {
            Forms::Packed(records) | Forms::Both(records, _) => records.pages(),
            Forms::Tree(tree) => tree.nodes(),
        }
    }

    /// The smallest rectangle around all of its own, if it has any.
    pub fn extent(&self) -> Option<Rect> {
        (!self.is_empty()).then_some(self.extent)
    }

    /// A length on this axis that none of its rectangles exceeds, but for rounding.
    pub(crate) fn largest_side(&self, axis: Axis) -> f64 {
        self.largest[axis as usize]
    }

    /// Its packed rectangles, in any order, if it has them in that form.
    pub fn records(&self) -> Option<&Stream<Record>> {
        match &self.forms {
            Forms::Packed(records) | Forms::Both(records, _) => Some(records),
            Forms::Tree(_) => None,
        }
    }

    /// Its R-tree, if it has one.
    pub fn tree(&self) -> Option<&RTree> {
        match &self.forms {
            Forms::Tree(tree) | Forms::Both(_, tree) => Some(tree),
            Forms::Packed(_) => None,
        }
    }

    /// The geometry of its rows as WKB. A row with no bytes is its rectangle.
    pub fn geometry(&self) -> Option<&Blobs> {
        self.geometry.as_ref()
    }

    /// The attributes of its rows, as the bytes that they were given as.
    pub fn attributes(&self) -> Option<&Blobs> {
        self.attributes.as_ref()
    }

    /// Bytes that describe the whole relation, such as column names. An index file keeps them.
    pub fn metadata(&self) -> &[u8] {
        &self.metadata
    }

    /// Sets the [`metadata`](Self::metadata).
    #[must_use]
    pub fn with_metadata(self, metadata: &[u8]) -> Self {
        Self { metadata: metadata.into(), ..self }
    }

    /// Calls `visit` on every record, reading each page once.
    pub fn scan(&self, mut visit: impl FnMut(Record) -> Result<()>) -> Result<()> {
        match &self.forms {
            Forms::Packed(records) | Forms::Both(records, _) => {
                let mut reader = records.reader()?;
                while let Some(record) = reader.read()? {
                    visit(record)?;
                }
                Ok(())
            }
            // A file may hold anything under a valid checksum, and a NaN cannot be sorted.
            Forms::Tree(tree) => tree.scan(|record| match record.rect.validated() {
                Ok(_) => visit(record),
                Err(cause) => Err(Error::Damaged {
                    structure: format!("the R-tree in {}", tree.file().name()),
                    cause: format!("row {}: {cause}", record.row),
                }),
            }),
        }
    }

    /// This relation with its rectangles also packed. If they are not yet, that is done in the
    /// `load` phase.
    pub fn packed(&self) -> Result<Self> {
        let Forms::Tree(tree) = &self.forms else { return Ok(self.clone()) };
        let _phase = self.machine().top_phase("load");
        Ok(Self { forms: Forms::Both(self.pack()?, tree.clone()), ..self.clone() })
    }

    /// This relation with a new R-tree, built in the `index` phase.
    pub fn indexed(&self, options: &TreeOptions) -> Result<Self> {
        let _phase = self.machine().top_phase("index");
        let records = self.pack()?;
        let tree = RTree::build(&records, options)?;
        Ok(Self { forms: Forms::Both(records, tree), ..self.clone() })
    }

    /// This relation with only those rows whose attributes pass, packed in the `load` phase.
    pub fn filtered(&self, mut keep: impl FnMut(&[u8]) -> Result<bool>) -> Result<Self> {
        let machine = self.machine();
        let _phase = machine.top_phase("load");
        // Attributes lie in the order of the rows, so that is the order to ask for them in.
        let half = machine.available() / 2;
        let by_row = |a: &Record, b: &Record| a.row.cmp(&b.row);
        let mut sorter = Sorter::new(machine, half, self.len(), by_row)?;
        self.scan(|record| Ok(sorter.push(record)?))?;
        let mut records = sorter.into_sorted(half)?;

        let mut attributes = self.attributes().map(Blobs::reader).transpose()?;
        let (mut writer, mut bytes) = (StreamWriter::new(machine)?, Buffer::new(machine));
        let mut extent = Rect::EMPTY;
        while let Some(record) = records.read()? {
            bytes.clear();
            attributes.iter_mut().try_for_each(|reader| reader.read(record.row, &mut bytes))?;
            if keep(&bytes)? {
                extent = extent.union(&record.rect);
                writer.push(record)?;
            }
        }
        Ok(Self {
            geometry: self.geometry.clone(),
            attributes: self.attributes.clone(),
            metadata: self.metadata.clone(),
            is_in_row_order: true,
            ..Self::bare(Forms::Packed(writer.finish()?), extent, self.largest, self.rows)
        })
    }

    /// Whether the two are clones, or other forms, of one relation.
    pub(crate) fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.identity, &other.identity)
    }

    pub(crate) fn pack(&self) -> Result<Stream<Record>> {
        if let Some(records) = self.records() {
            return Ok(records.clone());
        }
        let mut writer = StreamWriter::new(self.machine())?;
        self.scan(|record| Ok(writer.push(record)?))?;
        Ok(writer.finish()?)
    }
}

impl fmt::Debug for Relation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Relation")
            .field("len", &self.len())
            .field("extent", &self.extent())
            .field("tree", &self.tree())
            .finish_non_exhaustive()
    }
}
