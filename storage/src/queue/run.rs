//! One sorted run of a priority queue on the device.

use bytemuck::Pod;

use crate::{Buffer, Result, Stream};

pub(super) struct Run<T> {
    records: Stream<T>,
    /// The number of merges that made it.
    pub(super) level: u32,
    /// The position of its head, which is in the loser tree.
    position: u64,
    /// Some of the records after the head, the next one last.
    buffer: Buffer<T>,
}

impl<T: Pod> Run<T> {
    pub(super) fn new(records: Stream<T>, level: u32) -> Self {
        Self { buffer: Buffer::new(records.machine()), records, level, position: 0 }
    }

    /// Its head and all that follows.
    pub(super) fn rest(&self) -> Stream<T> {
        self.records.slice(self.position..u64::MAX)
    }

    /// Moves to the next head, if that is in the buffer.
    #[inline]
    pub(super) fn advance(&mut self) -> Option<T> {
        let head = self.buffer.pop()?;
        self.position += 1;
        Some(head)
    }

    /// Moves to the next head, if there is one, by reading its page, and buffers up to `room` more
    /// records of that. The buffer must be empty. After an error it has not moved.
    pub(super) fn read_on(&mut self, room: usize, per_page: u64) -> Result<Option<T>> {
        let next = self.position + 1;
        let page = self.records.slice(next..(next + 1).next_multiple_of(per_page));
        if page.is_empty() {
            return Ok(None);
        }
        if self.buffer.capacity() != room {
            self.drop_buffer();
            self.buffer.reserve_exact(room)?;
        }
        let mut reader = page.reader()?;
        let head = reader.read()?;
        self.buffer.resize(room.min(page.len() as usize - 1), T::zeroed())?;
        reader.read_into(&mut self.buffer)?;
        self.buffer.reverse();
        self.position = next;
        Ok(head)
    }

    pub(super) fn buffer_bytes(&self) -> usize {
        self.buffer.capacity() * size_of::<T>()
    }

    pub(super) fn drop_buffer(&mut self) {
        self.buffer = Buffer::new(self.records.machine());
    }
}
