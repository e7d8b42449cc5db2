//! A folder to run the binary in.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use tempfile::TempDir;

pub(crate) const BINARY: &str = env!("CARGO_BIN_EXE_outcore");

pub(crate) fn project() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

/// A temporary folder that holds the samples. Arguments are split at spaces, outside double quotes.
pub(crate) struct Scene(TempDir);

pub(crate) fn words(line: &str) -> Vec<&str> {
    let quoted_or_split =
        |(at, part)| if at % 2 == 1 { vec![part] } else { str::split_whitespace(part).collect() };
    line.split('"').enumerate().flat_map(quoted_or_split).collect()
}

impl Scene {
    pub(crate) fn new() -> Self {
        let scene = Self(tempfile::tempdir().unwrap());
        for name in ["hotels.csv", "camps.csv", "beaches.geojson"] {
            fs::copy(project().join("samples").join(name), scene.path(name)).unwrap();
        }
        scene
    }

    /// Also with `a.csv` and `b.csv`, each of `count` uniform rectangles.
    pub(crate) fn generated(count: u64) -> Self {
        let scene = Self::new();
        for (seed, name) in ["a", "b"].iter().enumerate() {
            scene.ok(&format!("generate uniform --count {count} --seed {seed} -o {name}.csv"));
        }
        scene
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, text: &str) {
        fs::write(self.path(name), text).unwrap();
    }

    pub(crate) fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub(crate) fn json(&self, name: &str) -> serde_json::Value {
        serde_json::from_str(&self.read(name)).unwrap()
    }

    pub(crate) fn listing(&self, folder: &str) -> Vec<String> {
        let entries = fs::read_dir(self.path(folder)).unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    pub(crate) fn program(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.0.path());
        command
    }

    pub(crate) fn command(&self, line: &str) -> Command {
        let mut command = self.program(BINARY);
        command.args(words(line));
        command
    }

    /// Standard output of a call that must succeed.
    #[track_caller]
    pub(crate) fn ok(&self, line: &str) -> String {
        let Output { status, stdout, stderr } = self.command(line).output().unwrap();
        assert!(status.success(), "{line}: {status}, {}", String::from_utf8_lossy(&stderr));
        String::from_utf8(stdout).unwrap()
    }

    /// The header, and then the other lines in order.
    #[track_caller]
    pub(crate) fn table(&self, line: &str) -> Vec<String> {
        let mut lines: Vec<_> = self.ok(line).lines().map(String::from).collect();
        lines[1..].sort();
        lines
    }

    #[track_caller]
    pub(crate) fn fails(&self, line: &str, status: i32, parts: &[&str]) {
        assert_fails(&mut self.command(line), status, parts);
    }
}

/// The call must end with this status, and with a message that has all of `parts`.
#[track_caller]
pub(crate) fn assert_fails(command: &mut Command, status: i32, parts: &[&str]) {
    let output = command.output().unwrap();
    let message = String::from_utf8_lossy(&output.stderr);
    assert_eq!(output.status.code(), Some(status), "{command:?}: {message}");
    assert!(parts.iter().all(|part| message.contains(part)), "{command:?}: {message}");
}
