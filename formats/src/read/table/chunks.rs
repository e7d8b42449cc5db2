//! Cuts text into chunks of whole records without parsing it, so that threads can do that.

use std::io::Read;

use memchr::{memchr_iter, memrchr2};

use super::records::TOO_LONG;
use crate::error::{Fault, Flaw};
use crate::limits;

const CHUNK_BYTES: usize = 256 << 10;

pub(super) struct Chunks<R> {
    input: R,
    delimiter: u8,
    /// The start of the record that the last chunk stopped before.
    rest: Vec<u8>,
    ended: bool,
}

impl<R: Read> Chunks<R> {
    pub(super) fn new(input: R, delimiter: u8) -> Self {
        Self { input, delimiter, rest: vec![], ended: false }
    }

    /// Replaces `chunk` with the next one; false after the last, and after an error.
    pub(super) fn next(&mut self, chunk: &mut Vec<u8>) -> Result<bool, Fault> {
        if std::mem::replace(&mut self.ended, true) {
            return Ok(false);
        }
        chunk.clear();
        chunk.append(&mut self.rest);
        loop {
            // Doubling keeps the repeated search of a long record linear.
            let wanted = CHUNK_BYTES.max(chunk.len());
            chunk.reserve(wanted);
            if self.input.by_ref().take(wanted as u64).read_to_end(chunk)? < wanted {
                return Ok(true);
            }
            if let Some(end) = self.last_record_end(chunk) {
                self.rest.extend_from_slice(&chunk[end..]);
                chunk.truncate(end);
                self.ended = false;
                return Ok(true);
            }
            if chunk.len() >= limits::TEXT_BYTES {
                return Err(Fault::Row(Flaw::new(TOO_LONG)));
            }
        }
    }

    /// The position after the last line end outside quotes. As in the parser, a quote opens only
    /// at the start of a cell, or right after the closing quote, which it then escapes.
    fn last_record_end(&self, text: &[u8]) -> Option<usize> {
        let separates = |byte: u8| {
            byte == self.delimiter
                || matches!((byte, self.delimiter), (b'\r' | b'\n', _) | (b'\t', b' '))
        };
        let line_end = |from, to| memrchr2(b'\n', b'\r', &text[from..to]).map(|at| from + at + 1);
        let (mut outside_since, mut end) = (Some(0), None);
        for quote in memchr_iter(b'"', text) {
            match outside_since {
                None => outside_since = Some(quote + 1),
                Some(since) if quote == since || separates(text[quote - 1]) => {
                    end = line_end(since, quote).or(end);
                    outside_since = None;
                }
                Some(_) => {}
            }
        }
        outside_since.and_then(|since| line_end(since, text.len())).or(end)
    }
}
