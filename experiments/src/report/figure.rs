//! A finished figure, in all of its forms.

use anyhow::Result;

use super::drawing::Drawing;
use super::pgfplots::Pgfplots;
use super::{pdf, svg};

/// A figure as SVG, as PDF and for pgfplots. [`Report::add`](super::Report::add) saves all three.
#[derive(Clone, Debug)]
pub struct Figure {
    pub(super) svg: String,
    pdf: Vec<u8>,
    pgfplots: Pgfplots,
}

/// The name and the content of a file.
pub(super) type File = (String, Vec<u8>);

impl Figure {
    pub(super) fn new(drawing: &Drawing, pgfplots: Pgfplots) -> Result<Self> {
        Ok(Self { svg: svg::write(drawing), pdf: pdf::write(drawing)?, pgfplots })
    }

    /// Its files, whose names begin with `stem`.
    pub(super) fn files(self, stem: &str) -> Vec<File> {
        let table_file = format!("{stem}.dat");
        let mut files = vec![
            (format!("{stem}.svg"), self.svg.into()),
            (format!("{stem}.pdf"), self.pdf),
            (format!("{stem}.tex"), self.pgfplots.picture(&table_file).into()),
        ];
        files.extend(self.pgfplots.table().map(|table| (table_file, table.into())));
        files
    }
}
