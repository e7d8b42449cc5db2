//! CSV and JSON Lines, which differ only in what stands between values and how text is quoted.

use std::io;

use crate::codec::ValueRef;
use crate::value::numeral_as_f64;
use crate::{Column, ColumnType};

const BUFFER_BYTES: usize = 64 << 10;

const CSV_QUOTED: u8 = 1;
const JSON_ESCAPED: u8 = 2;
/// For each byte, in which of those two classes it is.
static CLASSES: [u8; 256] = {
    let mut classes = [0; 256];
    let mut byte = 0;
    while byte < classes.len() {
        if matches!(byte as u8, b',' | b'"' | b'\r' | b'\n') {
            classes[byte] |= CSV_QUOTED;
        }
        if matches!(byte as u8, ..b' ' | b'"' | b'\\') {
            classes[byte] |= JSON_ESCAPED;
        }
        byte += 1;
    }
    classes
};

#[derive(Clone, Copy, PartialEq)]
enum Syntax {
    Csv { guard: bool },
    Json,
}

impl Syntax {
    #[inline]
    fn end_row(self, text: &mut Vec<u8>) {
        if self == Self::Json {
            text.push(b'}');
        }
        text.push(b'\n');
    }
}

pub(super) struct Lines {
    syntax: Syntax,
    /// What precedes each column's value.
    prefixes: Vec<Vec<u8>>,
    buffer: Vec<u8>,
}

impl Lines {
    pub(super) fn csv(columns: &[Column], raw_text: bool) -> Self {
        let prefixes =
            (0..columns.len()).map(|at| if at == 0 { vec![] } else { vec![b','] }).collect();
        let mut lines = Self { syntax: Syntax::Csv { guard: !raw_text }, prefixes, buffer: vec![] };
        for (at, column) in columns.iter().enumerate() {
            lines.begin(at);
            lines.csv_cell(column.name.as_bytes(), !raw_text);
        }
        lines.end_row();
        lines
    }

    pub(super) fn json(columns: &[Column]) -> Self {
        let prefix = |(at, column): (usize, &Column)| {
            let key = serde_json::Value::from(column.name.as_str());
            format!("{}{key}:", if at == 0 { '{' } else { ',' }).into_bytes()
        };
        let prefixes = columns.iter().enumerate().map(prefix).collect();
        Self { syntax: Syntax::Json, prefixes, buffer: vec![] }
    }

    pub(super) fn without_rows(&self) -> Self {
        Self { syntax: self.syntax, prefixes: self.prefixes.clone(), buffer: vec![] }
    }

    /// Appends whole rows, given end to end, to `text`.
    pub(super) fn format_integers(&self, rows: &[u64], text: &mut Vec<u8>) {
        text.reserve(9 * rows.len());
        for row in rows.chunks_exact(self.prefixes.len()) {
            for (prefix, &number) in self.prefixes.iter().zip(row) {
                put_prefix(prefix, text);
                put_integer(number, text);
            }
            self.syntax.end_row(text);
        }
    }

    #[inline]
    fn begin(&mut self, column: usize) {
        put_prefix(&self.prefixes[column], &mut self.buffer);
    }

    #[inline]
    fn put(&mut self, text: &str) {
        self.buffer.extend_from_slice(text.as_bytes());
    }

    fn float(&mut self, number: f64) {
        if self.syntax == Syntax::Json && !number.is_finite() {
            self.put("null");
        } else {
            self.put(zmij::Buffer::new().format(number));
        }
    }

    #[inline]
    fn csv_cell(&mut self, text: &[u8], guard: bool) {
        // A lone empty cell would be a blank line, which readers pass over.
        let lone = text.is_empty() && self.prefixes.len() == 1;
        let quoted = lone || has_any(text, CSV_QUOTED);
        if quoted {
            self.buffer.push(b'"');
        }
        if guard && matches!(text, [b'=' | b'+' | b'-' | b'@' | b'\t' | b'\r', ..]) {
            self.buffer.push(b'\'');
        }
        if !quoted {
            return self.buffer.extend_from_slice(text);
        }
        for piece in text.split_inclusive(|&byte| byte == b'"') {
            self.buffer.extend_from_slice(piece);
            if piece.ends_with(b"\"") {
                self.buffer.push(b'"');
            }
        }
        self.buffer.push(b'"');
    }

