//! Character encodings: those of the web, and the DOS code pages that they lack.

use std::borrow::Cow;
use std::io::{self, Read};

use encoding_rs::Encoding;
use encoding_rs_io::DecodeReaderBytesBuilder;
use oem_cp::code_table::DECODING_TABLE_CP_MAP;
use oem_cp::code_table_type::TableType;

#[derive(Clone, Copy)]
pub(super) enum Charset {
    Web(&'static Encoding),
    Dos(&'static TableType),
}

impl Charset {
    /// Reads a label as people and `.cpg` files write it: `UTF-8`, `latin1`, `cp850`,
    /// `ANSI 1252`, `88591`.
    pub(super) fn from_label(label: &str) -> Option<Self> {
        let label = label.trim_matches(|c: char| !c.is_ascii_graphic()).to_lowercase();
        let bare = label.replace(['-', '_', ' '], "");
        let web = |label: &str| Encoding::for_label_no_replacement(label.as_bytes()).map(Self::Web);
        let number = bare.trim_start_matches(char::is_alphabetic);
        web(&label).or_else(|| web(&bare)).or_else(|| match number.strip_prefix("8859") {
            Some(part) => web(&format!("iso-8859-{part}")),
            None if bare == "macroman" => web("macintosh"),
            None if bare.starts_with("utf16") => web(&bare.replace("utf", "utf-")),
            None => Self::from_code_page(number.parse().ok()?),
        })
    }

    pub(super) fn from_code_page(number: u16) -> Option<Self> {
        let web = codepage::to_encoding_no_replacement(number).map(Self::Web);
        web.or_else(|| DECODING_TABLE_CP_MAP.get(&number).map(Self::Dos))
    }

    /// The text, unless the bytes are not valid in this encoding.
    pub(super) fn decode(self, bytes: &[u8]) -> Option<Cow<'_, str>> {
        match self {
            Self::Web(encoding) => {
                encoding.decode_without_bom_handling_and_without_replacement(bytes)
            }
            Self::Dos(table) => table.decode_string_checked(bytes).map(Cow::Owned),
        }
    }

    /// Turns a stream in this encoding into UTF-8.
    pub(super) fn transcode(self, inner: impl Read + Send + 'static) -> Box<dyn Read + Send> {
        match self {
            Self::Web(encoding) if encoding == encoding_rs::UTF_8 => Box::new(inner),
            Self::Web(encoding) => {
                Box::new(DecodeReaderBytesBuilder::new().encoding(Some(encoding)).build(inner))
            }
            Self::Dos(table) => Box::new(DosText { inner, table, decoded: io::Cursor::default() }),
        }
    }
}

struct DosText<R> {
    inner: R,
    table: &'static TableType,
    decoded: io::Cursor<String>,
}

impl<R: Read> Read for DosText<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.decoded.position() == self.decoded.get_ref().len() as u64 {
            let count = self.inner.read(buffer)?;
            self.decoded = io::Cursor::new(self.table.decode_string_lossy(&buffer[..count]));
        }
        self.decoded.read(buffer)
    }
}
