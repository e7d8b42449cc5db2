//! `outcore hardness`.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use outcore_formats::{Column, ColumnType, Value, WriteOptions, Writer};
use outcore_theory::{Rect, Reduction};

use crate::console::{Console, printable};
use crate::destination::{Destination, keep_apart};

/// The most bytes in a line of an edge list.
const MAX_LINE: u64 = 1 << 16;

#[derive(clap::Args)]
#[command(after_help = "Example:\n  outcore hardness graph.txt --clique 4 -o instance\n  \
                        cd instance && outcore join \"$(head -1 query.txt)\" $(tail -n +2 query.txt) --limit 1")]
pub(super) struct Args {
    /// An edge list: two vertex numbers a line, apart by spaces or a comma; # starts a comment
    graph: PathBuf,
    /// The number of vertices in the clique
    #[arg(long, value_name = "K")]
    clique: usize,
    /// Put no relation in more than three conditions
    #[arg(long)]
    bounded: bool,
    /// The folder for the relations and query.txt
    #[arg(long, short, value_name = "DIR")]
    output: PathBuf,
    #[command(flatten)]
    console: Console,
}

impl Args {
    pub(super) fn run(self) -> Result<()> {
        let Self { graph, clique, bounded, output, console } = self;
        let edges = read_edges(&graph).with_context(|| graph.display().to_string())?;
        let reduce = if bounded { Reduction::bounded } else { Reduction::plain };
        let reduction = reduce(edges, clique)?;

        let paths = reduction.tables().map(|(name, _)| output.join(format!("{name}.csv")));
        let (paths, query_path): (Vec<_>, _) = (paths.collect(), output.join("query.txt"));
        keep_apart(paths.iter().chain([&query_path]).map(PathBuf::as_path), &[&graph])?;
        fs::create_dir_all(&output)
            .with_context(|| format!("cannot create {}", output.display()))?;

        // Nothing appears until all is written, and the query appears last.
        let mut files = Vec::new();
        for ((name, squares), path) in reduction.tables().zip(&paths) {
            files.push(write_table(path, squares, (name == "V").then(|| reduction.vertices()))?);
        }
        let (query, mut text) = (reduction.query(), Destination::create(Some(&query_path))?);
        writeln!(text, "{query}")?;
        for (name, table) in query.names().iter().zip(reduction.table_names()) {
            writeln!(text, "{name}={table}.csv")?;
        }
        files.into_iter().chain([text]).try_for_each(Destination::commit)?;
        console.tell(format_args!(
            "{}: {} relations and {} conditions, with a result for each {clique}-clique among {} vertices",
            query_path.display(),
            query.relations(),
            query.edges().len(),
            reduction.vertices().len(),
        ));
        Ok(())
    }
}

fn write_table(path: &Path, squares: &[Rect], vertices: Option<&[u64]>) -> Result<Destination> {
    let sides = ["xmin", "ymin", "xmax", "ymax"].map(|name| Column::new(name, ColumnType::Float));
    let vertex = vertices.map(|_| Column::new("vertex", ColumnType::Int));
    let columns: Vec<_> = sides.into_iter().chain(vertex).collect();
    let mut writer =
        Writer::new(Destination::create(Some(path))?, &columns, &WriteOptions::default())?;
    for (row, square) in squares.iter().enumerate() {
        let sides = [square.xmin, square.ymin, square.xmax, square.ymax].map(Value::Float);
        let vertex = vertices.map(|vertices| Value::Int(vertices[row] as i64));
        writer.write_values(sides.iter().chain(&vertex))?;
    }
    Ok(writer.finish()?)
}

/// A line with one number is a vertex without an edge, and comes back as a loop.
fn read_edges(path: &Path) -> Result<Vec<(u64, u64)>> {
    let (mut reader, mut edges, mut bytes) =
        (BufReader::new(File::open(path)?), Vec::new(), Vec::new());
    for number in 1_u64.. {
        bytes.clear();
        match reader.by_ref().take(MAX_LINE + 1).read_until(b'\n', &mut bytes)? as u64 {
            0 => break,
            len if len > MAX_LINE => bail!("line {number} is longer than {MAX_LINE} bytes"),
            _ => {}
        }
        let line = String::from_utf8_lossy(&bytes);
        let line = line.trim_start_matches('\u{feff}').split('#').next().unwrap_or_default();
        let fields = line.split(|c: char| c == ',' || c.is_whitespace()).filter(|f| !f.is_empty());
        let ends = fields.map(vertex).collect::<Result<Vec<_>>>();
        match ends.with_context(|| format!("line {number}"))?[..] {
            [] => {}
            [lone] => edges.push((lone, lone)),
            [a, b] => edges.push((a, b)),
            ref more => bail!("line {number}: an edge has two vertices, not {}", more.len()),
        }
    }
    Ok(edges)
}

fn vertex(field: &str) -> Result<u64> {
    field.parse::<i64>().ok().and_then(|vertex| u64::try_from(vertex).ok()).with_context(|| {
        let shown = printable(&field.chars().take(40).collect::<String>());
        format!("`{shown}` is no vertex: write whole numbers from 0, and # before a header")
    })
}
