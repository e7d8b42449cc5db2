//! One sorted run of a priority queue on the device.

use bytemuck::Pod;

use crate::holders::Label;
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

    /// Moves to the next head, if there is one, and buffers up to `room` more records. It reads
    /// one page, or as many as fill that room. The buffer must be empty. After an error it has not
    /// moved.
    pub(super) fn read_on(
        &mut self,
        room: usize,
        per_page: u64,
        label: Label,
    ) -> Result<Option<T>> {
        let next = self.position + 1;
        let pages = room as u64 / per_page + 1;
        let block = self.records.slice(next..(next / per_page + pages) * per_page);
        if block.is_empty() {
            return Ok(None);
        }
        if self.buffer.capacity() != room {
            self.drop_buffer();
            self.buffer = Buffer::labelled(self.records.machine(), room, label)?;
        }
        let mut reader = block.reader_with(pages as usize)?;
        let head = reader.read()?;
        self.buffer.resize(room.min(block.len() as usize - 1), T::zeroed())?;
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
