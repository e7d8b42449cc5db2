//! The quick run, against the verdicts and counts that are checked in.

use std::fs;

use outcore_papers::PAPERS;
use serde_json::Value;

use super::findings;
use crate::scene::{Scene, project};

/// A finding as `papers/quick-claims.txt` has it: a heading, the verdict, and a line for each run.
fn pinned_form(finding: &Value) -> String {
    let text = |key: &str| finding[key].as_str().unwrap();
    let mut block = format!("{}/{}: {}\n", text("paper"), text("experiment"), text("claim"));
    block += &format!("{}; limit: {}", text("verdict"), text("tolerance"));
    if text("verdict") == "depends-on-seed" {
        block += &format!("; holds for {}", finding["holds_for"]);
    }
    // Logarithms may differ in their last digits from one platform to the next.
    let number = |value: &Value| match value.as_f64() {
        Some(number) if number.fract() == 0.0 || number >= 1000.0 => format!("{number:.0}"),
        Some(number) => format!("{number:.4}"),
        None => "refused".into(),
    };
    for run in finding["counts"].as_array().unwrap() {
        block += &format!("\n  {}:", run["case"].as_str().unwrap());
        for (seed, measure) in run["measure"].as_array().unwrap().iter().enumerate() {
            block += &format!(" {}", number(measure));
            block.extend(run["divisor"].get(seed).map(|divisor| format!("/{}", number(divisor))));
        }
    }
    block
}

/// The lines of `text` that `other` lacks under the same heading, each with `sign` and that heading.
fn lines_only_in(text: &str, other: &str, sign: char) -> String {
    let mut found = String::new();
    for block in text.split("\n\n") {
        let heading = block.lines().next().unwrap_or_default();
        let twin = other.split("\n\n").find(|twin| twin.lines().next() == Some(heading));
        let is_own = |line: &&str| twin.is_none_or(|twin| twin.lines().all(|other| other != *line));
        let own =
            String::from_iter(block.lines().filter(is_own).map(|line| format!("{sign} {line}\n")));
        if !own.is_empty() {
            found += &format!("{heading}\n{own}");
        }
    }
    found
}

#[test]
#[ignore = "slow"]
fn quick_verdicts_and_counts_are_as_pinned() {
    const RENEW: &str =
        "OUTCORE_RENEW=1 cargo test -p outcore-harness --test cli as_pinned -- --ignored";
    let found = findings(&Scene::new(), "--quick");
    for paper in PAPERS {
        let judged = |finding: &&Value| {
            finding["paper"] == paper.name && finding["verdict"] != "not-comparable"
        };
        assert!(found.iter().filter(judged).count() >= 4, "{}", paper.name);
    }
    let header = format!(
        "The verdicts of `outcore reproduce --quick`. Under each claim, a line for each run that it\n\
         selects has the measure with the seeds 0 to 4, and after a / what that is divided by. To renew:\n\
         {RENEW}"
    );
    let blocks = Vec::from_iter([header].into_iter().chain(found.iter().map(pinned_form)));
    let now = blocks.join("\n\n") + "\n";
    let path = project().join("papers/quick-claims.txt");
    if std::env::var_os("OUTCORE_RENEW").is_some_and(|value| value == "1") {
        fs::write(&path, &now).unwrap();
    }
    let pinned = fs::read_to_string(&path).unwrap().replace('\r', "");
    assert!(
        now == pinned,
        "papers/quick-claims.txt has:\n{}\nThis run has:\n{}\n\
         If the change is meant, say why in the commit, and run\n{RENEW}",
        lines_only_in(&pinned, &now, '-'),
        lines_only_in(&now, &pinned, '+'),
    );
}
