//! A Shapefile's `.dbf` table.
//!
//! The `dbase` crate reads the field list. We cut the wanted cells out of each record
//! ourselves, because it decodes all of them, and rounds long integers and `F` fields.

use std::borrow::Cow;
use std::fs::File;
use std::io::{BufReader, Cursor, Read};
use std::ops::Range;

use byteorder::{ByteOrder, LittleEndian};
use shapefile::dbase::{FieldType, ReaderBuilder, UnicodeLossy};

use crate::Value;
use crate::error::{Fault, Flaw, quoted};
use crate::read::Description;
use crate::read::charset::Charset;
use crate::read::rows::Rows;

/// The size of the file's header, and of each field's.
const DESCRIPTOR: usize = 32;

pub(super) struct Dbf {
    file: BufReader<File>,
    fields: Vec<(FieldType, Range<usize>)>,
    record: Vec<u8>,
    left: u32,
    text: Text,
}

/// Decodes text in the declared encoding, or else as UTF-8, or else as Windows-1252.
struct Text {
    declared: Option<Charset>,
    fell_back: bool,
}

impl Dbf {
    pub(super) fn open(
        file: File,
        chosen: Option<Charset>,
        cpg: Option<String>,
        description: &mut Description,
    ) -> Result<Self, Fault> {
        let damaged = |detail: &dyn std::fmt::Display| {
            Fault::damaged(format_args!("its .dbf table: {detail}"))
        };
        let mut file = BufReader::with_capacity(64 << 10, file);
        let mut header = vec![0; DESCRIPTOR];
        file.read_exact(&mut header).map_err(|error| damaged(&error))?;
        header.resize(usize::from(LittleEndian::read_u16(&header[8..])).max(DESCRIPTOR), 0);
        file.read_exact(&mut header[DESCRIPTOR..]).map_err(|error| damaged(&error))?;
        // The date of the last update is of no use here, and often no date.
        header[1..4].fill(1);
        let table = ReaderBuilder::new().with_encoding(UnicodeLossy).build(Cursor::new(&header));
        let table = table.map_err(|error| damaged(&error))?;

        let cpg = cpg.filter(|label| chosen.is_none() && !label.trim().is_empty());
        let labelled = cpg.as_deref().and_then(Charset::from_label);
        if let (Some(label), None) = (&cpg, labelled) {
            description
                .warnings
                .push(format!("its .cpg names an unknown encoding, {}", quoted(label)));
        }
        let declared =
            chosen.or(labelled).or_else(|| Charset::from_code_page(code_page(header[29])?));
        let mut text = Text { declared, fell_back: false };

        let (mut fields, mut end) = (Vec::new(), 1);
        for (field, raw) in table.fields().iter().zip(header.chunks(DESCRIPTOR).skip(1)) {
            let name = text.decode(until_nul(&raw[..11])).unwrap_or(field.name().into());
            description.fields.push(name.trim().to_owned());
            fields.push((field.field_type(), end..end + usize::from(field.length())));
            end += usize::from(field.length());
        }
        let record = vec![0; usize::from(LittleEndian::read_u16(&header[10..]))];
        if end > record.len() {
            return Err(damaged(&"the fields are longer than the records"));
        }
        let left = table.header().num_records;
        description.rows_hint = Some(left.into());
        Ok(Self { file, fields, record, left, text })
    }

    /// Reads the next record into the wanted values; false if it is marked as deleted.
    pub(super) fn next_row(&mut self, rows: &mut Rows) -> Result<bool, Fault> {
        let shorter = || Fault::damaged("its .dbf table has fewer rows than there are shapes");
        self.left = self.left.checked_sub(1).ok_or_else(shorter)?;
        self.file.read_exact(&mut self.record).map_err(|error| match error.kind() {
            std::io::ErrorKind::UnexpectedEof => shorter(),
            _ => error.into(),
        })?;
        if self.record[0] == b'*' {
            return Ok(false);
        }
        for (field, name, value) in rows.slots() {
            let (kind, range) = self.fields[field].clone();
            read_cell(kind, &self.record[range], &mut self.text, value)
                .map_err(|cause| Fault::Row(Flaw::new(cause).in_column(name)))?;
        }
        Ok(true)
    }

