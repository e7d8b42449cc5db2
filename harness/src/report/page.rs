//! The HTML page.

use std::fs;
use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result};
use html_escape::encode_text;

use crate::destination::Destination;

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
    /// The name and content of each figure's file.
    figures: Vec<(String, String)>,
}

impl Report {
    /// A page with only a title.
    pub fn new(title: impl Into<String>) -> Self {
        Self { title: title.into(), body: String::new(), figures: Vec::new() }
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
        let rows: Vec<_> = rows.into_iter().collect();
        let is_numeric = |column: usize| {
            let mut cells = rows.iter().filter_map(|row| row.get(column));
            cells.all(|cell| cell.is_empty() || cell.parse::<f64>().is_ok())
        };
        let numeric: Vec<_> = (0..header.len()).map(is_numeric).collect();
        let line = |tag: &str, cells: &mut dyn Iterator<Item = &str>| {
            let cell = |(at, text): (usize, &str)| {
                let class = match numeric.get(at) {
                    Some(true) => " class=\"number\"",
                    _ if text.chars().count() > SHORT_CELL => " class=\"long\"",
                    _ => "",
                };
                format!("<{tag}{class}>{}</{tag}>", encode_text(text))
            };
            format!("<tr>{}</tr>\n", cells.enumerate().map(cell).collect::<String>())
        };
        self.body += "<div class=\"table\"><table>\n";
        self.body += &line("th", &mut header.iter().copied());
        for row in &rows {
            self.body += &line("td", &mut row.iter().map(String::as_str));
        }
        self.body += "</table></div>\n";
        self
    }

    /// Adds a figure, whose `svg` goes into the page as it is. Its file is named after `stem`,
    /// reduced to letters, digits and dashes, and numbered if that name is taken.
    pub fn figure(&mut self, stem: &str, svg: String, caption: impl AsRef<str>) -> &mut Self {
        let words = stem.split(|c: char| !c.is_ascii_alphanumeric()).filter(|w| !w.is_empty());
        let mut stem = words.collect::<Vec<_>>().join("-").to_lowercase();
        stem.truncate(LONGEST_STEM);
        let stem = if stem.is_empty() { "figure" } else { &stem };
        let (mut name, mut number) = (format!("{stem}.svg"), 1);
        while self.figures.iter().any(|(taken, _)| *taken == name) {
            number += 1;
            name = format!("{stem}-{number}.svg");
        }
        self.body += &format!(
            "<figure>\n{svg}<figcaption>{} <a href=\"{name}\">{name}</a></figcaption></figure>\n",
            encode_text(caption.as_ref())
        );
        self.figures.push((name, svg));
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
        fs::create_dir_all(folder).with_context(|| format!("cannot make {}", folder.display()))?;
        for (name, text) in self.figures.iter().chain([&("report.html".into(), self.html())]) {
            let mut file = Destination::create(Some(&folder.join(name)))?;
            file.write_all(text.as_bytes())?;
            file.commit()?;
        }
        Ok(())
    }
}
