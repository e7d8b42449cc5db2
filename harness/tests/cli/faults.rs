//! Limits of the system, and runs that are cut short.
#![cfg(unix)]

use std::fs;
use std::io::Read;
use std::process::{Command, Stdio};

use crate::scene::{BINARY, Scene, assert_fails, words};

const JOIN: &str = r#"join "a intersects b" a.csv b.csv --memory 256KiB --temp-dir scratch"#;

fn scene() -> Scene {
    let scene = Scene::generated(20_000);
    fs::create_dir(scene.path("scratch")).unwrap();
    scene.write("out.csv", "precious");
    scene
}

fn under_limit(scene: &Scene, limit: &str, line: &str) -> Command {
    let mut command = scene.program("sh");
    command.args(["-c", &format!("ulimit {limit} && exec \"$@\""), "sh", BINARY]).args(words(line));
    command
}

#[test]
fn a_file_size_limit_is_an_error_that_leaves_nothing_behind() {
    let scene = scene();
    scene.write("out.ocx", "precious");
    let before = scene.listing(".");
    for device in ["mmap", "file", "direct", "memory"] {
        let call = format!("{JOIN} --device {device} -o out.csv --stats s.json");
        let culprit = if device == "memory" { "out.csv" } else { "scratch" };
        assert_fails(&mut under_limit(&scene, "-f 100", &call), 1, &[culprit, "too large"]);
    }
    assert_fails(
        &mut under_limit(&scene, "-f 100", "index a.csv -o out.ocx --device memory"),
        1,
        &["too large"],
    );
    assert_eq!((scene.listing("."), scene.listing("scratch")), (before, vec![]));
    assert_eq!([scene.read("out.csv"), scene.read("out.ocx")], ["precious"; 2]);
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_under_standard_output_is_an_error() {
    let scene = scene();
    let full = fs::OpenOptions::new().write(true).open("/dev/full").unwrap();
    assert_fails(scene.command(JOIN).stdout(full), 1, &["standard output", "No space"]);
}

#[test]
fn unusable_folders_are_named() {
    let scene = Scene::new();
    let call = r#"join "hotels W camps" hotels.csv camps.csv"#;
    scene.fails(&format!("{call} --temp-dir nowhere"), 1, &["nowhere"]);
    scene.fails(&format!("{call} --temp-dir camps.csv"), 1, &["camps.csv", "directory"]);
    scene.fails(&format!("{call} -o nowhere/out.csv"), 1, &["nowhere/out.csv"]);
}

#[test]
fn many_runs_share_a_scratch_folder_with_32_handles_each() {
    let scene = scene();
    let call = format!("{JOIN} --count --quiet");
    let expected = scene.ok(&call);
    let start = |_| under_limit(&scene, "-n 32", &call).stdout(Stdio::piped()).spawn().unwrap();
    for child in (0..6).map(start).collect::<Vec<_>>() {
        assert_eq!(child.wait_with_output().unwrap().stdout, expected.as_bytes());
    }
    assert!(scene.listing("scratch").is_empty());
}

#[test]
#[cfg(target_os = "linux")]
fn an_interrupted_or_killed_run_leaves_nothing_behind() {
    let scene = scene();
    let before = scene.listing(".");
    for signal in ["INT", "KILL"] {
        // A hundred million results, so it is still writing when the signal comes.
        let call = JOIN.replace("intersects", "NE") + " -o out.csv --device file";
        // A shell's background job would pass on that it ignores SIGINT.
        let mut command = scene.program("env");
        let mut child =
            command.args(["--default-signal=INT", BINARY]).args(words(&call)).spawn().unwrap();
        let written = || {
            let io = fs::read_to_string(format!("/proc/{}/io", child.id())).unwrap();
            io.lines().find_map(|line| line.strip_prefix("wchar: ")?.parse::<u64>().ok()).unwrap()
        };
        while written() < 16 << 20 {
            std::thread::sleep(std::time::Duration::from_millis(10));
        }
        scene
            .program("sh")
            .args(["-c", &format!("kill -{signal} {}", child.id())])
            .status()
            .unwrap();
        assert_eq!(child.wait().unwrap().code(), None);
        assert_eq!((scene.listing("."), scene.listing("scratch")), (before.clone(), vec![]));
        assert_eq!(scene.read("out.csv"), "precious");
    }
}

#[test]
fn a_closed_pipe_ends_it_quietly() {
    let scene = scene();
    let mut command = scene.command(&JOIN.replace("intersects", "NE"));
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdout.take().unwrap().read_exact(&mut [0; 100]).unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), &output.stderr[..]), (Some(0), &b""[..]));
}
