//! A figure for LaTeX's pgfplots: a picture, and the table of numbers that it reads.

use plotters::style::RGBColor;

use super::axis::Axis;
use super::text::Text;

/// The name of the table within the picture.
pub(super) const TABLE: &str = "\\figuredata";

#[derive(Clone, Debug)]
struct Column {
    name: String,
    /// What it holds, in TeX.
    meaning: String,
    values: Vec<f64>,
}

#[derive(Clone, Debug)]
pub(super) struct Pgfplots {
    options: Vec<String>,
    commands: Vec<String>,
    columns: Vec<Column>,
}

/// A colour as the value of an option.
pub(super) fn tex_colour(RGBColor(red, green, blue): RGBColor) -> String {
    format!("{{rgb,255:red,{red};green,{green};blue,{blue}}}")
}

/// A number as short as it can be without loss.
pub(super) fn tex_number(value: f64) -> String {
    let is_moderate = value == 0.0 || (1e-5..1e16).contains(&value.abs());
    if is_moderate { value.to_string() } else { format!("{value:e}") }
}

impl Pgfplots {
    pub(super) fn new(title: &str) -> Self {
        let options = vec![
            format!("title={{{}}}", Text::plain(title).tex()),
            "grid=major, grid style={black!10}, scaled ticks=false".into(),
            "legend style={at={(0,0)}, yshift=-3.2em, anchor=north west, draw=none}".into(),
            "legend cell align=left".into(),
        ];
        Self { options, commands: Vec::new(), columns: Vec::new() }
    }

    /// Gives the axis `x` or `y` the range and the ticks that it has in the drawing.
    pub(super) fn axis(&mut self, name: char, axis: &Axis, label: &str) {
        let label = Text::plain(label).tex();
        let mode = if axis.log { "log" } else { "normal" };
        let [least, most] = [axis.range.start, axis.range.end].map(tex_number);
        self.option(format!("{name}label={{{label}}}"));
        self.option(format!("{name}mode={mode}, {name}min={least}, {name}max={most}"));
        let places: Vec<_> = axis.ticks.iter().map(|(place, _)| tex_number(*place)).collect();
        // The braces of a list's only item are stripped, so a comma needs its own.
        let item = |label: &str| format!("{{{}}}", Text::plain(label).tex().replace(',', "{,}"));
        let labels: Vec<_> = axis.labels().map(item).collect();
        self.option(format!("{name}tick={{{}}}", places.join(",")));
        self.option(format!("{name}ticklabels={{{}}}", labels.join(",")));
    }

    pub(super) fn option(&mut self, option: impl Into<String>) {
        self.options.push(option.into());
    }

    pub(super) fn command(&mut self, command: String) {
        self.commands.push(command);
    }

    /// Names the last plot in the legend.
    pub(super) fn legend_entry(&mut self, name: &Text) {
        // The inner group keeps a leading `[` from being read as options.
        self.command(format!("\\addlegendentry{{{{}}{}}}", name.tex()));
    }

    pub(super) fn column(&mut self, name: String, meaning: Text, values: Vec<f64>) {
        self.columns.push(Column { name, meaning: meaning.tex(), values });
    }

    /// The picture, which reads its [`table`](Self::table) from the file `table_file`.
    pub(super) fn picture(&self, table_file: &str) -> String {
        let mut tex =
            String::from("% Needs \\usepackage{pgfplots} and \\pgfplotsset{compat=1.16}.\n");
        tex += "\\begin{tikzpicture}\n";
        if !self.columns.is_empty() {
            tex += &format!("\\pgfplotstableread{{{table_file}}}{TABLE}\n");
        }
        tex += "\\begin{axis}[\n";
        tex.extend(self.options.iter().map(|option| format!("  {option},\n")));
        tex += "]\n";
        tex.extend(self.commands.iter().map(|command| format!("{command}\n")));
        tex + "\\end{axis}\n\\end{tikzpicture}\n"
    }

    /// The columns side by side, the shorter ones filled with `nan`.
    pub(super) fn table(&self) -> Option<String> {
        let rows = self.columns.iter().map(|column| column.values.len()).max()?;
        let line = |cell: &dyn Fn(&Column) -> String| {
            self.columns.iter().map(cell).collect::<Vec<_>>().join(" ") + "\n"
        };
        let comment = |column: &Column| format!("# {}: {}\n", column.name, column.meaning);
        let mut table: String = self.columns.iter().map(comment).collect();
        table += &line(&|column| column.name.clone());
        for row in 0..rows {
            table +=
                &line(&|column| column.values.get(row).map_or("nan".into(), |v| tex_number(*v)));
        }
        Some(table)
    }
}
