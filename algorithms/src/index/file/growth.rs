//! The geometry and attributes of rows that were inserted since the last commit.

use outcore_storage::{Machine, StreamWriter};
use outcore_theory::Rect;

use super::section::append;
use crate::{Blobs, Relation, RelationBuilder, Result};

/// New rows, kept in scratch space as a relation that numbers them from 0.
pub(super) struct Growth {
    first_row: u64,
    rows: RelationBuilder,
}

impl Growth {
    pub(super) fn new(machine: &Machine, first_row: u64) -> Result<Self> {
        Ok(Self { first_row, rows: Relation::builder(machine)? })
    }

    pub(super) fn push(&mut self, row: u64, rect: Rect, wkb: &[u8], values: &[u8]) -> Result<()> {
        self.rows.push_with(row - self.first_row, rect, wkb, values)
    }

    /// Adds the geometry and attributes to those of `relation`, which end before the first row.
    pub(super) fn add_to(self, relation: &mut Relation) -> Result<()> {
        let new = self.rows.finish()?;
        for (all, new) in
            [(&mut relation.geometry, new.geometry), (&mut relation.attributes, new.attributes)]
        {
            if let Some(new) = new {
                *all = Some(joined(all.as_ref(), &new, self.first_row)?);
            }
        }
        Ok(())
    }
}

fn joined(old: Option<&Blobs>, new: &Blobs, first_row: u64) -> Result<Blobs> {
    let machine = new.bytes.machine();
    let (mut ends, mut bytes) = (StreamWriter::new(machine)?, StreamWriter::new(machine)?);
    if let Some(old) = old {
        append(&mut ends, &old.ends)?;
        append(&mut bytes, &old.bytes)?;
    }
    let offset = bytes.len();
    (ends.len()..first_row).try_for_each(|_| ends.push(offset))?;
    append(&mut bytes, &new.bytes)?;
    let mut reader = new.ends.reader()?;
    while let Some(end) = reader.read()? {
        ends.push(offset + end)?;
    }
    Ok(Blobs { ends: ends.finish()?, bytes: bytes.finish()? })
}
