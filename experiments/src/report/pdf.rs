//! A drawing as a PDF of one page, in vectors. The glyphs that it uses are embedded, as publishers
//! require, and its text can be searched.

use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hash, Hasher};

use anyhow::{Result, anyhow};
use pdf_writer::types::{CidFontType, FontFlags, LineJoinStyle, SystemInfo, UnicodeCmap};
use pdf_writer::{Content, Finish, Name, Pdf, Rect, Ref, Str, TextStr};
use plotters_backend::text_anchor::HPos;
use subsetter::GlyphRemapper;
use ttf_parser::GlyphId;

use super::drawing::{CAP_HEIGHT, Drawing, Label, Paint, Shape};
use super::font::{self, FACE};

const POINTS_PER_PIXEL: f32 = 0.75;
/// A PDF measures glyphs in thousandths of the type's size.
const GLYPH_UNITS: f32 = 1000.0;
const FONT: Name = Name(b"F");
const IDENTITY: SystemInfo =
    SystemInfo { registry: Str(b"Adobe"), ordering: Str(b"Identity"), supplement: 0 };

pub(super) fn write(drawing: &Drawing) -> Result<Vec<u8>> {
    let width = drawing.size.0 as f32 * POINTS_PER_PIXEL;
    let height = drawing.size.1 as f32 * POINTS_PER_PIXEL;
    let mut painter = Painter {
        content: Content::new(),
        glyphs: GlyphRemapper::new(),
        characters: BTreeMap::new(),
        opacities: BTreeMap::new(),
    };
    // From here on, coordinates are the drawing's: pixels, downwards.
    painter.content.transform([POINTS_PER_PIXEL, 0.0, 0.0, -POINTS_PER_PIXEL, 0.0, height]);
    painter.content.set_line_join(LineJoinStyle::RoundJoin);
    drawing.shapes.iter().for_each(|shape| painter.shape(shape));
    drawing.labels.iter().for_each(|label| painter.label(label));

    let mut pdf = Pdf::new();
    // The oldest version with transparency, so that any LaTeX includes it without a warning.
    pdf.set_version(1, 4);
    let mut next = Ref::new(1);
    let [catalog, info, tree, page, contents] = std::array::from_fn(|_| next.bump());
    pdf.catalog(catalog).pages(tree);
    pdf.document_info(info).title(TextStr(&drawing.title));
    pdf.pages(tree).kids([page]).count(1);
    let font = painter.embed_font(&mut pdf, &mut next)?;

    let mut page = pdf.page(page);
    page.parent(tree).media_box(Rect::new(0.0, 0.0, width, height)).contents(contents);
    let mut resources = page.resources();
    resources.fonts().pair(FONT, font);
    let mut states = resources.ext_g_states();
    for (name, &opacity) in &painter.opacities {
        let mut state = states.insert(Name(name.as_bytes())).dict();
        state.pair(Name(b"CA"), opacity).pair(Name(b"ca"), opacity);
    }
    states.finish();
    resources.finish();
    page.finish();
    pdf.stream(contents, &painter.content.finish());
    Ok(pdf.finish())
}

/// The content of the page, and the resources that it has used.
struct Painter {
    content: Content,
    /// Numbers the glyphs anew, for a font that has only those.
    glyphs: GlyphRemapper,
    /// What each of the new numbers stands for.
    characters: BTreeMap<u16, char>,
    /// Graphics states by name.
    opacities: BTreeMap<String, f32>,
}

impl Painter {
    fn shape(&mut self, shape: &Shape) {
        let content = self.content.save_state();
        if shape.colour.alpha < 1.0 {
            let name = format!("opacity{:.3}", shape.colour.alpha);
            content.set_parameters(Name(name.as_bytes()));
            self.opacities.insert(name, shape.colour.alpha as f32);
        }
        let [red, green, blue] = <[u8; 3]>::from(shape.colour.rgb).map(|c| f32::from(c) / 255.0);
        match shape.paint {
            Paint::Fill => content.set_fill_rgb(red, green, blue),
            Paint::Stroke { width, .. } => {
                content.set_stroke_rgb(red, green, blue).set_line_width(width as f32)
            }
        };
        for (at, &(x, y)) in shape.points.iter().enumerate() {
            match at {
                0 => content.move_to(x as f32, y as f32),
                _ => content.line_to(x as f32, y as f32),
            };
        }
        match shape.paint {
            Paint::Fill => content.fill_nonzero(),
            Paint::Stroke { closed: true, .. } => content.close_and_stroke(),
            Paint::Stroke { closed: false, .. } => content.stroke(),
        };
        content.restore_state();
    }

