//! The one page layout of the B+-tree and the priority search tree: a count, a link to another
//! page, and items side by side.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

use bytemuck::{Pod, Zeroable};
use outcore_storage::{Bytes, PageId};

use crate::Result;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
struct Header {
    len: u32,
    next: PageId,
}

const HEADER: usize = size_of::<Header>();

/// How many items a page holds, or an error if that is under `at_least`.
pub(super) fn capacity<T>(page_size: usize, at_least: usize) -> Result<usize> {
    let room = page_size - HEADER;
    room.checked_div(size_of::<T>()).filter(|&count| count >= at_least).ok_or_else(|| {
        let (record, room) = (Bytes(size_of::<T>()), Bytes(room / at_least));
        outcore_storage::Error::RecordSize { record, room }.into()
    })
}

/// A page guard seen as a slice of `T`, which must be packed. Callers keep within [`capacity`].
pub(super) struct ListPage<G, T> {
    bytes: G,
    item: PhantomData<T>,
}

impl<G: Deref<Target = [u8]>, T: Pod> ListPage<G, T> {
    pub(super) fn new(bytes: G) -> Self {
        const { assert!(align_of::<T>() == 1) };
        Self { bytes, item: PhantomData }
    }

    #[inline]
    fn header(&self) -> Header {
        bytemuck::pod_read_unaligned(&self.bytes[..HEADER])
    }

    pub(super) fn next(&self) -> Option<PageId> {
        Some(self.header().next).filter(|&next| next != PageId::NONE)
    }

    pub(super) fn is_full(&self) -> bool {
        HEADER + (self.len() + 1) * size_of::<T>() > self.bytes.len()
    }
}

impl<G: DerefMut<Target = [u8]>, T: Pod> ListPage<G, T> {
    fn header_mut(&mut self) -> &mut Header {
        bytemuck::from_bytes_mut(&mut self.bytes[..HEADER])
    }

    pub(super) fn set_next(&mut self, next: Option<PageId>) {
        self.header_mut().next = next.unwrap_or(PageId::NONE);
    }

    pub(super) fn set_len(&mut self, len: usize) {
        self.header_mut().len = len as u32;
    }

    /// Puts `items` before position `at`.
    pub(super) fn insert(&mut self, at: usize, items: &[T]) {
        let len = self.len();
        self.set_len(len + items.len());
        self.copy_within(at..len, at + items.len());
        self[at..at + items.len()].copy_from_slice(items);
    }

    pub(super) fn append(&mut self, items: &[T]) {
        self.insert(self.len(), items);
    }

    pub(super) fn remove(&mut self, at: usize) -> T {
        let (item, len) = (self[at], self.len());
        self.copy_within(at + 1.., at);
        self.set_len(len - 1);
        item
    }

    /// Puts `item` before position `at` of a full page, by sharing with the empty page `sibling`,
    /// which it links in. This page keeps half of what it had, rounded up.
    pub(super) fn split(&mut self, right: &mut Self, sibling: PageId, at: usize, item: T) {
        right.set_next(self.next());
        self.set_next(Some(sibling));
        let half = self.len().div_ceil(2);
        if at < half {
            self.shift(right, half - 1);
            self.insert(at, &[item]);
        } else {
            self.shift(right, half);
            right.insert(at - half, &[item]);
        }
    }

    /// Moves items to or from the front of `right`, until this page has `len`.
    pub(super) fn shift(&mut self, right: &mut Self, len: usize) {
        if len < self.len() {
            right.insert(0, &self[len..]);
            self.set_len(len);
        } else {
            let moved = len - self.len();
            self.append(&right[..moved]);
            right.copy_within(moved.., 0);
            right.set_len(right.len() - moved);
        }
    }
}

impl<G: Deref<Target = [u8]>, T: Pod> Deref for ListPage<G, T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        bytemuck::cast_slice(&self.bytes[HEADER..][..self.header().len as usize * size_of::<T>()])
    }
}

impl<G: DerefMut<Target = [u8]>, T: Pod> DerefMut for ListPage<G, T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        let bytes = self.header().len as usize * size_of::<T>();
        bytemuck::cast_slice_mut(&mut self.bytes[HEADER..][..bytes])
    }
}
