//! The distinct values of a column chunk, numbered as they turn up.

use ahash::RandomState;
use hashbrown::HashTable;

/// A dictionary is given up at the end of the page in which it passes either limit. With the
/// rows of that page, its indices still fit 16 bits.
const ENTRIES: usize = 16_000;
const BYTES: usize = 256 << 10;
const _: () = assert!(ENTRIES + super::PAGE_ROWS <= 1 << u16::BITS);

/// It holds either numbers or texts.
#[derive(Default)]
pub(super) struct Dictionary {
    /// The values in `PLAIN`, which makes the dictionary's page.
    plain: Vec<u8>,
    entries: HashTable<Entry>,
    hasher: RandomState,
}

#[derive(Clone, Copy)]
struct Entry {
    /// Where the value's own bytes are in `plain`.
    start: u32,
    end: u32,
    index: u16,
}

impl Entry {
    #[inline]
    fn of(self, plain: &[u8]) -> &[u8] {
        &plain[self.start as usize..self.end as usize]
    }
}

impl Dictionary {
    pub(super) fn len(&self) -> usize {
        self.entries.len()
    }

    pub(super) fn is_full(&self) -> bool {
        self.len() > ENTRIES || self.plain.len() > BYTES
    }

    pub(super) fn held_bytes(&self) -> usize {
        self.plain.capacity() + self.entries.allocation_size()
    }

    pub(super) fn plain(&self) -> &[u8] {
        &self.plain
    }

    /// The values' own bytes, in any order.
    pub(super) fn values(&self) -> impl Iterator<Item = &[u8]> + Clone {
        self.entries.iter().map(|entry| entry.of(&self.plain))
    }

    pub(super) fn index_of_number(&mut self, number: [u8; 8]) -> u16 {
        let hash = hash(&self.hasher, &number);
        if let Some(entry) = self.entries.find(hash, |entry| *entry.of(&self.plain) == number) {
            return entry.index;
        }
        self.plain.extend_from_slice(&number);
        self.add_last(number.len(), hash)
    }

    #[inline]
    pub(super) fn index_of_text(&mut self, text: &[u8]) -> u16 {
        let hash = hash(&self.hasher, text);
        if let Some(entry) = self.entries.find(hash, |entry| entry.of(&self.plain) == text) {
            return entry.index;
        }
        put_text(text, &mut self.plain);
        self.add_last(text.len(), hash)
    }

    /// Numbers the value that makes the last `length` bytes of `plain`.
    fn add_last(&mut self, length: usize, its_hash: u64) -> u16 {
        let end = self.plain.len();
        let entry =
            Entry { start: (end - length) as u32, end: end as u32, index: self.len() as u16 };
        self.entries
            .insert_unique(its_hash, entry, |entry| hash(&self.hasher, entry.of(&self.plain)));
        entry.index
    }
}

#[inline]
fn hash(hasher: &RandomState, bytes: &[u8]) -> u64 {
    match bytes.try_into() {
        Ok(word) => hasher.hash_one(u64::from_le_bytes(word)),
        Err(_) => hasher.hash_one(bytes),
    }
}

/// Appends a text in `PLAIN`.
#[inline]
pub(super) fn put_text(text: &[u8], plain: &mut Vec<u8>) {
    plain.extend_from_slice(&(text.len() as u32).to_le_bytes());
    plain.extend_from_slice(text);
}
