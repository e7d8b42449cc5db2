//! Cutting a file's lines and rings into segments, as the papers' road maps are.

use std::path::Path;

use anyhow::{Result, ensure};
use outcore_formats::split_layer;
use outcore_formats::{Column, ColumnType, ReadOptions, Source, Wanted, WriteOptions, Writer};
use outcore_papers::segments;

use crate::destination::Destination;

/// Writes the bounding rectangle of each segment in `file`, which may name a layer, as CSV.
pub(crate) fn write_segments(file: &Path, output: &Path) -> Result<()> {
    let (path, layer) = split_layer(&file.to_string_lossy());
    let options = layer.into_iter().fold(ReadOptions::default(), ReadOptions::layer);
    let source = Source::open(&path, &options)?;
    let columns = ["xmin", "ymin", "xmax", "ymax"].map(|name| Column::new(name, ColumnType::Float));
    let destination = Destination::create(Some(output))?;
    let mut writer = Writer::new(destination, &columns, &WriteOptions::default())?;
    let mut count = 0_u64;
    source.read(&Wanted::default().geometry(true), |row| {
        for corners in row.geometry.into_iter().flat_map(segments) {
            writer.write_floats(&corners)?;
            count += 1;
        }
        anyhow::Ok(())
    })?;
    ensure!(count > 0, "{} has no lines or polygons to cut into segments", file.display());
    writer.finish()?.commit()
}
