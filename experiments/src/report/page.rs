//! The HTML page.

use std::path::Path;

use anyhow::Result;
use html_escape::encode_text;

use super::Figure;
use super::figure::File;
use super::text::Text;
use crate::output::{make_folder, save};

/// The page needs nothing but itself, and so is allowed nothing else.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'";
const LONGEST_STEM: usize = 80;
/// A cell of up to this many characters stays on one line.
const SHORT_CELL: usize = 32;

/// A page of headings, text, tables and figures, in the order in which they are added. All text
/// is escaped.
#[derive(Clone, Debug)]
pub struct Report {
    title: String,
    body: String,
    /// The figures in each of their forms.
    files: Vec<File>,
}

/// A figure with all that a report needs of it.
#[derive(Clone, Debug)]
pub(crate) struct Captioned {
    pub(crate) stem: String,
    pub(crate) figure: Figure,
    pub(crate) caption: String,
}

impl Report {
    /// A page with only a title.
    pub fn new(title: impl Into<String>) -> Self {
        Self { title: title.into(), body: String::new(), files: Vec::new() }
    }

    fn element(&mut self, tag: &str, text: impl AsRef<str>) -> &mut Self {
        self.body += &format!("<{tag}>{}</{tag}>\n", encode_text(text.as_ref()));
        self
    }

    /// Begins a section.
    pub fn heading(&mut self, text: impl AsRef<str>) -> &mut Self {
        self.element("h2", text)
    }

    /// Begins a part of a section.
    pub fn subheading(&mut self, text: impl AsRef<str>) -> &mut Self {
        self.element("h3", text)
    }

    /// Adds a paragraph.
    pub fn paragraph(&mut self, text: impl AsRef<str>) -> &mut Self {
        self.element("p", text)
    }

    pub(crate) fn paragraph_with_formulae(&mut self, text: &Text) -> &mut Self {
        self.body += &format!("<p>{}</p>\n", text.html());
        self
    }

    /// Adds text that keeps its lines and spaces.
    pub fn listing(&mut self, text: impl AsRef<str>) -> &mut Self {
        self.element("pre", text)
    }

    /// Adds a table. Columns of numbers are set to the right.
    pub fn table(
        &mut self,
        header: &[&str],
        rows: impl IntoIterator<Item = Vec<String>>,
    ) -> &mut Self {
        let rows = rows.into_iter().map(|row| row.into_iter().map(Text::plain).collect());
        self.table_with_formulae(header, rows.collect())
    }

    pub(crate) fn table_with_formulae(
        &mut self,
        header: &[&str],
        rows: Vec<Vec<Text>>,
    ) -> &mut Self {
        let is_numeric = |column: usize| {
            let mut cells = rows.iter().filter_map(|row| row.get(column)).map(Text::flat);
            cells.all(|cell| cell.is_empty() || cell.parse::<f64>().is_ok())
        };
        let numeric: Vec<_> = (0..header.len()).map(is_numeric).collect();
        let line = |tag: &str, cells: &[Text]| {
            let cell = |(at, text): (usize, &Text)| {
                let class = match numeric.get(at) {
                    Some(true) => " class=\"number\"",
                    _ if text.flat().chars().count() > SHORT_CELL => " class=\"long\"",
                    _ => "",
                };
                format!("<{tag}{class}>{}</{tag}>", text.html())
            };
            format!("<tr>{}</tr>\n", cells.iter().enumerate().map(cell).collect::<String>())
        };
        self.body += "<div class=\"table\"><table>\n";
        self.body += &line("th", &Vec::from_iter(header.iter().copied().map(Text::plain)));
        self.body.extend(rows.iter().map(|row| line("td", row)));
        self.body += "</table></div>\n";
        self
    }

    /// Adds a figure. Its files are named after `stem`, reduced to letters, digits and dashes, and
    /// numbered if that name is taken.
    pub fn add(&mut self, stem: &str, figure: Figure, caption: impl AsRef<str>) -> &mut Self {
        let svg = figure.svg.clone();
        self.show(&svg, figure.files(&self.free_stem(stem)), caption.as_ref())
    }

    /// Like [`add`](Self::add), for a figure that exists only as SVG. That goes into the page as it
    /// is.
    pub fn figure(&mut self, stem: &str, svg: String, caption: impl AsRef<str>) -> &mut Self {
        let file = (format!("{}.svg", self.free_stem(stem)), svg.clone().into());
        self.show(&svg, vec![file], caption.as_ref())
    }

    /// Adds figures side by side, as far as the window is wide enough.
    pub(crate) fn add_row(&mut self, figures: impl IntoIterator<Item = Captioned>) -> &mut Self {
        self.body += "<div class=\"row\">\n";
        for Captioned { stem, figure, caption } in figures {
            self.add(&stem, figure, caption);
        }
        self.body += "</div>\n";
        self
    }

    fn free_stem(&self, wanted: &str) -> String {
        let words = wanted.split(|c: char| !c.is_ascii_alphanumeric()).filter(|w| !w.is_empty());
        let mut base = words.collect::<Vec<_>>().join("-").to_lowercase();
        base.truncate(LONGEST_STEM);
        let base = if base.is_empty() { "figure" } else { &base };
        let mut stem = base.to_owned();
        let mut number = 1;
        while self.files.iter().any(|(taken, _)| taken.strip_suffix(".svg") == Some(stem.as_str()))
        {
            number += 1;
            stem = format!("{base}-{number}");
        }
        stem
    }

    fn show(&mut self, svg: &str, files: Vec<File>, caption: &str) -> &mut Self {
        self.body += &format!("<figure>\n{svg}<figcaption>{}", encode_text(caption));
        for (at, (name, _)) in files.iter().enumerate() {
            // The first link has the whole name, and the others only their extension.
            let shown = if at == 0 { name.as_str() } else { &name[name.find('.').unwrap_or(0)..] };
            self.body += &format!(" <a href=\"{name}\">{shown}</a>");
        }
        self.body += "</figcaption></figure>\n";
        self.files.extend(files);
        self
    }

    /// The whole page.
    pub fn html(&self) -> String {
        let (title, style) = (encode_text(&self.title), include_str!("page.css"));
        format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta http-equiv=\"Content-Security-Policy\" content=\"{POLICY}\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <title>{title}</title>\n<style>\n{style}</style>\n</head>\n\
             <body>\n<h1>{title}</h1>\n{}</body>\n</html>\n",
            self.body
        )
    }

    /// Writes `report.html` and the figures into `folder`, which is made if need be.
    pub fn write(&self, folder: impl AsRef<Path>) -> Result<()> {
        let folder = folder.as_ref();
        make_folder(folder)?;
        for (name, content) in &self.files {
            save(&folder.join(name), content)?;
        }
        save(&folder.join("report.html"), self.html().as_bytes())
    }
}
