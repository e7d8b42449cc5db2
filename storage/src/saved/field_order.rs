//! A record's fields in the order of their declaration, whatever the compiler has made of it.

use std::marker::PhantomData;
use std::ops::Range;

use bytemuck::{bytes_of, bytes_of_mut};

use crate::Storable;

/// Converts records between their layout in memory and that in a saved file. Without `#[repr(C)]`
/// the first may differ from one compiler to the next, and the second must not.
pub struct FieldOrder<T> {
    /// The bytes of a record in memory, in the order of the file.
    pieces: Vec<Range<usize>>,
    record: PhantomData<T>,
}

impl<T: Storable> FieldOrder<T> {
    /// That of `T` in this program.
    pub fn of() -> Self {
        let mut pieces: Vec<Range<usize>> = Vec::new();
        T::visit_fields(0, &mut |field| match pieces.last_mut() {
            _ if field.is_empty() => {}
            Some(last) if last.end == field.start => last.end = field.end,
            _ => pieces.push(field),
        });
        Self { pieces, record: PhantomData }
    }

    /// Whether the two layouts are the same, so that a file can be read in place.
    pub fn is_declared(&self) -> bool {
        self.pieces.len() <= 1
    }

    /// The bytes that stand for `record` in a file.
    #[inline]
    pub fn pack(&self, record: T) -> T {
        let mut packed = record;
        for (in_memory, in_file) in self.moves() {
            bytes_of_mut(&mut packed)[in_file].copy_from_slice(&bytes_of(&record)[in_memory]);
        }
        packed
    }

    /// The inverse of [`pack`](Self::pack).
    #[inline]
    pub fn unpack(&self, packed: T) -> T {
        let mut record = packed;
        for (in_memory, in_file) in self.moves() {
            bytes_of_mut(&mut record)[in_memory].copy_from_slice(&bytes_of(&packed)[in_file]);
        }
        record
    }

    /// Each piece in memory and in the file, unless nothing moves.
    #[inline]
    fn moves(&self) -> impl Iterator<Item = (Range<usize>, Range<usize>)> {
        let pieces = if self.is_declared() { &[][..] } else { &self.pieces[..] };
        let mut end = 0;
        pieces.iter().map(move |piece| {
            end += piece.len();
            (piece.clone(), end - piece.len()..end)
        })
    }
}