    pub(super) fn finish(self, rows: &mut Rows) -> Result<(), Fault> {
        if self.left > 0 {
            return Err(Fault::damaged("its .dbf table has more rows than there are shapes"));
        }
        if self.text.fell_back {
            let warning = "its text declares no encoding and is not UTF-8, so it was read as \
                           windows-1252; --encoding names another";
            rows.warn(warning.into());
        }
        Ok(())
    }
}

impl Text {
    fn decode<'a>(&mut self, bytes: &'a [u8]) -> Option<Cow<'a, str>> {
        if let Some(charset) = self.declared {
            // Writers cut text at the field's width, also in the middle of a character.
            let uncut = |cut| charset.decode(&bytes[..bytes.len().checked_sub(cut)?]);
            let tail = bytes.iter().rev().take(3).take_while(|byte| !byte.is_ascii()).count();
            return (0..=tail).find_map(uncut);
        }
        str::from_utf8(bytes).ok().map(Cow::Borrowed).or_else(|| {
            self.fell_back = true;
            Charset::Web(encoding_rs::WINDOWS_1252).decode(bytes)
        })
    }
}

fn until_nul(bytes: &[u8]) -> &[u8] {
    bytes.split(|&byte| byte == 0).next().unwrap_or_default()
}

fn read_cell(
    kind: FieldType,
    cell: &[u8],
    text: &mut Text,
    value: &mut Value,
) -> Result<(), &'static str> {
    let plain = || String::from_utf8_lossy(until_nul(cell).trim_ascii());
    match (kind, cell.len()) {
        (FieldType::Character, _) => match until_nul(cell).trim_ascii_end() {
            [] => *value = Value::Null,
            bytes => value.set_text(&text.decode(bytes).ok_or(
                "the text is not in the declared encoding; name the right one with --encoding",
            )?),
        },
        (FieldType::Numeric | FieldType::Float, _) => match plain().trim_matches('*') {
            "" => *value = Value::Null,
            number => value.set_number(&number.replace(',', ".")),
        },
        (FieldType::Logical, _) => {
            *value = match cell.first() {
                Some(b'T' | b't' | b'Y' | b'y' | b'1') => Value::Bool(true),
                Some(b'F' | b'f' | b'N' | b'n' | b'0') => Value::Bool(false),
                _ => Value::Null,
            };
        }
        (FieldType::Date, _) => match &*plain() {
            "" | "0" | "00000000" => *value = Value::Null,
            date if date.len() == 8 && date.is_ascii() => {
                value.set_text(&format!("{}-{}-{}", &date[..4], &date[4..6], &date[6..]));
            }
            other => value.set_text(other),
        },
        (FieldType::Integer, 4) => *value = Value::Int(LittleEndian::read_i32(cell).into()),
        (FieldType::Double, 8) => *value = Value::Float(LittleEndian::read_f64(cell)),
        _ => return Err("memo, currency and timestamp fields are not supported"),
    }
    Ok(())
}

/// The code page of a language driver byte. 0x57, "the system's own", declares nothing.
fn code_page(driver: u8) -> Option<u16> {
    Some(match driver {
        0x01 | 0x09 | 0x0b | 0x0d | 0x0f | 0x11 | 0x15 | 0x18 | 0x19 | 0x1b => 437,
        0x02 | 0x0a | 0x0e | 0x10 | 0x12 | 0x14 | 0x16 | 0x1a | 0x1d | 0x25 | 0x37 => 850,
        0x03 | 0x58 | 0x59 => 1252,
        0x04 => 10000,
        0x08 | 0x17 | 0x66 => 865,
        0x13 | 0x7b => 932,
        0x1c | 0x6c => 863,
        0x1f | 0x22 | 0x23 | 0x40 | 0x64 | 0x87 => 852,
        0x24 => 860,
        0x26 | 0x65 => 866,
        0x4d | 0x7a => 936,
        0x4e | 0x79 => 949,
        0x4f | 0x78 => 950,
        0x50 | 0x7c => 874,
        0x67 => 861,
        0x6a | 0x86 => 737,
        0x6b | 0x88 => 857,
        0x7d => 1255,
        0x7e => 1256,
        0xc8 => 1250,
        0xc9 => 1251,
        0xca => 1254,
        0xcb => 1253,
        0xcc => 1257,
        _ => return None,
    })
}
