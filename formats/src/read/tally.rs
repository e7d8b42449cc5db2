//! The treatment of empty and invalid rows.

use outcore_theory::Rect;

use crate::error::{Fault, Flaw};

/// Where a row is: in a rectangle, nowhere, or at invalid coordinates.
pub(super) type Location = Result<Option<Rect>, Box<Flaw>>;

/// How many rows there were, and how many of them had no box.
pub(super) struct Tally {
    skip_invalid: bool,
    pub(super) rows: u64,
    pub(super) empty: u64,
    pub(super) skipped: u64,
    first_skipped: Option<(u64, Box<Flaw>)>,
}

impl Tally {
    pub(super) fn new(skip_invalid: bool) -> Self {
        Self { skip_invalid, rows: 0, empty: 0, skipped: 0, first_skipped: None }
    }

    /// The row's box. Counts the row if it has none, or fails.
    #[inline]
    pub(super) fn judge(&mut self, row: u64, location: Location) -> Result<Option<Rect>, Fault> {
        match location {
            Ok(rect) => {
                self.empty += u64::from(rect.is_none());
                Ok(rect)
            }
            Err(flaw) => self.skip(row, flaw).map(|()| None),
        }
    }

    #[cold]
    fn skip(&mut self, row: u64, mut flaw: Box<Flaw>) -> Result<(), Fault> {
        if !self.skip_invalid {
            flaw.cause.push_str(" (--skip-invalid leaves such rows out)");
            return Err(Fault::Row(flaw));
        }
        self.skipped += 1;
        self.first_skipped.get_or_insert((row, flaw));
        Ok(())
    }

    pub(super) fn absorb(&mut self, other: Self) {
        self.rows += other.rows;
        self.empty += other.empty;
        self.skipped += other.skipped;
        let firsts = self.first_skipped.take().into_iter().chain(other.first_skipped);
        self.first_skipped = firsts.min_by_key(|(row, _)| *row);
    }

    pub(super) fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        match self.empty {
            0 => {}
            1 => warnings.push("1 row has no geometry and matches nothing".into()),
            empty => warnings.push(format!("{empty} rows have no geometry and match nothing")),
        }
        if let Some((row, flaw)) = &self.first_skipped {
            let rows = if self.skipped == 1 { "row" } else { "rows" };
            warnings.push(format!(
                "skipped {} invalid {rows}; the first is row {row}: {}",
                self.skipped, flaw.cause
            ));
        }
        warnings
    }
}
