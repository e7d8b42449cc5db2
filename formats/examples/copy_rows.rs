//! Times reading a file in batches, and writing the rows' numbers and attributes:
//! `copy_rows FILE THREADS [COLUMN,… [OUTPUT]]`.

use std::error::Error;
use std::fs::File;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Instant;

use outcore_formats::{
    Attributes, Batch, Column, ColumnType, OutputFormat, PartWriter, ReadOptions, SharedWriter,
    Source, Wanted, WriteOptions, Writer, split_value,
};

type Result<T> = std::result::Result<T, Box<dyn Error + Send + Sync>>;

fn main() -> Result<()> {
    let arguments: Vec<_> = std::env::args().collect();
    let [_, file, threads, rest @ ..] = &arguments[..] else {
        return Err("usage: copy_rows FILE THREADS [COLUMN,… [OUTPUT]]".into());
    };
    let threads: usize = threads.parse()?;
    let names: Vec<_> =
        rest.iter().take(1).flat_map(|it| it.split(',')).map(String::from).collect();
    let wanted = Wanted::default().geometry(true).attributes(Attributes::Named(names.clone()));

    let start = Instant::now();
    let source = Source::open(file, &ReadOptions::default())?;
    let types = source.column_types(&wanted).unwrap_or(vec![ColumnType::Text; names.len()]);
    let writer = rest.get(1).map(|path| writer(path, &names, &types)).transpose()?;
    let parts: Vec<_> =
        writer.iter().flat_map(|it| (0..threads).map(|_| Mutex::new(it.part()))).collect();
    let rows = AtomicUsize::new(0);
    source.read_batches(&wanted, threads, |thread, batch| {
        rows.fetch_add(batch.records().len(), Ordering::Relaxed);
        parts.get(thread).map_or(Ok(()), |part| write(batch, &mut part.lock().unwrap()))
    })?;
    parts.into_iter().try_for_each(|part| part.into_inner().unwrap().finish())?;
    writer.map(SharedWriter::finish).transpose()?;
    println!("{} rows in {:.3} s", rows.into_inner(), start.elapsed().as_secs_f64());
    Ok(())
}

fn writer(path: &str, names: &[String], types: &[ColumnType]) -> Result<SharedWriter<File>> {
    let mut columns = vec![Column::new("row", ColumnType::Int)];
    columns.extend(names.iter().zip(types).map(|(name, &kind)| Column::new(name, kind)));
    let options = WriteOptions::default().format(OutputFormat::from_path(path)?);
    Ok(Writer::new(File::create(path)?, &columns, &options)?.into_shared())
}

fn write(batch: &Batch, part: &mut PartWriter<File>) -> Result<()> {
    for (at, record) in batch.records().iter().enumerate() {
        part.integer(0, record.row)?;
        let mut values = batch.values(at);
        for (column, value) in (1..).zip(std::iter::from_fn(|| split_value(&mut values))) {
            part.encoded(column, value)?;
        }
        part.end_row()?;
    }
    Ok(())
}
