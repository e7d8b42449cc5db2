//! The first page of a saved file. `docs/toolbox.md` gives the layout, which is promised.

use bytemuck::{Pod, Zeroable};

use crate::{Bytes, Error, Result, Storable};

/// As in PNG, the first byte is not ASCII, and line ends that were converted give it away.
const MAGIC: [u8; 8] = *b"\x89OCS\r\n\x1a\n";
const VERSION: u32 = 1;
/// How much of a record type's description is kept, for messages.
const DESCRIPTION_BYTES: usize = 160;

const STREAM: u32 = 1;
const VAR_STREAM: u32 = 2;
const BTREE: u32 = 3;

fn kind_name(kind: u32) -> &'static str {
    match kind {
        STREAM => "a stream",
        VAR_STREAM => "a stream of records of variable length",
        BTREE => "a B+-tree",
        _ => "a structure that this outcore does not know",
    }
}

/// What a file holds: a kind of structure, and a type of record.
pub struct Contents {
    kind: u32,
    record_size: usize,
    description: String,
}

impl Contents {
    pub(crate) fn stream<T: Storable>() -> Self {
        let mut description = String::new();
        T::describe(&mut description);
        Self { kind: STREAM, record_size: size_of::<T>(), description }
    }

    pub(crate) fn var_stream() -> Self {
        Self { kind: VAR_STREAM, record_size: 0, description: String::new() }
    }

    /// A B+-tree from `K` to `V`.
    pub fn btree<K: Storable, V: Storable>() -> Self {
        let mut description = String::new();
        K::describe(&mut description);
        description.push_str("->");
        V::describe(&mut description);
        Self { kind: BTREE, record_size: size_of::<K>() + size_of::<V>(), description }
    }

    /// The 64-bit FNV-1a hash of the description.
    fn fingerprint(&self) -> u64 {
        const OFFSET_BASIS: u64 = 0xcbf2_9ce4_8422_2325;
        const PRIME: u64 = 0x0100_0000_01b3;
        let mix = |hash: u64, byte| (hash ^ u64::from(byte)).wrapping_mul(PRIME);
        self.description.bytes().fold(OFFSET_BASIS, mix)
    }
}

/// How much a file holds.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Figures {
    /// The number of records.
    pub records: u64,
    /// If they are of variable length, their bytes with the prefixes.
    pub bytes: u64,
    /// If they are of variable length, the bytes of the longest.
    pub longest: u64,
}

/// The first bytes of a file, which mean the same in every version of the format.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Signature {
    magic: [u8; 8],
    version: u32,
    page_size: u32,
}

impl Signature {
    /// Fails unless a machine with this page size can read the file.
    pub(super) fn verify(self, name: &str, page_size: usize) -> Result<()> {
        if self.magic != MAGIC {
            return Err(Error::file(name, "this is not a saved stream or B+-tree"));
        }
        if self.version != VERSION {
            let cause = format!(
                "its format version is {}, and this outcore reads only version {VERSION}",
                self.version
            );
            return Err(Error::file(name, cause));
        }
        let found = Bytes(self.page_size as usize);
        if !(256..=1 << 20).contains(&found.0) {
            return Err(Error::damaged(name, format!("it claims pages of {found}")));
        }
        if found.0 != page_size {
            let cause = format!(
                "its page size is {found}, but the machine's is {}; open it on a machine with \
                 pages of {found}",
                Bytes(page_size)
            );
            return Err(Error::file(name, cause));
        }
        Ok(())
    }
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Header {
    signature: Signature,
    kind: u32,
    record_size: u32,
    fingerprint: u64,
    /// The length of the file, this page included.
    pub(super) pages: u64,
    pub(super) figures: Figures,
    description: [u8; DESCRIPTION_BYTES],
}

impl Header {
    pub(super) fn new(page_size: usize, contents: &Contents, pages: u64, figures: Figures) -> Self {
        let mut description = [0; DESCRIPTION_BYTES];
        let kept = contents.description.len().min(DESCRIPTION_BYTES);
        description[..kept].copy_from_slice(&contents.description.as_bytes()[..kept]);
        Self {
            signature: Signature { magic: MAGIC, version: VERSION, page_size: page_size as u32 },
            kind: contents.kind,
            record_size: contents.record_size as u32,
            fingerprint: contents.fingerprint(),
            pages,
            figures,
            description,
        }
    }

    /// Fails unless the file holds what is `wanted`.
    pub(super) fn verify(&self, name: &str, wanted: &Contents) -> Result<()> {
        if self.kind != wanted.kind {
            let cause =
                format!("it holds {}, not {}", kind_name(self.kind), kind_name(wanted.kind));
            return Err(Error::file(name, cause));
        }
        let record_size = self.record_size as usize;
        if self.fingerprint == wanted.fingerprint() && record_size == wanted.record_size {
            return Ok(());
        }
        let text = String::from_utf8_lossy(&self.description);
        let cause = format!(
            "its records are `{}{}` of {}, not `{}` of {}",
            text.trim_end_matches('\0').escape_debug(),
            if text.ends_with('\0') { "" } else { "…" },
            Bytes(record_size),
            wanted.description,
            Bytes(wanted.record_size)
        );
        Err(Error::file(name, cause))
    }
}
