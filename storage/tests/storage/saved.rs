//! Streams saved under a name.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use outcore_storage::{
    DeviceKind, PageFile, PageId, Result, Storable, Stream, VarStream, sort, sort_var,
};
use proptest::prelude::*;
use tempfile::TempDir;

use crate::{fail_every_transfer, seeded, settings};

/// The compiler is free to put `weight` first, and today's does.
#[derive(Clone, Copy, Debug, PartialEq, Storable)]
struct Edge {
    from: u32,
    weight: u64,
    to: u32,
}

fn edges() -> impl Iterator<Item = Edge> {
    (0..20).map(|from| Edge { from, weight: u64::from(from) << 32, to: from + 1 })
}

fn words() -> [Vec<u8>; 4] {
    ["", "fjörd", &"long ".repeat(60), "end"].map(Vec::from)
}

/// Files of version 1, which every release must open.
fn stored(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/storage/data").join(name)
}

fn place() -> (TempDir, PathBuf) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("saved.ocs");
    (folder, path)
}

fn message<T>(outcome: Result<T>) -> String {
    outcome.err().expect("it should have failed").to_string()
}

/// Changes a file's bytes, and gives their page the checksum that suits them.
fn forge(path: &Path, offset: usize, bytes: &[u8]) -> Result<()> {
    let handle = File::options().read(true).write(true).open(path).unwrap();
    let machine = settings(256, 3).device(DeviceKind::File).build()?;
    let file = PageFile::sealed(&machine, handle, "forged", true)?;
    file.write(PageId(offset as u64 / 256))?[offset % 256..][..bytes.len()].copy_from_slice(bytes);
    file.sync()
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn a_saved_stream_is_read_in_place_on_every_device(
        len in prop_oneof![Just(0), 0..700u64], page_size in prop_oneof![256..400usize, Just(4096)],
        device in prop::sample::select(DeviceKind::ALL),
    ) {
        let (_folder, path) = place();
        let machine = settings(page_size, 3).device(device).build()?;
        let stream = Stream::collect(&machine, (0..len + 5).rev())?.slice(5..len + 5);
        let before = machine.io();
        stream.save(&path)?;
        let io = machine.io() - before;
        let pages = len.div_ceil((page_size as u64 - 4) / 8);
        prop_assert_eq!((io.reads, io.writes), (stream.pages(), pages + 1));
        prop_assert_eq!(machine.peak_memory(), 2 * page_size);

        let machine = settings(page_size, 3).device(device).build()?;
        let opened = Stream::<u64>::open(&machine, &path)?;
        prop_assert_eq!(machine.io().total(), 1);
        prop_assert!(opened.iter()?.map(Result::unwrap).eq((0..len).rev()));
        prop_assert_eq!(machine.io().total(), 1 + pages);
        let sorted = sort(&opened, machine.memory(), u64::cmp)?;
        prop_assert!(sorted.iter()?.map(Result::unwrap).eq(0..len));
    }
}

#[test]
fn files_of_version_1_open_and_are_what_is_saved_today() -> Result<()> {
    let (_folder, path) = place();
    let machine = settings(256, 8).build()?;
    let stream = Stream::<Edge>::open(&machine, stored("edges.ocs"))?;
    assert!(stream.iter()?.map(Result::unwrap).eq(edges()));
    stream.save(&path)?;
    assert_eq!(fs::read(&path).unwrap(), fs::read(stored("edges.ocs")).unwrap());

    let stream = VarStream::open(&machine, stored("words.ocs"))?;
    assert_eq!(stream.reader()?.collect::<Result<Vec<_>>>()?, words());
    VarStream::collect(&machine, words())?.save(&path)?;
    assert_eq!(fs::read(&path).unwrap(), fs::read(stored("words.ocs")).unwrap());
    Ok(())
}

#[test]
fn the_layout_in_memory_is_no_part_of_the_format() -> Result<()> {
    #[derive(Clone, Copy, Storable)]
    #[repr(C, packed)]
    struct Edge {
        from: u32,
        weight: u64,
        to: u32,
    }
    let machine = settings(256, 8).build()?;
    let stream = Stream::<Edge>::open(&machine, stored("edges.ocs"))?;
    assert_eq!(machine.io().total(), 1);
    let Edge { from, weight, to } = stream.get(17)?.unwrap();
    assert_eq!((from, weight, to), (17, 17 << 32, 18));
    Ok(())
}

