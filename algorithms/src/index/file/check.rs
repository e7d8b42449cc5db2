//! Verifying a whole file.

use outcore_storage::{Buffer, PageId, Stream, StreamWriter, sort};

use super::header::{COPIES, HEADER_PAGES, Header};
use super::section::Section;
use super::{IndexFile, contents, damaged};
use crate::Result;

/// What [`IndexFile::check`] found in a sound file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CheckReport {
    /// The pages whose checksums were verified: all of the last commit.
    pub pages: u64,
    /// Those among them that only earlier commits used.
    pub unused_pages: u64,
    /// Whether a writer is at work or was interrupted: the file goes on beyond the last commit,
    /// or the second copy of the header is a commit behind. The next writer tidies both.
    pub interrupted: bool,
}

impl IndexFile {
    /// Verifies the checksum of every page, both copies of the header, the invariants of the
    /// [tree](crate::index::rtree::RTree::check) and of each section, and that no page or row
    /// is used twice. It reads the file twice and sorts the row numbers, within M.
    pub fn check(&self) -> Result<CheckReport> {
        let (file, header) = (&self.file, &self.header);
        let mut bytes = Buffer::filled(file.machine(), file.machine().page_size(), 0)?;
        (0..header.pages).try_for_each(|page| file.read_pages(PageId(page), &mut bytes))?;
        drop(bytes);
        let second = Header::read(file, COPIES[1])?;
        if second.commit == header.commit && second != *header {
            return Err(damaged(file.name(), "the two copies of its header differ"));
        }

        let (mut pages, mut rows) =
            (StreamWriter::new(file.machine())?, StreamWriter::new(file.machine())?);
        self.tree.check_with(&mut |page, node| {
            node.records().iter().try_for_each(|record| rows.push(record.row))?;
            Ok(pages.push(page.0)?)
        })?;
        let sections = self.sections.iter().copied().chain([Section::directory(header)]);
        let others = (0..HEADER_PAGES).chain(sections.flat_map(|section| section.pages(file)));
        others.into_iter().try_for_each(|page| pages.push(page))?;
        let (pages, rows) = (pages.finish()?, rows.finish()?);
        self.require_distinct("page", &pages, header.pages)?;
        self.require_distinct("row", &rows, header.rows)?;
        contents::check(self)?;

        let interrupted = second != *header || self.has_tail();
        let unused_pages = header.pages - pages.len();
        Ok(CheckReport { pages: header.pages, unused_pages, interrupted })
    }

    fn require_distinct(&self, what: &str, numbers: &Stream<u64>, end: u64) -> Result<()> {
        let sorted = sort(numbers, numbers.machine().available(), u64::cmp)?;
        let (mut reader, mut last) = (sorted.reader()?, None);
        while let Some(number) = reader.read()? {
            let fault = match last.replace(number) {
                Some(last) if last == number => "is used twice".to_owned(),
                _ if number >= end => format!("is used, but there are only {end}"),
                _ => continue,
            };
            return Err(damaged(self.file.name(), format!("{what} {number} {fault}")));
        }
        Ok(())
    }
}
