//! Window queries and scans.

use outcore_storage::PageId;
use outcore_theory::{Record, Rect};

use super::RTree;
use crate::Result;

impl RTree {
    /// Calls `visit` on each record that passes `test`, descending into each child whose
    /// rectangle passes `descend`. An error from `visit` ends the search at once.
    ///
    /// It goes depth first, requests each node once, and holds one frame a level meanwhile.
    pub fn search(
        &self,
        mut descend: impl FnMut(&Rect) -> bool,
        mut test: impl FnMut(&Rect) -> bool,
        mut visit: impl FnMut(Record) -> Result<()>,
    ) -> Result<()> {
        self.walk(self.root(), self.root_level(), &mut descend, &mut |records: &[Record]| {
            records.iter().filter(|record| test(&record.rect)).try_for_each(|&record| visit(record))
        })
    }

    /// Calls `visit` on each record that intersects `window`, as [`search`](Self::search) does.
    pub fn window(&self, window: &Rect, visit: impl FnMut(Record) -> Result<()>) -> Result<()> {
        let meets = |rect: &Rect| rect.intersects(window);
        self.search(meets, meets, visit)
    }

    /// Calls `visit` on every record, leaf by leaf, requesting each node once.
    pub fn scan(&self, visit: impl FnMut(Record) -> Result<()>) -> Result<()> {
        self.search(|_| true, |_| true, visit)
    }

    fn walk(
        &self,
        page: PageId,
        level: u32,
        descend: &mut impl FnMut(&Rect) -> bool,
        leaf: &mut impl FnMut(&[Record]) -> Result<()>,
    ) -> Result<()> {
        let node = self.node(page, level)?;
        if level == 0 {
            return leaf(node.records());
        }
        for entry in node.entries() {
            if descend(&entry.rect) {
                self.walk(entry.child(), level - 1, descend, leaf)?;
            }
        }
        Ok(())
    }
}