#[test]
fn a_file_of_something_else_is_refused_with_the_reason() -> Result<()> {
    #[derive(Clone, Copy, Storable)]
    struct Edge {
        to: u32,
        weight: u64,
        from: u32,
    }
    let (folder, path) = place();
    let machine = settings(256, 8).build()?;
    let edges = stored("edges.ocs");
    assert_eq!(
        message(Stream::<Edge>::open(&machine, &edges)),
        format!(
            "{}: its records are `Edge{{from:u32,weight:u64,to:u32}}` of 16B, \
             not `Edge{{to:u32,weight:u64,from:u32}}` of 16B",
            edges.display()
        )
    );
    let open = |path: &Path| message(Stream::<u128>::open(&machine, path));
    assert!(open(&edges).ends_with("not `u128` of 16B"));
    assert!(open(&stored("words.ocs")).ends_with("variable length, not a stream"));
    assert!(open(folder.path()).ends_with("must be a regular file"));
    assert!(open(&path).contains("saved.ocs: "));
    fs::write(&path, "from,weight,to\n1,2,3\n").unwrap();
    assert!(open(&path).ends_with("this is not a saved stream or B+-tree"));
    fs::copy(&edges, &path).unwrap();
    forge(&path, 8, &[2])?;
    assert!(open(&path).contains("its format version is 2"));

    let other = message(Stream::<u128>::open(&settings(4096, 8).build()?, &edges));
    assert!(other.contains("its page size is 256B, but the machine's is 4KiB"), "{other}");
    Ok(())
}

#[test]
fn types_that_differ_only_far_into_their_descriptions_are_told_apart() -> Result<()> {
    #[derive(Clone, Copy, Storable)]
    #[repr(C, packed)]
    struct Long<T>([Edge; 1], [Edge; 1], Edge, Edge, Edge, T);

    let (_folder, path) = place();
    let machine = settings(256, 8).build()?;
    Stream::<Long<u8>>::collect(&machine, [])?.save(&path)?;
    Stream::<Long<u8>>::open(&machine, &path)?;
    assert!(message(Stream::<Long<i8>>::open(&machine, &path)).contains("…` of 81B, not `Long{"));
    Ok(())
}

#[test]
fn every_changed_byte_and_every_other_length_is_an_error() {
    let (_folder, path) = place();
    let machine = settings(256, 8).build().unwrap();
    let sound = fs::read(stored("words.ocs")).unwrap();
    let read = |bytes: &[u8]| {
        fs::write(&path, bytes).unwrap();
        message(VarStream::open(&machine, &path).and_then(|stream| stream.check()))
    };
    for at in 0..sound.len() {
        let mut changed = sound.clone();
        changed[at] ^= 0x10;
        let message = read(&changed);
        assert!(at < 16 || message.ends_with("does not match its checksum"), "{at}: {message}");
        assert!(read(&sound[..at]).contains(if at < 16 { "too short" } else { "cut short" }));
    }
    assert!(read(&[&sound[..], &[0]].concat()).ends_with("too long: 769 bytes, not 768"));
}

#[test]
fn wrong_figures_under_a_right_checksum_are_errors_too() -> Result<()> {
    let (_folder, path) = place();
    let machine = settings(256, 8).build()?;
    let forgeries: [(usize, &[u8], &str); 7] = [
        (40, &[0], "it has 4 records, and claims 0"),
        (40, &[0xff; 8], "claims more than its bytes hold"),
        (48, &[0xff; 8], "do not suit its length"),
        (56, &[0xff; 8], "claims more than its bytes hold"),
        (56, &[0], "impossible length"),
        (256, &[0xff; 12], "impossible length"),
        (256 + 256 + 58, &[4], "impossible length"),
    ];
    for (offset, bytes, cause) in forgeries {
        fs::copy(stored("words.ocs"), &path).unwrap();
        forge(&path, offset, bytes)?;
        let sorted = VarStream::open(&machine, &path).and_then(|stream| {
            sort_var(&stream, machine.memory(), <[u8]>::cmp).and(stream.check())
        });
        let message = message(sorted);
        assert!(message.contains(cause), "{offset}: {message}");
    }
    Ok(())
}

#[test]
fn a_save_that_fails_leaves_the_old_file_and_nothing_else() -> Result<()> {
    let (folder, path) = place();
    let transfers = fail_every_transfer(3, |machine| {
        fs::write(&path, "old").unwrap();
        if let Err(error) = Stream::collect(machine, edges())?.save(&path) {
            assert_eq!(fs::read(&path).unwrap(), b"old");
            assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
            return Err(error);
        }
        Stream::<Edge>::open(machine, &path)?.iter()?.try_for_each(|edge| edge.map(drop))
    });
    assert!(transfers >= 10);

    // One that is open may be saved over its own file.
    let machine = settings(256, 3).build()?;
    Stream::collect(&machine, 0..100u64)?.save(&path)?;
    let old = Stream::<u64>::open(&machine, &path)?;
    old.slice(0..10).save(&path)?;
    assert_eq!((old.get(99)?, Stream::<u64>::open(&machine, &path)?.len()), (Some(99), 10));
    assert!(message(old.save(folder.path().join("no/such"))).contains("no/such: "));
    Ok(())
}
