//! Reports: one self-contained HTML page, whose figures are also saved as SVG files.
//!
//! ```
//! use outcore_harness::report::{Plot, Report};
//!
//! let plot = Plot::new("Sorting", "pages", "I/Os").series("ours", [(10.0, 20.0), (100.0, 400.0)]);
//! let mut report = Report::new("A first look");
//! report.figure("sorting", plot.svg()?, "One pass, and then two.");
//! # let folder = tempfile::tempdir()?;
//! report.write(&folder)?; // report.html and sorting.svg
//! # anyhow::Ok(())
//! ```

mod axis;
mod bars;
mod canvas;
mod fit;
mod page;
mod plot;
mod sketch;

pub(crate) use axis::rounded;
pub use bars::Bars;
pub use fit::{Fit, fit};
pub use page::Report;
pub use plot::Plot;
pub use sketch::Sketch;
