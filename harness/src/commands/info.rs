//! `outcore info`.

use std::collections::BTreeMap;
use std::fmt::{self, Display};

use anyhow::Result;
use outcore_engine::{Loader, Schema};
use outcore_theory::Rect;
use serde::Serialize;

use crate::console::{Console, printable};
use crate::destination::print;
use crate::machine_args::MachineArgs;
use crate::read_args::ReadArgs;

#[derive(clap::Args)]
#[command(after_help = "Example:\n  outcore info roads.shp --json")]
pub(super) struct Args {
    /// The file; FILE:LAYER picks a layer, and - is standard input
    file: String,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    console: Console,
    #[command(flatten)]
    machine: MachineArgs,
    #[command(flatten)]
    read: ReadArgs,
}

#[derive(Serialize)]
struct Info {
    file: String,
    format: String,
    /// All rows, those without a rectangle too.
    rows: u64,
    rectangles: u64,
    /// xmin, ymin, xmax, ymax.
    extent: Option<[f64; 4]>,
    /// The rectangles' areas over that of the extent.
    density: Option<f64>,
    geometry: bool,
    columns: Vec<ColumnInfo>,
    crs: Option<String>,
    #[serde(flatten)]
    index: Option<IndexInfo>,
}

#[derive(Serialize)]
struct ColumnInfo {
    name: String,
    r#type: &'static str,
}

#[derive(Serialize)]
struct IndexInfo {
    version: u32,
    page_size: usize,
    pages: u64,
    height: u32,
    nodes: u64,
    max_info: &'static str,
    fan_out: usize,
    fill: f64,
    commits: u64,
    /// The cells along one axis of the statistics, unless a commit has outdated them.
    grid: Option<usize>,
    /// The pages of each section.
    sections: BTreeMap<String, u64>,
}

struct Totals {
    rectangles: u64,
    extent: Rect,
    area: f64,
}

impl Totals {
    fn add(&mut self, rect: &Rect) {
        self.rectangles += 1;
        self.extent = self.extent.union(rect);
        self.area += rect.area();
    }
}

impl Args {
    pub(super) fn run(self) -> Result<()> {
        let input = self.read.only_input(&self.file, self.machine.temp_dir.as_deref())?;
        let observer = self.console.observer(None);
        let mut totals = Totals { rectangles: 0, extent: Rect::EMPTY, area: 0.0 };
        let (format, rows, geometry, schema, index);
        if let Some(page_size) = input.page_size()? {
            let machine = self.machine.build(Some(page_size))?;
            let file = Loader::new(&machine, &observer).open_index(&input)?;
            let (relation, tree) = (file.relation(), file.tree());
            relation.scan(|record| {
                totals.add(&record.rect);
                Ok(())
            })?;
            (format, rows, geometry) =
                ("index".into(), relation.rows(), relation.geometry().is_some());
            schema = Schema::from_bytes(&input, relation.metadata())?;
            index = Some(IndexInfo {
                version: file.version(),
                page_size,
                pages: file.pages(),
                height: tree.height(),
                nodes: tree.nodes(),
                max_info: tree.max_info().name(),
                fan_out: tree.fan_out(),
                fill: tree.fill(),
                commits: file.commits(),
                grid: relation.grid_side(),
                sections: file.sections().collect(),
            });
        } else {
            let file = Loader::describe(&input, &observer, |rect| totals.add(rect))?;
            format = file.format.to_string();
            rows = file.rows;
            geometry = file.has_geometry;
            schema = file.schema;
            index = None;
        }
        drop(observer);

        let Totals { rectangles, extent, area } = totals;
        let column = |column: outcore_formats::Column| ColumnInfo {
            r#type: column.kind.name(),
            name: column.name,
        };
        let info = Info {
            file: input.file(),
            format,
            rows,
            rectangles,
            extent: (rectangles > 0).then_some([
                extent.xmin,
                extent.ymin,
                extent.xmax,
                extent.ymax,
            ]),
            density: Some(area / extent.area())
                .filter(|density| rectangles > 0 && density.is_finite()),
            geometry,
            crs: schema.crs.as_ref().map(ToString::to_string),
            columns: schema.columns.into_iter().map(column).collect(),
            index,
        };
        if self.json { print(serde_json::to_string_pretty(&info)? + "\n") } else { print(info) }
    }
}

impl Display for Info {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut line = |label: &str, value: Option<String>| {
            writeln!(f, "{label:<11} {}", printable(value.as_deref().unwrap_or("none")))
        };
        let columns: Vec<_> = self
            .columns
            .iter()
            .map(|column| format!("{} ({})", column.name, column.r#type))
            .collect();
        line("file", Some(format!("{} ({})", self.file, self.format)))?;
        line("rows", Some(self.rows.to_string()))?;
        line("rectangles", Some(self.rectangles.to_string()))?;
        line(
            "extent",
            self.extent.map(|[x0, y0, x1, y1]| format!("x {x0:?} to {x1:?}, y {y0:?} to {y1:?}")),
        )?;
        line("density", self.density.map(|density| format!("{density:.4}")))?;
        line("geometry", Some(if self.geometry { "yes" } else { "only boxes or points" }.into()))?;
        line("columns", (!columns.is_empty()).then(|| columns.join(", ")))?;
        line("crs", self.crs.clone())?;
        let Some(index) = &self.index else { return Ok(()) };
        let IndexInfo { version, page_size, pages, height, nodes, max_info, fan_out, .. } = index;
        line("pages", Some(format!("{pages} of {page_size} bytes, format version {version}")))?;
        line("r-tree", Some(format!("height {height}, {nodes} nodes, max-info {max_info}")))?;
        line("fill", Some(format!("{:.1}% of {fan_out} entries a node", index.fill * 100.0)))?;
        line("statistics", index.grid.map(|side| format!("{side} x {side} cells")))?;
        line("commits", Some(index.commits.to_string()))
    }
}
