//! Processes killed at random moments. Each test runs itself again as the victim.

use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;

use outcore_algorithms::index::file::{IndexFile, IndexWriter};
use outcore_storage::{DeviceKind, Machine};
use outcore_theory::{Record, Rect};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use crate::data::{Kind, place, records, relation, rows_of, settings, stored};

const VICTIM: &str = "OUTCORE_TEST_VICTIM";
const DONE: &str = "done ";

/// The file to work on, if this process is the victim.
fn victims_path() -> Option<PathBuf> {
    std::env::var_os(VICTIM).map(PathBuf::from)
}

fn machine(step: u64) -> Machine {
    let device = [DeviceKind::Mmap, DeviceKind::File][step as usize % 2];
    settings(256, 16).device(device).build().unwrap()
}

/// Kills `test` soon after its first report, and returns the last step that it reported as done.
fn kill(test: &str, path: &Path, rng: &mut Pcg64) -> u64 {
    let mut victim = Command::new(std::env::current_exe().unwrap())
        .args(["--exact", test, "--nocapture"])
        .env(VICTIM, path)
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let lines = BufReader::new(victim.stdout.take().unwrap()).lines();
    let mut steps = lines.filter_map(|line| line.unwrap().split_once(DONE)?.1.parse().ok());
    let first = steps.next();
    std::thread::sleep(Duration::from_micros(rng.random_range(0..30_000)));
    assert_eq!(victim.try_wait().unwrap(), None, "the victim ended by itself");
    victim.kill().unwrap();
    victim.wait().unwrap();
    steps.last().or(first).unwrap()
}

/// Commit n holds the `LIVE` rows from n × `STEP` on.
const LIVE: u64 = 120;
const STEP: u64 = 15;

fn record(row: u64) -> Record {
    let (x, y) = ((row * 37 % 101) as f64, (row * 53 % 97) as f64);
    Record { rect: Rect::new(x, y, x + (row % 4) as f64, y + 1.0), row }
}

fn state(commit: u64) -> Vec<Record> {
    (commit * STEP..commit * STEP + LIVE).map(record).collect()
}

#[test]
fn a_killed_writer_leaves_its_last_commit_or_the_next() {
    if let Some(path) = victims_path() {
        let first = IndexFile::open(&machine(0), &path).unwrap().commits();
        let mut writer = IndexWriter::open(&machine(first), &path).unwrap();
        for commit in first.. {
            println!("{DONE}{commit}");
            for row in commit * STEP..(commit + 1) * STEP {
                assert!(writer.delete(record(row)).unwrap());
                assert_eq!(writer.insert(record(row + LIVE).rect).unwrap(), row + LIVE);
            }
            writer.commit().unwrap();
        }
    }
    let (place, machine, mut rng) = (place(), machine(0), Pcg64::seed_from_u64(1));
    IndexFile::create(&place.path, &relation(&machine, &state(0))).unwrap();
    for _ in 0..40 {
        let test = "kills::a_killed_writer_leaves_its_last_commit_or_the_next";
        let done = kill(test, &place.path, &mut rng);
        let index = IndexFile::open(&machine, &place.path).unwrap();
        assert!((done..=done + 1).contains(&index.commits()));
        crate::data::assert_holds(index.tree(), &state(index.commits()));
        // The kill may have torn a copy of the header, which is all that the check may object to.
        if let Err(error) = index.check() {
            let torn = |page| error.to_string().contains(&format!("page {page} does not match"));
            assert!(torn(0) || torn(1), "{error}");
        }
    }
    drop(IndexWriter::open(&machine, &place.path).unwrap());
    assert_eq!(stored(&machine, &place.path).len() as u64, LIVE);
}

#[test]
fn a_killed_build_leaves_the_old_file_or_the_new() {
    let records = |step: u64| records(Kind::Uniform, 1500, step);
    if let Some(path) = victims_path() {
        for step in 0.. {
            IndexFile::create(&path, &relation(&machine(step), &records(step))).unwrap();
            println!("{DONE}{step}");
        }
    }
    let (place, mut rng) = (place(), Pcg64::seed_from_u64(2));
    for _ in 0..20 {
        let test = "kills::a_killed_build_leaves_the_old_file_or_the_new";
        let done = kill(test, &place.path, &mut rng);
        let found = stored(&machine(0), &place.path);
        assert!((done..=done + 1).any(|step| found == rows_of(&records(step))));
    }
    // A kill between linking and renaming leaves a second name, but never part of a file.
    #[cfg(target_os = "linux")]
    for entry in std::fs::read_dir(&place.folder).unwrap() {
        assert_eq!(stored(&machine(0), &entry.unwrap().path()).len(), 1500);
    }
}
