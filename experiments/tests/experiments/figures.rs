//! Fits, notes, and the files of a figure.

use std::path::Path;

use outcore_experiments::report::{Bars, Plot, Report};
use outcore_experiments::{Experiment, Results, Spec, Workload};
use outcore_storage::Stream;
use outcore_theory::Bound;
use tempfile::TempDir;

/// B is 32 records, and M is 256.
const MACHINE: &str = "workload = 'w'\npage_size = 256\nmemory = 2048\ndevice = 'memory'\n";

struct Folder(TempDir);

impl Folder {
    fn read(&self, name: &str) -> String {
        String::from_utf8_lossy(&std::fs::read(self.0.path().join(name)).unwrap()).into()
    }

    /// The lines of a table for pgfplots, without its comments.
    fn table(&self, name: &str) -> Vec<String> {
        self.read(name).lines().filter(|line| !line.starts_with('#')).map(String::from).collect()
    }
}

/// A workload that writes one page if its input fits in M, and else its input 2 + `seed` times.
fn run(formula: &str, spec: &str) -> (Results, Folder) {
    let workload = Workload::new::<u64>(
        "w",
        |machine, trial| {
            let fits = trial.count() <= trial.model().memory();
            let records = if fits { 1 } else { (2 + trial.seed()) * trial.count() };
            Stream::collect(machine, 0..records)?;
            Ok(())
        },
        |trial| Ok(Bound::new(formula, trial.model().pages(trial.count()) as f64).within(9.0, 0)),
    );
    let spec = Spec::parse(&format!("{MACHINE}{spec}")).unwrap();
    let folder = tempfile::tempdir().unwrap();
    (Experiment::of(&spec, &[workload]).run_in(&folder).unwrap(), Folder(folder))
}

#[test]
fn a_fit_takes_only_inputs_above_m_and_at_least_four() {
    let page = |most| {
        let counts = format!("count = {{ from = 64, to = {most}, factor = 2 }}");
        run("N/B", &counts).1.read("report.html")
    };
    let number = |text| format!("<td class=\"number\">{text}</td>");
    let cells = [
        "<td>4 points, 512 to 4096</td>".into(),
        number("1.00"),
        "<td>32·(count / 512)<sup>1.00</sup></td>".into(),
        number("1.00"),
        number("2"),
    ];
    assert!(page(4096).contains(&cells.concat()), "{}", page(4096));
    let three = page(2048);
    assert!(three.contains("no fit") && three.contains("and has 3") && !three.contains("<sup>"));
}

#[test]
fn a_slope_that_does_not_last_is_pointed_out() {
    let page = |counts| run("N/B", &format!("count = {counts}")).1.read("report.html");
    assert!(!page("[512, 1024, 2048, 4096]").contains("not steady"));
    // The last step ends in the page where it began.
    let note = "it is 1.00 between the first two fitted points, and 0.00 between the last two";
    assert!(page("[512, 1024, 2047, 2048]").contains(note));
}

#[test]
fn runs_without_ios_leave_the_axis_logarithmic() {
    let spec = Spec::parse("workload = 'sort'\nmemory = '16KiB'\ncount = [100, 2000, 40_000]");
    let folder = Folder(tempfile::tempdir().unwrap());
    Experiment::of(&spec.unwrap(), &[]).run_in(&folder.0).unwrap();
    assert!(folder.read("io-count.tex").contains("ymode=log"));
    assert!(folder.read("report.html").contains("Points at 0 or below are left out"));
}

#[test]
fn a_logarithm_that_is_hidden_throughout_is_named() {
    // N/M passes B beyond 8,192 records, and N/B passes M/B beyond 256.
    for (formula, most, hidden) in [
        ("N·max(1, log_B(N/M))", 8192, Some("log<sub>B</sub>(N/M)")),
        ("N·max(1, log_B(N/M))", 8193, None),
        ("(N/B)·log²_{M/B}(N/B)", 256, Some("log<sub>M/B</sub>(N/B)")),
        ("(N/B)·log²_{M/B}(N/B)", 257, None),
        ("max(1, log_2(N/M)) + log_B(N)", 512, Some("log<sub>2</sub>(N/M)")),
        ("max(1, log_B(K))", 128, None),
    ] {
        let page = run(formula, &format!("count = [64, {most}]")).1.read("report.html");
        let notes = page.split("Throughout these runs ").skip(1);
        let named: Vec<_> = notes.filter_map(|note| note.split(" is at most 1").next()).collect();
        assert_eq!(named, Vec::from_iter(hidden), "{formula} up to {most}");
    }
}