    #[inline]
    fn json_text(&mut self, text: &[u8]) -> io::Result<()> {
        if has_any(text, JSON_ESCAPED) {
            return Ok(serde_json::to_writer(&mut self.buffer, &String::from_utf8_lossy(text))?);
        }
        self.buffer.push(b'"');
        self.buffer.extend_from_slice(text);
        self.buffer.push(b'"');
        Ok(())
    }

    /// A numeral keeps its spelling where JSON allows that, and is text where it is a code.
    fn json_numeral(&mut self, text: &str) -> io::Result<()> {
        let trimmed = text.trim_ascii();
        if trimmed.parse::<serde_json::Number>().is_ok() {
            self.put(trimmed);
        } else if ColumnType::of_numeral(text) == ColumnType::Float
            && let Some(number) = numeral_as_f64(text)
        {
            self.float(number);
        } else {
            self.json_text(trimmed.as_bytes())?;
        }
        Ok(())
    }

    #[inline]
    pub(super) fn integer(&mut self, column: usize, number: u64) {
        self.begin(column);
        put_integer(number, &mut self.buffer);
    }

    #[inline(always)]
    pub(super) fn value(&mut self, column: usize, value: ValueRef) -> io::Result<()> {
        self.begin(column);
        match (value, self.syntax) {
            (ValueRef::Bool(flag), _) => self.put(if flag { "true" } else { "false" }),
            (ValueRef::Int(number), _) => {
                if number < 0 {
                    self.buffer.push(b'-');
                }
                put_integer(number.unsigned_abs(), &mut self.buffer);
            }
            (ValueRef::Float(number), _) => self.float(number),
            (ValueRef::Null, Syntax::Json) => self.put("null"),
            (ValueRef::Text(text), Syntax::Json) => self.json_text(text)?,
            (ValueRef::Numeral(text), Syntax::Json) => self.json_numeral(text)?,
            (ValueRef::Null, Syntax::Csv { .. }) => self.csv_cell(b"", false),
            (ValueRef::Text(text), Syntax::Csv { guard }) => self.csv_cell(text, guard),
            // A numeral from a damaged or forged index file may be any text.
            (ValueRef::Numeral(text), Syntax::Csv { guard }) => {
                self.csv_cell(text.as_bytes(), guard && numeral_as_f64(text).is_none());
            }
        }
        Ok(())
    }

    /// Ends a row, and tells whether it is time to take the text.
    #[inline]
    pub(super) fn end_row(&mut self) -> bool {
        self.syntax.end_row(&mut self.buffer);
        self.buffer.len() >= BUFFER_BYTES
    }

    /// The text so far, if there is any.
    pub(super) fn take(&mut self) -> Option<Vec<u8>> {
        // There is room for the row that fills the buffer, too.
        let empty = || Vec::with_capacity(BUFFER_BYTES + BUFFER_BYTES / 8);
        (!self.buffer.is_empty()).then(|| std::mem::replace(&mut self.buffer, empty()))
    }
}

/// Whether any byte is of a class. Texts are short and mostly have none, so this has no branch.
#[inline]
fn has_any(text: &[u8], class: u8) -> bool {
    text.iter().fold(0, |found, &byte| found | CLASSES[usize::from(byte)]) & class != 0
}

#[inline]
fn put_prefix(prefix: &[u8], text: &mut Vec<u8>) {
    match *prefix {
        [] => {}
        [comma] => text.push(comma),
        _ => text.extend_from_slice(prefix),
    }
}

/// Row numbers are most of what is ever printed. Up to eight digits are worked out side by side
/// in one word and stored at once, so that nothing branches on their number.
#[inline]
fn put_integer(number: u64, text: &mut Vec<u8>) {
    if number >= 100_000_000 {
        return text.extend_from_slice(itoa::Buffer::new().format(number).as_bytes());
    }
    // Each step divides all lanes by a multiplication, and puts the remainders after them.
    let fours = (number / 10_000) | (number % 10_000) << 32;
    let hundreds = ((fours * 10_486) >> 20) & 0x7f_0000_007f;
    let twos = hundreds | (fours - 100 * hundreds) << 16;
    let tens = ((twos * 103) >> 10) & 0x000f_000f_000f_000f;
    let digits = tens | (twos - 10 * tens) << 8;
    let zeros = (digits | 1 << 56).trailing_zeros() as usize / 8;
    text.extend_from_slice(&((digits | 0x3030_3030_3030_3030) >> (8 * zeros)).to_le_bytes());
    text.truncate(text.len() - zeros);
}