    fn label(&mut self, label: &Label) {
        let (x, y) = label.anchor;
        let before_anchor = font::width(&label.text, label.size)
            * match label.align {
                HPos::Left => 0.0,
                HPos::Center => 0.5,
                HPos::Right => 1.0,
            };
        // Either matrix mirrors the glyphs back, since y runs downwards.
        self.content.begin_text().set_text_matrix(match label.upward {
            true => [0.0, -1.0, -1.0, 0.0, x, y + before_anchor],
            false => [1.0, 0.0, 0.0, -1.0, x - before_anchor, y],
        });
        for span in &label.text.spans {
            let mut codes = Vec::new();
            for character in span.text.chars() {
                let code = self.glyphs.remap(font::glyph(character).0);
                self.characters.insert(code, character);
                codes.extend(code.to_be_bytes());
            }
            self.content.set_font(FONT, label.size * span.script.scale());
            self.content.set_rise(label.size * span.script.rise()).show(Str(&codes));
        }
        self.content.end_text();
    }

    /// Writes the glyphs that were used as a font of their own.
    fn embed_font(&self, pdf: &mut Pdf, next: &mut Ref) -> Result<Ref> {
        let [composite, cid_font, descriptor, file, meanings] =
            std::array::from_fn(|_| next.bump());
        let name = self.font_name();
        let name = Name(name.as_bytes());
        pdf.type0_font(composite)
            .base_font(name)
            .encoding_predefined(Name(b"Identity-H"))
            .descendant_font(cid_font)
            .to_unicode(meanings);

        let width = |glyph| GLYPH_UNITS * font::advance(GlyphId(glyph));
        pdf.cid_font(cid_font)
            .subtype(CidFontType::Type2)
            .base_font(name)
            .system_info(IDENTITY)
            .font_descriptor(descriptor)
            .cid_to_gid_map_predefined(Name(b"Identity"))
            .widths()
            .consecutive(0, self.glyphs.remapped_gids().map(width));

        let length = |units: i16| GLYPH_UNITS * font::in_ems(units);
        let ttf_parser::Rect { x_min, y_min, x_max, y_max } = FACE.global_bounding_box();
        pdf.font_descriptor(descriptor)
            .name(name)
            .flags(FontFlags::SYMBOLIC)
            .bbox(Rect::new(length(x_min), length(y_min), length(x_max), length(y_max)))
            .italic_angle(0.0)
            .ascent(length(FACE.ascender()))
            .descent(length(FACE.descender()))
            .cap_height(GLYPH_UNITS * CAP_HEIGHT)
            .stem_v(0.0)
            .font_file2(file);
        let subset = subsetter::subset(font::data(), 0, &self.glyphs)
            .map_err(|cause| anyhow!("cannot embed the font in a figure: {cause}"))?;
        pdf.stream(file, &subset).pair(Name(b"Length1"), subset.len() as i32);

        let mut map = UnicodeCmap::new(Name(b"Characters"), IDENTITY);
        // Glyph 0 stands for every character that the font lacks.
        self.characters.range(1..).for_each(|(&code, &character)| map.pair(code, character));
        pdf.cmap(meanings, &map.finish());
        Ok(composite)
    }

    /// Six capitals tell this subset from those of other figures in the same document.
    fn font_name(&self) -> String {
        let mut hasher = DefaultHasher::new();
        self.characters.hash(&mut hasher);
        let bytes = Hasher::finish(&hasher).to_le_bytes();
        let tag: String = bytes[..6].iter().map(|byte| char::from(b'A' + byte % 26)).collect();
        tag + "+DejaVuSans"
    }
}
