//! The header: what a file is, and which of its pages make up the last commit.
//!
//! Pages 0 and 1 hold the same header. A commit overwrites them in that order, and waits for the
//! disk after each. So one of them is whole at every moment, and page 0 is never the older.

use std::fs::File;
use std::io::Read;

use bytemuck::{Pod, Zeroable, bytes_of, pod_read_unaligned};
use outcore_storage::{Buffer, Bytes, PageFile, PageId};

use super::{damaged, refusal};
use crate::Result;
use crate::index::rtree::{Layout, MaxInfo, RTree, Shape};

/// As in PNG, the first byte is not ASCII, and line ends that were converted give it away.
const MAGIC: [u8; 8] = *b"\x89OCX\r\n\x1a\n";
pub(super) const VERSION: u32 = 1;
pub(super) const COPIES: [PageId; 2] = [PageId(0), PageId(1)];
pub(super) const HEADER_PAGES: u64 = COPIES.len() as u64;
/// The max-info of the tree, by its number in the header.
const MAX_INFO: [MaxInfo; 3] = [MaxInfo::None, MaxInfo::Nmax, MaxInfo::Emax];

/// The first bytes of a file, which mean the same in every version of the format.
#[derive(Clone, Copy, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Signature {
    magic: [u8; 8],
    version: u32,
    page_size: u32,
}

impl Signature {
    fn current(page_size: usize) -> Self {
        Self { magic: MAGIC, version: VERSION, page_size: page_size as u32 }
    }

    /// The page size that `file` states. These 16 bytes are read past the counted device, which
    /// cannot be set up without them.
    pub(super) fn page_size_in(mut file: &File, name: &str) -> Result<usize> {
        let mut signature = Self::zeroed();
        match file.read_exact(bytemuck::bytes_of_mut(&mut signature)) {
            Err(error) if error.kind() == std::io::ErrorKind::UnexpectedEof => {
                Err(refusal(name, "this is too short to be an index file"))
            }
            Err(error) => Err(refusal(name, error)),
            Ok(()) => signature.page_size(name),
        }
    }

    pub(super) fn page_size(self, name: &str) -> Result<usize> {
        let Self { magic, version, page_size } = self;
        if magic != MAGIC {
            return Err(refusal(name, "this is not an index file; `outcore index` makes one"));
        }
        if version != VERSION {
            let cause = format!(
                "its format version is {version}, and this outcore reads only version {VERSION}"
            );
            return Err(refusal(name, cause));
        }
        if !(256..=1 << 20).contains(&page_size) {
            return Err(damaged(name, format!("it claims pages of {}", Bytes(page_size as usize))));
        }
        Ok(page_size as usize)
    }
}

/// The start of pages 0 and 1.
#[derive(Clone, Copy, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Header {
    pub(super) signature: Signature,
    /// The commits since the file was made.
    pub(super) commit: u64,
    /// The pages up to the end of this commit. Any beyond are left from one that never finished.
    pub(super) pages: u64,
    /// Where the list of sections begins, and its length.
    pub(super) directory: PageId,
    pub(super) sections: u64,
    /// One more than the highest row number ever given out.
    pub(super) rows: u64,
    /// The commit whose records the statistics describe.
    pub(super) surveyed: u64,
    max_info: u64,
    generation: u64,
    shape: Shape,
}

impl Header {
    /// That of a new file without sections or a tree.
    pub(super) fn new(page_size: usize, rows: u64, commit: u64) -> Self {
        let signature = Signature::current(page_size);
        Self { signature, rows, commit, surveyed: commit, ..Self::zeroed() }
    }

    pub(super) fn set_tree(&mut self, tree: &RTree) -> Result<()> {
        (self.shape, self.generation) = tree.parts()?;
        self.max_info = MAX_INFO.iter().take_while(|&&kind| kind != tree.max_info()).count() as u64;
        Ok(())
    }

    /// The tree, if its figures are possible: no later step has to doubt them.
    pub(super) fn tree(&self, file: &PageFile) -> Result<RTree> {
        let Shape { root, height, len, nodes, extent, dmax } = self.shape;
        let capacity = Layout::new(file.machine().page_size(), MaxInfo::None).capacity(0) as u64;
        let possible = (HEADER_PAGES..self.pages).contains(&root.0)
            && (1..self.pages).contains(&nodes)
            // Every inner node has two children at least.
            && (1..=u64::from(nodes.ilog2()) + 1).contains(&height)
            && len <= nodes * capacity
            && (len == 0 || extent.validated().is_ok())
            && dmax.sides.width >= 0.0
            && dmax.sides.height >= 0.0
            && self.generation.max(self.commit) < 1 << 63;
        match MAX_INFO.get(self.max_info as usize) {
            Some(&max_info) if possible => {
                Ok(RTree::assemble(file, max_info, self.shape, self.generation))
            }
            _ => Err(damaged(file.name(), "its header describes no possible R-tree")),
        }
    }

    pub(super) fn read(file: &PageFile, copy: PageId) -> outcore_storage::Result<Self> {
        let mut page = Buffer::filled(file.machine(), file.machine().page_size(), 0)?;
        file.read_pages(copy, &mut page)?;
        Ok(pod_read_unaligned(&page[..size_of::<Self>()]))
    }

    pub(super) fn write(&self, file: &PageFile, copy: PageId) -> Result<()> {
        let mut page = Buffer::filled(file.machine(), file.machine().page_size(), 0)?;
        page[..size_of::<Self>()].copy_from_slice(bytes_of(self));
        Ok(file.write_pages(copy, &mut page)?)
    }
}
