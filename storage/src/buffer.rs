//! A vector that lives within M.

use std::ops::{Deref, DerefMut};

use crate::device::os;
use crate::holders::Label;
use crate::{Bytes, Error, Machine, Reservation, Result};

/// A vector whose capacity is reserved from M. It derefs to a slice.
///
/// Growing holds the old and the new block at once, so one that is to fill most of M should be
/// made [`with_capacity`](Self::with_capacity).
pub struct Buffer<T> {
    items: Vec<T>,
    reservation: Reservation,
}

impl<T> Buffer<T> {
    /// An empty buffer, which costs nothing yet.
    pub fn new(machine: &Machine) -> Self {
        Self { items: Vec::new(), reservation: Reservation::empty(machine) }
    }

    /// An empty buffer with room for exactly `capacity` items.
    #[track_caller]
    pub fn with_capacity(machine: &Machine, capacity: usize) -> Result<Self> {
        Self::labelled(machine, capacity, Label::here("Buffer"))
    }

    /// One that an [`Error::OutOfMemory`] lists under `label`.
    pub(crate) fn labelled(machine: &Machine, capacity: usize, label: Label) -> Result<Self> {
        let mut buffer = Self::new(machine);
        buffer.reserve_as(capacity, label)?;
        Ok(buffer)
    }

    /// How many items it holds without growing.
    pub fn capacity(&self) -> usize {
        self.items.capacity()
    }

    /// Whether the next push would grow it.
    pub fn is_full(&self) -> bool {
        self.items.len() == self.items.capacity()
    }

    /// Grows it to hold `capacity` items in all.
    #[track_caller]
    pub fn reserve_exact(&mut self, capacity: usize) -> Result<()> {
        self.reserve_as(capacity, Label::here("Buffer"))
    }

    fn reserve_as(&mut self, capacity: usize, label: Label) -> Result<()> {
        if capacity <= self.capacity() {
            return Ok(());
        }
        let (old, new) = (self.reservation.bytes(), capacity.saturating_mul(size_of::<T>()));
        self.reservation.resize_as(old.saturating_add(new), label)?;
        let grown = self.items.try_reserve_exact(capacity - self.items.len());
        self.reservation.shrink_to(if grown.is_ok() { new } else { old });
        grown.map_err(|_| Error::SystemMemory(Bytes(new)))?;
        os::prefer_huge_pages(self.items.as_ptr().cast(), new);
        Ok(())
    }

    #[inline]
    #[track_caller]
    fn make_room(&mut self, more: usize) -> Result<()> {
        if more <= self.capacity() - self.len() {
            return Ok(());
        }
        self.reserve_exact(self.len().saturating_add(more).max(self.capacity() * 2))
    }

    /// Appends an item, doubling the capacity if it is full.
    #[inline]
    #[track_caller]
    pub fn push(&mut self, item: T) -> Result<()> {
        self.make_room(1)?;
        self.items.push(item);
        Ok(())
    }

    /// Inserts an item before position `at`, which is at most the length.
    #[track_caller]
    pub fn insert(&mut self, at: usize, item: T) -> Result<()> {
        self.make_room(1)?;
        self.items.insert(at, item);
        Ok(())
    }

    /// Takes the last item.
    pub fn pop(&mut self) -> Option<T> {
        self.items.pop()
    }

    /// Takes the item at `at`, which is below the length, and closes the gap.
    pub fn remove(&mut self, at: usize) -> T {
        self.items.remove(at)
    }

    /// Takes the item at `at`, which is below the length, and puts the last in its place.
    pub fn swap_remove(&mut self, at: usize) -> T {
        self.items.swap_remove(at)
    }

    /// Keeps the first `len` items, and the capacity.
    pub fn truncate(&mut self, len: usize) {
        self.items.truncate(len);
    }

    /// Drops all items, and keeps the capacity.
    pub fn clear(&mut self) {
        self.items.clear();
    }

    /// Keeps the items that pass, in order.
    pub fn retain(&mut self, keep: impl FnMut(&T) -> bool) {
        self.items.retain(keep);
    }
}

impl<T: Clone> Buffer<T> {
    /// A buffer of `len` copies of `item`.
    #[track_caller]
    pub fn filled(machine: &Machine, len: usize, item: T) -> Result<Self> {
        let mut buffer = Self::with_capacity(machine, len)?;
        buffer.items.resize(len, item);
        Ok(buffer)
    }

    /// Sets the length, filling with copies of `item`.
    #[track_caller]
    pub fn resize(&mut self, len: usize, item: T) -> Result<()> {
        self.make_room(len.saturating_sub(self.len()))?;
        self.items.resize(len, item);
        Ok(())
    }

    /// Appends copies of `items`.
    #[inline]
    #[track_caller]
    pub fn extend_from_slice(&mut self, items: &[T]) -> Result<()> {
        self.make_room(items.len())?;
        self.items.extend_from_slice(items);
        Ok(())
    }
}

impl<T> Deref for Buffer<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        &self.items
    }
}

impl<T> DerefMut for Buffer<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.items
    }
}
