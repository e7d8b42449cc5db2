//! The public face of the engine.

use std::io::Write;
use std::path::Path;
use std::sync::Arc;
use std::thread::available_parallelism;

use outcore_algorithms::Algorithm;
use outcore_algorithms::index::rtree::Build;
use outcore_algorithms::plan::Auto;
use outcore_formats::{Column, ColumnType, OutputFormat, WriteOptions, Writer};
use outcore_storage::Machine;
use outcore_theory::Query;

use crate::request::{Request, Settings, bind};
use crate::table::whole_number;
use crate::{Batches, Cancel, Event, Input, OutputFile, Report, Result, keep_apart};

/// A query on files. It can be run any number of times, on any machine.
///
/// The [module's page](crate) has an example. The settings are the flags of `outcore join`.
#[derive(Clone)]
#[must_use]
pub struct FileJoin(Settings);

impl FileJoin {
    /// A join with this query, such as `"a within b and a.floor > 100"`. Each relation in it needs an
    /// [`input`](Self::input).
    pub fn new(query: &str) -> Result<Self> {
        query.parse::<Query>()?;
        Ok(Self::unchecked(query, Vec::new()))
    }

    /// Like [`new`](Self::new) with all inputs at once, which also gives the query as it was parsed.
    #[doc(hidden)]
    pub fn over(query: &str, inputs: Vec<(String, Input)>) -> Result<(Self, Query)> {
        let (parsed, _) = bind(query, &inputs)?;
        Ok((Self::unchecked(query, inputs), parsed))
    }

    fn unchecked(query: &str, inputs: Vec<(String, Input)>) -> Self {
        Self(Settings {
            query: query.into(),
            inputs,
            select: Vec::new(),
            count_by: None,
            algorithm: Arc::new(Auto::default()),
            build: Build::default(),
            threads: available_parallelism().map_or(1, usize::from),
            limit: None,
            filter_only: false,
            ignore_crs: false,
            observer: None,
            cancels: Vec::new(),
        })
    }

    /// Gives the relation of this name its file: a path, or an [`Input`] with options.
    pub fn input(mut self, name: impl Into<String>, input: impl Into<Input>) -> Self {
        self.0.inputs.push((name.into(), input.into()));
        self
    }

    /// Sets the columns of the results, such as `a.name` and `b.row`. The default is the row number
    /// of each relation.
    pub fn select(mut self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.0.select = columns.into_iter().map(Into::into).collect();
        self
    }

    /// Makes the results the rows of this relation that have partners, in order, each with a count.
    pub fn count_by(mut self, name: impl Into<String>) -> Self {
        self.0.count_by = Some(name.into());
        self
    }

    /// Stops after this many results. The inputs may then not have been read to their end.
    pub fn limit(mut self, results: u128) -> Self {
        self.0.limit = Some(results);
        self
    }

    /// Sets the algorithm. The default is [`Auto`], which takes the tuned path.
    pub fn algorithm(mut self, algorithm: Box<dyn Algorithm>) -> Self {
        self.0.algorithm = algorithm.into();
        self
    }

    /// Sets how R-trees are built for inputs that need one.
    pub fn build(mut self, build: Build) -> Self {
        self.0.build = build;
        self
    }

    /// Sets the most threads. The default is one for each core, and 1 makes counts repeatable.
    pub fn threads(mut self, threads: usize) -> Self {
        self.0.threads = threads.max(1);
        self
    }

    /// Whether to join only bounding rectangles, as the papers do. The default is the exact answer.
    pub fn filter_only(mut self, filter_only: bool) -> Self {
        self.0.filter_only = filter_only;
        self
    }

    /// Whether to join inputs that declare different coordinate systems.
    pub fn ignore_crs(mut self, ignore_crs: bool) -> Self {
        self.0.ignore_crs = ignore_crs;
        self
    }

    /// Has `observer` told of warnings and progress as they arise, from any thread.
    pub fn observer(mut self, observer: impl Fn(Event) + Send + Sync + 'static) -> Self {
        self.0.observer = Some(Arc::new(observer));
        self
    }

    /// Lets `cancel` stop it.
    pub fn cancel_by(mut self, cancel: &Cancel) -> Self {
        self.0.cancels.push(cancel.clone());
        self
    }

    /// Only counts the results.
    pub fn count(&self, machine: &Machine) -> Result<Report> {
        Request::new(&self.0, true)?.count(machine)
    }

    /// Writes the results to a `.csv`, `.jsonl` or `.parquet` file, which appears whole or not at all.
    pub fn write(&self, machine: &Machine, path: impl AsRef<Path>) -> Result<Report> {
        let path = path.as_ref();
        let inputs: Vec<_> = self.0.inputs.iter().map(|(_, input)| input.path()).collect();
        keep_apart([path], &inputs)?;
        let options = WriteOptions::default().format(OutputFormat::from_path(path)?);
        let mut file = OutputFile::create(path)?;
        let report = self.write_to(machine, &mut file, &options)?;
        file.commit()?;
        Ok(report)
    }

    /// Writes the results to `out`. After an error, it may hold some of them.
    pub fn write_to(
        &self,
        machine: &Machine,
        out: &mut (dyn Write + Send),
        options: &WriteOptions,
    ) -> Result<Report> {
        let needs_types = options.format == OutputFormat::Parquet;
        let open = |columns: &[Column]| Ok(Writer::new(out, columns, options)?.into_shared());
        let (report, writer) =
            Request::new(&self.0, false)?.tabulate(machine, needs_types, open)?;
        writer.finish()?;
        Ok(report)
    }

    /// Writes the number of results to `out`: in CSV alone on a line, and otherwise as a table.
    #[doc(hidden)]
    pub fn write_count_to(
        &self,
        machine: &Machine,
        out: &mut dyn Write,
        options: &WriteOptions,
    ) -> Result<Report> {
        let report = self.count(machine)?;
        if options.format == OutputFormat::Csv {
            writeln!(out, "{}", report.results)?;
            return Ok(report);
        }
        let count = whole_number(report.results);
        let mut table = Writer::new(out, &[Column::new("count", ColumnType::of(&count))], options)?;
        table.write_values([&count])?;
        table.finish()?;
        Ok(report)
    }

    /// Starts the join, and gives its results batch by batch as they are asked for.
    ///
    /// ```
    /// # use outcore_engine::FileJoin;
    /// # use outcore_storage::Machine;
    /// # let folder = tempfile::tempdir()?;
    /// # let wells = folder.path().join("wells.csv");
    /// # std::fs::write(&wells, "name,x,y\nOld,0,0\nNew,3,4\nFar,90,0\n")?;
    /// let machine = Machine::builder().build()?;
    /// let join = FileJoin::new("a near(5) b and a.name = 'Old'")?
    ///     .input("a", &wells)
    ///     .input("b", &wells)
    ///     .select(["b.name"]);
    /// let mut names = Vec::new();
    /// for batch in join.batches(&machine)? {
    ///     names.extend(batch?.rows().map(|row| row[0].to_string()));
    /// }
    /// names.sort();
    /// assert_eq!(names, ["New", "Old"]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn batches(&self, machine: &Machine) -> Result<Batches> {
        Batches::start(self.0.clone(), machine.clone())
    }

    /// The plan for the results, or only for their number, as text. It loads the inputs.
    pub fn explain(&self, machine: &Machine, only_count: bool) -> Result<String> {
        Request::new(&self.0, only_count)?.explain(machine)
    }
}
