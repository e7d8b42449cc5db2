//! The I/Os of each algorithm, split by phase.

use anyhow::Result;

use super::{Figures, MOST_PANELS, mean, note_left_out, titled};
use crate::Row;
use crate::report::{Bars, Captioned, Report};
use crate::row::grouped;
use crate::workload::UNCOUNTED;

impl Figures<'_> {
    /// Shows the split at the last value of each numeric parameter at which any run finished.
    pub(super) fn add_phases(&self, report: &mut Report) -> Result<()> {
        let mut scales = self.spec.scales();
        scales.retain(|column| !column.starts_with("set."));
        let panels = self.panels(self.rows.clone(), &scales);
        if panels.is_empty() {
            return Ok(());
        }
        let caption = match self.spec.is_of_joins() {
            true => "Trees that were built beforehand are not counted.",
            false => "",
        };
        let mut figures = Vec::new();
        for (_, rows) in panels.iter().take(MOST_PANELS) {
            let Some((setting, rows)) = self.panels(rows.clone(), &[]).pop() else { continue };
            let mut bars = Bars::new(titled("I/Os by phase", &setting), "I/Os");
            for (label, rows) in grouped(rows, |row| row.text("label")) {
                bars = bars.bar(label, phase_split(&rows));
            }
            let stem = format!("phases {setting}");
            figures.push(Captioned { stem, figure: bars.figure()?, caption: caption.into() });
        }
        report.subheading("I/Os by phase").add_row(figures);
        note_left_out(report, panels.len());
        Ok(())
    }
}

/// The mean I/Os of each phase and each part of one, where a phase stands for what its parts leave.
fn phase_split(rows: &[&Row]) -> Vec<(String, f64)> {
    let names = rows.iter().flat_map(|row| row.columns()).filter_map(|c| c.strip_prefix("phase."));
    let names = names.filter(|name| name.split('.').next() != Some(UNCOUNTED));
    let names = grouped(names.filter(|name| name.matches('.').count() < 2), |name| *name);
    let ios = |name: &str| {
        let column = format!("phase.{name}");
        mean(rows.iter().map(|row| row.number(&column).unwrap_or(0.0))).unwrap_or(0.0)
    };
    let own = |name: &str| {
        let is_part = |other: &&str| other.split_once('.').is_some_and(|(of, _)| of == name);
        let parts: f64 = names.iter().map(|(other, _)| *other).filter(is_part).map(ios).sum();
        (name.replace('.', ": "), ios(name) - parts)
    };
    names.iter().map(|(name, _)| own(name)).collect()
}
