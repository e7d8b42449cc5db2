//! Reports: one self-contained HTML page, whose figures are also saved as SVG, as PDF and for
//! pgfplots.
//!
//! ```
//! use outcore_experiments::report::{Plot, Report};
//!
//! let plot = Plot::new("Sorting", "pages", "I/Os")
//!     .series("ours", [(10.0, 20.0), (100.0, 400.0)])
//!     .bound("(N/B)·log_{M/B}(N/B)", [(10.0, 10.0), (100.0, 166.0)]);
//! let mut report = Report::new("A first look");
//! report.add("sorting", plot.figure()?, "One pass, and then two.");
//! # let folder = tempfile::tempdir()?;
//! report.write(&folder)?; // report.html, and sorting.svg, .pdf, .tex and .dat
//! # anyhow::Ok(())
//! ```

mod axis;
mod bars;
mod canvas;
mod drawing;
mod figure;
mod fit;
mod font;
mod page;
mod pdf;
mod pgfplots;
mod plot;
mod sketch;
mod svg;
mod text;

pub(crate) use axis::rounded;
pub use bars::Bars;
pub use figure::Figure;
pub use fit::{Fit, fit};
pub(crate) use page::Captioned;
pub use page::Report;
pub use plot::Plot;
pub use sketch::Sketch;
pub(crate) use text::{Script, Text, printable};