#[test]
fn the_ratio_stands_beside_the_ios_and_both_show_the_spread() {
    let (_, folder) = run("log_B(N)", "count = [640, 1280]\nseed = [0, 1, 5]");
    let ios = ["x1 y1 below1 above1 x2 y2", "640 80 40 60 640 20", "1280 160 80 120 1280 40"];
    assert_eq!(folder.table("io-count.dat"), ios);
    let ratios = ["x1 y1 below1 above1", "640 4 2 3", "1280 4 2 3"];
    assert_eq!(folder.table("io-bound-count.dat"), ratios);

    let page = folder.read("report.html");
    let row = page.split("<div class=\"row\">").nth(1).unwrap().split("</div>").next().unwrap();
    assert!(row.contains("io-count.pdf") && row.contains("io-bound-count.tex"));
    assert!(page.contains("log<sub>B</sub>(N)") && !page.contains("log_B"));
    assert!(folder.read("io-count.svg").contains("font-size=\"10.08\">B</tspan>"));
    assert!(folder.read("io-count.tex").contains("log\\textsubscript{B}(N)"));
}

#[test]
fn a_plot_may_show_a_quotient() {
    let plots = "plot = [{ x = 'count', y = 'writes/input_pages' }, { x = 'count', y = 'io / bonud' },\
                 { x = 'count', y = 'io / reads' }]";
    let (results, folder) = run("N/B", &format!("count = [128, 640]\n{plots}"));
    assert_eq!(folder.table("writes-input-pages-count.dat"), ["x1 y1", "128 0.25", "640 2"]);
    assert_eq!(
        results.warnings(),
        [
            "no run has a number `bonud` to plot; did you mean `bound`?",
            "`io / reads` cannot be plotted: no run has both numbers and a divisor other than 0"
        ]
    );
}

const HOSTILE: &str = "[\\input{x}$&#%_^^5c~<b>\n,=é";

fn write_hostile_figures(folder: &Path) {
    let plot = Plot::new(HOSTILE, HOSTILE, HOSTILE).series(HOSTILE, [(1.0, 2.0), (2.0, 3.0)]);
    let plot = plot.reference(HOSTILE, [(1.0, 1.0)]);
    let bars = Bars::new(HOSTILE, HOSTILE).bar(HOSTILE, [(HOSTILE, 1.0)]);
    let mut report = Report::new("");
    report.add("../f", plot.figure().unwrap(), "").add("f", bars.figure().unwrap(), "");
    report.write(folder).unwrap();
}

#[test]
fn text_stays_text_in_every_form() {
    let folder = Folder(tempfile::tempdir().unwrap());
    write_hostile_figures(folder.0.path());
    let tex = "[\\textbackslash{}input\\textbraceleft{}x\\textbraceright{}\\$\\&\\#\\%\\_\
               \\textasciicircum{}\\textasciicircum{}5c\\textasciitilde{}\\textless{}b\
               \\textgreater{}\\textbackslash{}n,=é";
    for name in ["f.tex", "f.dat", "f-2.tex", "f-2.dat"] {
        let text = folder.read(name);
        let text = text.replace("{,}", ",");
        assert!(text.contains(tex) && !text.replace(tex, "").contains("input"), "{text}");
    }
    assert!(folder.read("f-2.tex").contains("{f-2.dat}"));
    assert!(folder.read("f.svg").contains("\n[\\input{x}$&amp;#%_^^5c~&lt;b&gt;\\n,=é\n"));

    // The font is embedded, but only as far as it is used, and tells what each glyph stands for.
    let pdf = folder.read("f.pdf");
    assert!(pdf.starts_with("%PDF-1.4") && pdf.trim_end().ends_with("%%EOF"));
    assert!(pdf.contains("/FontFile2") && pdf.contains("<00E9>") && pdf.len() < 100_000);
}

#[test]
fn figures_take_any_numbers() {
    let odd = [0.0, -0.0, -1.0, 5e-324, 1.0, 1.0 + 1e-15, 1e308, -1e308, f64::NAN, f64::INFINITY];
    for (a, b) in odd.into_iter().flat_map(|a| odd.map(|b| (a, b))) {
        for (log, bytes) in [(false, false), (false, true), (true, false), (true, true)] {
            let plot = Plot::new("", "x", "y").log_x(log).log_y(log).bytes_x(bytes);
            let plot = plot.series("s", [(a, b), (b, a)]).ranges([(a, [a, b])]);
            let plot = plot.reference("r", [(a, a), (b, b)]);
            assert!(!plot.svg().unwrap().contains("NaN"), "{a}, {b}");
            plot.figure().unwrap();
        }
        let bars = Bars::new("", "").bar("bar", [("a", a), ("b", b)]);
        assert!(!bars.svg().unwrap().contains("NaN"), "{a}, {b}");
    }
}
