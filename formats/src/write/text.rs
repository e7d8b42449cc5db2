//! CSV and JSON Lines, which differ only in what stands between values and how text is quoted.

use std::io::{self, Write};

use super::Encoder;
use crate::{Column, ColumnType, Value};

const BUFFER_BYTES: usize = 64 << 10;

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
            lines.csv_cell(&column.name, !raw_text);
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

    fn csv_cell(&mut self, text: &str, guard: bool) {
        // A lone empty cell would be a blank line, which readers pass over.
        let lone = text.is_empty() && self.prefixes.len() == 1;
        let quote = if lone || text.contains([',', '"', '\r', '\n']) { "\"" } else { "" };
        self.put(quote);
        if guard && text.starts_with(['=', '+', '-', '@', '\t', '\r']) {
            self.put("'");
        }
        for piece in text.split_inclusive('"') {
            self.put(piece);
            if piece.ends_with('"') {
                self.put("\"");
            }
        }
        self.put(quote);
    }

    /// A numeral keeps its spelling where JSON allows that, and is text where it is a code.
    fn json_numeral(&mut self, value: &Value, text: &str) -> io::Result<()> {
        let text = text.trim_ascii();
        if text.parse::<serde_json::Number>().is_ok() {
            self.put(text);
        } else if let (ColumnType::Float, Some(number)) = (ColumnType::of(value), value.as_f64()) {
            self.float(number);
        } else {
            serde_json::to_writer(&mut self.buffer, text)?;
        }
        Ok(())
    }
}

impl Encoder for Lines {
    fn integers(&mut self, row: &[u64]) -> io::Result<()> {
        for (column, &number) in row.iter().enumerate() {
            self.begin(column);
            put_integer(number, &mut self.buffer);
        }
        Ok(())
    }

    fn floats(&mut self, row: &[f64]) -> io::Result<()> {
        for (column, &number) in row.iter().enumerate() {
            self.begin(column);
            self.float(number);
        }
        Ok(())
    }

    fn value(&mut self, column: usize, value: &Value) -> io::Result<()> {
        self.begin(column);
        match (value, self.syntax) {
            (Value::Bool(flag), _) => self.put(if *flag { "true" } else { "false" }),
            (Value::Int(number), _) => self.put(itoa::Buffer::new().format(*number)),
            (Value::Float(number), _) => self.float(*number),
            (Value::Null, Syntax::Json) => self.put("null"),
            (Value::Text(text), Syntax::Json) => serde_json::to_writer(&mut self.buffer, text)?,
            (Value::Numeral(text), Syntax::Json) => self.json_numeral(value, text)?,
            (Value::Null, Syntax::Csv { .. }) => self.csv_cell("", false),
            (Value::Text(text), Syntax::Csv { guard }) => self.csv_cell(text, guard),
            // A numeral from a damaged or forged index file may be any text.
            (Value::Numeral(text), Syntax::Csv { guard }) => {
                self.csv_cell(text, guard && value.as_f64().is_none());
            }
        }
        Ok(())
    }

    fn end_row(&mut self) -> bool {
        self.syntax.end_row(&mut self.buffer);
        self.buffer.len() >= BUFFER_BYTES
    }

    fn drain(&mut self, out: &mut dyn Write, _last: bool) -> io::Result<()> {
        let outcome = out.write_all(&self.buffer);
        self.buffer.clear();
        outcome
    }

    fn as_lines(&self) -> Option<&Lines> {
        Some(self)
    }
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
