//! JSON tokens from a stream of any number of documents, with `json_event_parser`.

use std::io::Read;

use json_event_parser::{JsonEvent, LowLevelJsonParser};

use super::SEPARATOR;
use crate::error::{Fault, Flaw};
use crate::limits;
use crate::read::stream::read_some;

/// The text of a key, string or number is in [`Tokens::text`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Token {
    Object,
    Array,
    /// The end of an object or an array.
    End,
    Key,
    String,
    Number,
    Bool(bool),
    Null,
}

pub(super) struct Tokens<R> {
    input: R,
    parser: LowLevelJsonParser,
    buffer: Vec<u8>,
    start: usize,
    end: usize,
    ended: bool,
    /// The line feeds before `counted`, a position in `buffer`.
    line_feeds: u64,
    counted: usize,
    depth: usize,
    pub(super) text: String,
}

impl<R: Read> Tokens<R> {
    pub(super) fn new(input: R) -> Self {
        Self {
            input,
            parser: LowLevelJsonParser::new(),
            buffer: vec![0; 128 << 10],
            start: 0,
            end: 0,
            ended: false,
            line_feeds: 0,
            counted: 0,
            depth: 0,
            text: String::new(),
        }
    }

    /// Moves to the next document, if there is one.
    pub(super) fn next_document(&mut self) -> Result<bool, Fault> {
        self.parser = LowLevelJsonParser::new();
        loop {
            match self.buffer[self.start..self.end].first() {
                Some(&byte) if byte.is_ascii_whitespace() || byte == SEPARATOR => self.start += 1,
                Some(_) => return Ok(true),
                None if self.ended => return Ok(false),
                None => self.refill()?,
            }
        }
    }

    pub(super) fn next(&mut self) -> Result<Token, Fault> {
        loop {
            let step = self.parser.parse_next(&self.buffer[self.start..self.end], self.ended);
            let event = match step.event {
                Some(Ok(event)) => event,
                Some(Err(error)) => return self.recover(error.message(), step.consumed_bytes),
                None if self.ended => return Err(self.fault("the JSON is cut short")),
                None => {
                    self.start += step.consumed_bytes;
                    self.refill()?;
                    continue;
                }
            };
            self.start += step.consumed_bytes;
            let (token, text) = match &event {
                JsonEvent::Number(text) => (Token::Number, text),
                JsonEvent::String(text) => (Token::String, text),
                JsonEvent::ObjectKey(text) => (Token::Key, text),
                JsonEvent::Boolean(flag) => return Ok(Token::Bool(*flag)),
                JsonEvent::Null => return Ok(Token::Null),
                JsonEvent::StartArray => return self.descend(Token::Array),
                JsonEvent::StartObject => return self.descend(Token::Object),
                JsonEvent::EndArray | JsonEvent::EndObject => {
                    self.depth -= 1;
                    return Ok(Token::End);
                }
            };
            self.text.clear();
            self.text.push_str(text);
            return Ok(token);
        }
    }

    fn descend(&mut self, token: Token) -> Result<Token, Fault> {
        self.depth += 1;
        if self.depth > limits::NESTING {
            return Err(self.fault("the JSON is nested more than 64 levels deep"));
        }
        Ok(token)
    }

    /// Accepts the `NaN` and `Infinity` that Python and GDAL write. All else is an error.
    #[cold]
    fn recover(&mut self, message: &str, consumed: usize) -> Result<Token, Fault> {
        while !self.ended && self.end - self.start < consumed + 16 {
            self.refill()?;
        }
        let unread = &self.buffer[self.start..self.end];
        let gap = unread.iter().take_while(|byte| b" \t\r\n,:".contains(byte)).count();
        let words = ["NaN", "Infinity", "-Infinity"];
        if let Some(word) = words.iter().find(|word| unread[gap..].starts_with(word.as_bytes()))
            && let Some(Ok(_)) = self.parser.parse_next(b"0 ", false).event
        {
            self.start += gap + word.len();
            self.text = (*word).into();
            return Ok(Token::Number);
        }
        self.start += gap.min(consumed);
        Err(if message.to_lowercase().contains("utf-8") {
            self.fault("the text is not UTF-8; name its encoding, such as --encoding windows-1252")
        } else {
            self.fault(&format!("invalid JSON: {}", message.replace(char::is_control, "?")))
        })
    }

    /// Passes over the rest of the value that begins with `first`.
    pub(super) fn skip(&mut self, first: Token) -> Result<(), Fault> {
        let outside = self.depth - usize::from(matches!(first, Token::Object | Token::Array));
        while self.depth > outside {
            self.next()?;
        }
        Ok(())
    }

    /// Appends the value that begins with `first` to `json`, without spaces.
    pub(super) fn copy(&mut self, first: Token, json: &mut String) -> Result<(), Fault> {
        match first {
            Token::Null | Token::End => json.push_str("null"),
            Token::Bool(flag) => json.push_str(if flag { "true" } else { "false" }),
            Token::Number => json.push_str(&self.text),
            Token::String | Token::Key => {
                json.push_str(&serde_json::Value::from(self.text.as_str()).to_string());
            }
            Token::Object | Token::Array => {
                json.push(if first == Token::Object { '{' } else { '[' });
                let mut separator = None;
                while let Some(token) = self.next_inside()? {
                    json.extend(separator);
                    self.copy(token, json)?;
                    separator = Some(if token == Token::Key { ':' } else { ',' });
                }
                json.push(if first == Token::Object { '}' } else { ']' });
            }
        }
        if json.len() > limits::TEXT_BYTES {
            return Err(self.fault("a value is longer than 64 MiB"));
        }
        Ok(())
    }

    /// The next token in the current object or array, or `None` at its end.
    #[inline]
    pub(super) fn next_inside(&mut self) -> Result<Option<Token>, Fault> {
        Ok(Some(self.next()?).filter(|&token| token != Token::End))
    }

    /// The line of the last token, from 1.
    pub(super) fn line(&mut self) -> u64 {
        let uncounted = &self.buffer[self.counted..self.start];
        self.line_feeds += uncounted.iter().filter(|&&byte| byte == b'\n').count() as u64;
        self.counted = self.start;
        self.line_feeds + 1
    }

    pub(super) fn fault(&mut self, cause: &str) -> Fault {
        Fault::Row(Flaw::new(cause).on_line(Some(self.line())))
    }

    /// Fills the buffer to the brim, since the parser starts an unfinished token afresh.
    fn refill(&mut self) -> Result<(), Fault> {
        self.line();
        self.buffer.copy_within(self.start..self.end, 0);
        (self.start, self.end, self.counted) = (0, self.end - self.start, 0);
        if self.end >= limits::TEXT_BYTES {
            return Err(self.fault("a value is longer than 64 MiB"));
        } else if self.end == self.buffer.len() {
            self.buffer.resize(2 * self.end, 0);
        }
        while !self.ended && self.end < self.buffer.len() {
            let count = read_some(&mut self.input, &mut self.buffer[self.end..])?;
            self.end += count;
            self.ended = count == 0;
        }
        Ok(())
    }
}
