//! Well-known text (WKT), in any letter case. Z and M are skipped, with or without their tag:
//! PostGIS and older writers give a third number unannounced.

use super::{Kind, Shape};
use crate::limits;

/// Gives the geometry to `shape`, and tells whether the text is WKT from start to end.
pub(super) fn parse(text: &[u8], shape: &mut Shape) -> bool {
    let mut parser = Parser { text, shape };
    parser.geometry(0).is_some() && parser.text.trim_ascii().is_empty()
}

/// Each method gives `None` if the text is not what it reads.
struct Parser<'a> {
    text: &'a [u8],
    shape: &'a mut Shape,
}

impl<'a> Parser<'a> {
    /// A geometry within `depth` collections.
    fn geometry(&mut self, depth: usize) -> Option<()> {
        // No type's own name ends in Z or M.
        let name = str::from_utf8(self.word()).ok()?.trim_end_matches(['Z', 'M', 'z', 'm']);
        _ = self.keyword("ZM") || self.keyword("Z") || self.keyword("M");
        if name.eq_ignore_ascii_case("GeometryCollection") {
            // The members' own brackets are the last level.
            if depth + 1 >= limits::NESTING {
                let levels = limits::NESTING;
                self.shape
                    .reject(format_args!("the geometry is nested more than {levels} levels deep"));
                return None;
            }
            self.shape.mark_collection();
            return self.list(|parser| parser.geometry(depth + 1));
        }
        let ring = || name.eq_ignore_ascii_case("LinearRing").then_some(Kind::LineString);
        let kind = Kind::from_name(name).or_else(ring)?;
        match kind {
            Kind::Point => self.point(),
            Kind::MultiPoint => self.list(Self::point_or_vertex),
            Kind::LineString => self.line(),
            Kind::MultiLineString => self.list(Self::line),
            Kind::Polygon => self.polygon(),
            Kind::MultiPolygon => self.list(Self::polygon),
        }?;
        self.shape.end_part(kind);
        Some(())
    }

    fn polygon(&mut self) -> Option<()> {
        self.list(Self::line)?;
        self.shape.end_polygon();
        Some(())
    }

    fn line(&mut self) -> Option<()> {
        self.list(Self::vertex)?;
        self.shape.end_line();
        Some(())
    }

    fn point(&mut self) -> Option<()> {
        if !self.symbol(b'(') {
            return self.keyword("EMPTY").then_some(());
        }
        self.vertex()?;
        self.symbol(b')').then_some(())
    }

    /// The members of a multipoint may lack their brackets.
    fn point_or_vertex(&mut self) -> Option<()> {
        match self.text.trim_ascii_start() {
            [b'(' | b'E' | b'e', ..] => self.point(),
            _ => self.vertex(),
        }
    }

    #[inline]
    fn vertex(&mut self) -> Option<()> {
        let x = self.number()?;
        let y = self.number()?;
        for _z_and_m in 0..2 {
            if !matches!(self.text.trim_ascii_start(), [b',' | b')', ..]) {
                self.number()?;
            }
        }
        self.shape.vertex(x, y);
        Some(())
    }

    /// Items in brackets with commas between them, or `EMPTY`.
    #[inline]
    fn list(&mut self, item: impl Fn(&mut Self) -> Option<()>) -> Option<()> {
        if !self.symbol(b'(') {
            return self.keyword("EMPTY").then_some(());
        }
        item(self)?;
        while self.symbol(b',') {
            item(self)?;
        }
        self.symbol(b')').then_some(())
    }

    #[inline]
    fn number(&mut self) -> Option<f64> {
        let text = self.text.trim_ascii_start();
        let (number, length) = fast_float2::parse_partial(text).ok()?;
        self.text = &text[length..];
        // "1-2" and "1.2.3" are not two numbers.
        let next = *self.text.first()?;
        (next.is_ascii_whitespace() || matches!(next, b',' | b')')).then_some(number)
    }

    fn word(&mut self) -> &'a [u8] {
        let text = self.text.trim_ascii_start();
        let (word, rest) =
            text.split_at(text.iter().take_while(|c| c.is_ascii_alphabetic()).count());
        self.text = rest;
        word
    }

    /// Takes the next word if it is this one.
    fn keyword(&mut self, keyword: &str) -> bool {
        let before = self.text;
        let found = self.word().eq_ignore_ascii_case(keyword.as_bytes());
        if !found {
            self.text = before;
        }
        found
    }

    /// Takes the next character if it is this one.
    #[inline]
    fn symbol(&mut self, symbol: u8) -> bool {
        let rest = self.text.trim_ascii_start().strip_prefix(&[symbol]);
        self.text = rest.unwrap_or(self.text);
        rest.is_some()
    }
}
