//! Page numbers, and guards on pages in the pool.

use std::fmt;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

use bytemuck::{Pod, Zeroable};
use parking_lot::{ArcRwLockReadGuard, ArcRwLockWriteGuard, RawRwLock};

use crate::{PageFile, Result};

/// A page's number within its [`PageFile`], from 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Pod, Zeroable)]
#[repr(transparent)]
pub struct PageId(pub u64);

impl PageId {
    /// Stands for "no page" inside a page, where an `Option` cannot.
    pub const NONE: Self = Self(u64::MAX);
}

impl fmt::Display for PageId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// Bytes aligned for `u64` and `f64`, so that they can be viewed as records in place.
pub(crate) struct PageBytes {
    words: Vec<u64>,
    len: usize,
}

impl PageBytes {
    pub(crate) fn zeroed(len: usize) -> Result<Self> {
        let words = bytemuck::try_zeroed_vec(len.div_ceil(8))
            .map_err(|()| crate::Error::SystemMemory(crate::Bytes(len)))?;
        Ok(Self { words, len })
    }
}

impl Deref for PageBytes {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        &bytemuck::cast_slice(&self.words)[..self.len]
    }
}

impl DerefMut for PageBytes {
    #[inline]
    fn deref_mut(&mut self) -> &mut [u8] {
        &mut bytemuck::cast_slice_mut(&mut self.words)[..self.len]
    }
}

/// A page held in the pool for reading. It derefs to the page's bytes, aligned to 8, and its
/// frame is not given to another page until it is dropped.
pub struct PageRef<'a> {
    pub(crate) bytes: ArcRwLockReadGuard<RawRwLock, PageBytes>,
    pub(crate) file: PhantomData<&'a PageFile>,
}

impl Deref for PageRef<'_> {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        &self.bytes
    }
}

/// Like [`PageRef`], for writing. The page goes to the device when it is evicted or flushed.
pub struct PageMut<'a> {
    pub(crate) bytes: ArcRwLockWriteGuard<RawRwLock, PageBytes>,
    pub(crate) file: PhantomData<&'a PageFile>,
}

impl Deref for PageMut<'_> {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        &self.bytes
    }
}

impl DerefMut for PageMut<'_> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [u8] {
        &mut self.bytes
    }
}
