//! Saving a tree under a name, and opening it again.

use std::path::Path;

use bytemuck::Pod;
use outcore_storage::saved::{self, Contents, FieldOrder, Figures};
use outcore_storage::{Machine, PageFile, Storable, Stream, StreamWriter};

use super::shape::{Level, Shape};
use super::{BTree, Branch, Entry};
use crate::index::list_page::ListPage;
use crate::{Error, Result};

impl<K: Storable + Ord, V: Storable> BTree<K, V> {
    /// Copies it to a file, which appears whole or not at all, and has full nodes.
    ///
    /// It takes three pages of M. It reads each leaf and writes each page of the file once, and
    /// passes one entry for each node through scratch space.
    ///
    /// ```
    /// use outcore_algorithms::index::btree::BTree;
    /// use outcore_storage::Machine;
    ///
    /// # let folder = tempfile::tempdir().unwrap();
    /// # let path = folder.path().join("squares.ocs");
    /// let machine = Machine::builder().build()?;
    /// BTree::bulk_load(&machine, (0..1000u64).map(|n| Ok((n, n * n))))?.save(&path)?;
    ///
    /// let squares = BTree::<u64, u64>::open(&machine, &path)?;
    /// assert_eq!(squares.get(&12)?, Some(144));
    /// # Ok::<(), outcore_algorithms::Error>(())
    /// ```
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let machine = self.pages.file.machine();
        saved::save(machine, path.as_ref(), &Contents::btree::<K, V>(), |file| {
            let (leaf_capacity, fan_out) = Self::capacities(file.usable_bytes())?;
            let shape = Shape::new(self.len, leaf_capacity, fan_out);
            file.extend(shape.nodes())?;
            let keys = FieldOrder::of();
            let values = FieldOrder::of();
            let entries = self.range(..)?.map(|entry| {
                entry.map(|(key, value)| Entry { key: keys.pack(key), value: values.pack(value) })
            });
            let mut branches = write_level(file, &shape.levels[0], entries)?;
            for level in &shape.levels[1..] {
                branches = write_level(file, level, branches.iter()?.map(|branch| Ok(branch?)))?;
            }
            Ok(Figures { records: self.len, ..Figures::default() })
        })
    }

    /// Opens what was [saved](Self::save) with these types and this page size, in one read. Each
    /// other page is verified when it is read.
    ///
    /// The file never changes: the first update copies the tree to scratch space, at the cost of a
    /// [bulk load](Self::bulk_load). That happens now if the compiler has reordered the fields of
    /// `K` or `V`, which `#[repr(C)]` prevents.
    pub fn open(machine: &Machine, path: impl AsRef<Path>) -> Result<Self> {
        let (file, figures) = saved::open(machine, path.as_ref(), &Contents::btree::<K, V>())?;
        let mut tree = Self::without_nodes(machine, file.usable_bytes())?;
        let shape = Shape::new(figures.records, tree.leaf_capacity, tree.fan_out);
        saved::require_pages(&file, shape.nodes())?;
        tree.pages.file = file;
        tree.root = shape.root();
        tree.root_level = shape.levels.len() - 1;
        tree.len = figures.records;
        tree.saved = Some(shape);

        let keys = FieldOrder::of();
        let values = FieldOrder::of();
        if keys.is_declared() && values.is_declared() {
            return Ok(tree);
        }
        // A range without bounds compares no keys, so it does no harm that they are packed.
        let unpack = |(key, value)| (keys.unpack(key), values.unpack(value));
        Self::bulk_load(machine, tree.range(..)?.map(|entry| entry.map(unpack)))
    }
}

impl<K: Pod + Ord, V: Pod> BTree<K, V> {
    /// Moves a tree that is read from its file to scratch space. After an error it is still there.
    pub(super) fn make_writable(&mut self) -> Result<()> {
        if self.saved.is_some() {
            let mut copy = Self::bulk_load(self.pages.file.machine(), self.range(..)?)?;
            copy.keep_top_levels(self.kept_pages);
            *self = copy;
        }
        Ok(())
    }
}

/// Writes the nodes of a level, and returns the entries of the level above.
fn write_level<K: Pod, T: Pod>(
    file: &PageFile,
    level: &Level,
    mut entries: impl Iterator<Item = Result<Entry<K, T>>>,
) -> Result<Stream<Branch<K>>> {
    let mut branches = StreamWriter::new(file.machine())?;
    for node in 0..level.nodes {
        let page = level.page(node);
        let mut list = ListPage::new(file.create(page)?);
        list.set_next(level.next(node));
        for _ in 0..level.len(node) {
            let entry = entries.next().ok_or_else(|| Error::Damaged {
                structure: "the B+-tree".into(),
                cause: "its length is not the number of its entries".into(),
            })?;
            list.append(&[entry?]);
        }
        // The root has no parent, and may be empty.
        if level.nodes > 1 {
            branches.push(Entry { key: list[0].key, value: page })?;
        }
        drop(list);
        // Written now, the pages go out in order and leave the pool to the tree.
        file.purge(page)?;
    }
    Ok(branches.finish()?)
}
