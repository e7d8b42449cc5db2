//! The typeface of all figures. It is part of the program, so a figure is the same on every
//! system, and a PDF carries its own glyphs.

use std::sync::LazyLock;

use ttf_parser::{Face, GlyphId};

use super::text::Text;

pub(super) static FACE: LazyLock<Face<'static>> =
    LazyLock::new(|| Face::parse(data(), 0).expect("DejaVu Sans is a valid font"));

pub(super) fn data() -> &'static [u8] {
    dejavu::sans::regular()
}

/// A character that the font lacks gets glyph 0, an empty box.
pub(super) fn glyph(character: char) -> GlyphId {
    FACE.glyph_index(character).unwrap_or(GlyphId(0))
}

/// A length in the font's units, as a share of the type's size.
pub(super) fn in_ems(units: impl Into<f32>) -> f32 {
    units.into() / f32::from(FACE.units_per_em())
}

pub(super) fn advance(glyph: GlyphId) -> f32 {
    in_ems(FACE.glyph_hor_advance(glyph).unwrap_or(0))
}

/// The width of `text` in type of `size`.
pub(super) fn width(text: &Text, size: f32) -> f32 {
    // A browser draws what the font lacks in another one, where it is mostly an em wide.
    let of_character = |c: char| FACE.glyph_index(c).map_or(1.0, advance);
    let of_word = |word: &str| word.chars().map(of_character).sum::<f32>();
    size * text.spans.iter().map(|span| span.script.scale() * of_word(&span.text)).sum::<f32>()
}
