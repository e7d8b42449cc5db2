//! A column of WKB or text, read where it lies in its page.
//!
//! The `parquet` crate gives each such value a counted reference to its page, which costs more
//! than finding the box of a point. This reads the two usual encodings, `PLAIN` and dictionaries,
//! in columns without lists. It gives `None` for all else, damage included, and the cursor then
//! turns to the crate's decoder.

use std::ops::Range;

use bytes::{Buf, Bytes};
use parquet::basic::Encoding;
use parquet::column::page::{Page, PageReader};

use super::runs::{Runs, split_levels};

pub(super) struct ByteArrays {
    pages: Box<dyn PageReader>,
    /// The definition level of a value that is present.
    full: u8,
    dictionary: Option<Dictionary>,
    /// The rows of the current page that are not decoded yet, and their levels.
    rows_left: usize,
    levels: Runs,
    values: Values,
    /// The current page's values, or the dictionary's.
    buffer: Bytes,
    /// Where the decoded values are in `buffer`.
    spans: Vec<Range<usize>>,
}

enum Values {
    /// The position of the next value's length.
    Plain(usize),
    Indices(Runs),
}

struct Dictionary {
    buffer: Bytes,
    /// The position of each value's length. A page has fewer than 4 GiB.
    positions: Vec<u32>,
}

impl ByteArrays {
    pub(super) fn new(pages: Box<dyn PageReader>, full: u8) -> Self {
        Self {
            pages,
            full,
            dictionary: None,
            rows_left: 0,
            levels: Runs::levels(Bytes::new(), full),
            values: Values::Plain(0),
            buffer: Bytes::new(),
            spans: vec![],
        }
    }

    /// One of the values that were decoded last.
    #[inline]
    pub(super) fn value(&self, value: usize) -> Option<&[u8]> {
        self.buffer.get(self.spans.get(value)?.clone())
    }

    /// The same as a reference to its page, which may outlive this.
    pub(super) fn shared_value(&self, value: usize) -> Option<Bytes> {
        Some(self.buffer.slice(self.spans.get(value)?.clone()))
    }

    /// Decodes from 1 to `most` rows, all of one page, and gives their number.
    pub(super) fn decode(&mut self, most: usize, definitions: &mut Vec<i16>) -> Option<usize> {
        while self.rows_left == 0 {
            self.next_page()?;
        }
        let rows = most.min(self.rows_left);
        self.rows_left -= rows;
        definitions.clear();
        let mut present = 0;
        while definitions.len() < rows {
            let (level, count) = self.levels.next(rows - definitions.len())?;
            let level = u8::try_from(level).ok().filter(|&level| level <= self.full)?;
            definitions.resize(definitions.len() + count, level.into());
            present += if level == self.full { count } else { 0 };
        }
        self.spans.clear();
        match &mut self.values {
            Values::Plain(position) => {
                for _ in 0..present {
                    let span = span_at(&self.buffer, *position)?;
                    *position = span.end;
                    self.spans.push(span);
                }
            }
            Values::Indices(indices) => {
                let positions = &self.dictionary.as_ref()?.positions;
                while self.spans.len() < present {
                    let (index, count) = indices.next(present - self.spans.len())?;
                    let span = span_at(&self.buffer, *positions.get(index as usize)? as usize)?;
                    for _ in 0..count {
                        self.spans.push(span.clone());
                    }
                }
            }
        }
        Some(rows)
    }

    /// Passes over rows, and over whole pages without reading them.
    pub(super) fn skip(&mut self, mut rows: usize) -> Option<()> {
        const STEP: usize = 1024;
        let mut definitions = Vec::new();
        while rows > 0 {
            if rows >= self.rows_left {
                rows -= std::mem::take(&mut self.rows_left);
            } else {
                rows -= self.decode(rows.min(STEP), &mut definitions)?;
            }
            if rows > 0 && self.rows_left == 0 {
                match self.pages.peek_next_page().ok()??.num_levels {
                    Some(count) if count <= rows => {
                        self.pages.skip_next_page().ok()?;
                        rows -= count;
                    }
                    _ => self.next_page()?,
                }
            }
        }
        Some(())
    }

    fn next_page(&mut self) -> Option<()> {
        // Two pages are never held at once.
        self.buffer = Bytes::new();
        self.values = Values::Plain(0);
        self.levels = Runs::levels(Bytes::new(), self.full);
        let page = self.pages.get_next_page().ok()??;
        if let Page::DictionaryPage { buf, num_values, encoding, .. } = page {
            let is_plain = matches!(encoding, Encoding::PLAIN | Encoding::PLAIN_DICTIONARY);
            let earlier = self.dictionary.replace(Dictionary::new(buf, num_values)?);
            return (is_plain && earlier.is_none()).then_some(());
        }
        let (levels, mut body) = split_levels(&page, self.full)?;
        self.levels = levels;
        match page.encoding() {
            Encoding::PLAIN => {
                // Writers that give up their dictionary don't come back to it. A page of nulls
                // says nothing about that.
                self.dictionary.take_if(|_| !body.is_empty());
                self.buffer = body;
            }
            Encoding::PLAIN_DICTIONARY | Encoding::RLE_DICTIONARY => {
                let width = body.try_get_u8().ok()?;
                self.values = Values::Indices(Runs::new(body, width.into())?);
                self.buffer = self.dictionary.as_ref()?.buffer.clone();
            }
            _ => return None,
        }
        self.rows_left = page.num_values() as usize;
        Some(())
    }
}

impl Dictionary {
    fn new(buffer: Bytes, count: u32) -> Option<Self> {
        // A damaged count costs no more memory than the page has.
        let mut positions = Vec::with_capacity((count as usize).min(buffer.len() / 4));
        let mut position = 0;
        for _ in 0..count {
            positions.push(u32::try_from(position).ok()?);
            position = span_at(&buffer, position)?.end;
        }
        Some(Self { buffer, positions })
    }
}

/// The value whose length is at `position`.
#[inline]
pub(super) fn span_at(buffer: &[u8], position: usize) -> Option<Range<usize>> {
    let (length, rest) = buffer.get(position..)?.split_first_chunk()?;
    let length = u32::from_le_bytes(*length) as usize;
    let start = position + size_of::<u32>();
    (length <= rest.len()).then(|| start..start + length)
}
