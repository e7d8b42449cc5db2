//! B+-trees saved under a name.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use outcore_algorithms::index::btree::BTree;
use outcore_algorithms::{Error, Result};
use outcore_storage::{DeviceKind, PageFile, PageId, Policy, Storable, Stream};
use proptest::prelude::*;
use tempfile::TempDir;

use super::Wide;
use crate::{builder, cold, fail_every_transfer, machine, seeded};

/// The compiler is free to put `weight` first, and today's does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Storable)]
struct Edge {
    from: u32,
    weight: u64,
    to: u32,
}

/// A file of version 1, which every release must open.
fn stored() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/trees/data/edges.ocs")
}

fn place() -> (TempDir, PathBuf) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("tree.ocs");
    (folder, path)
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn a_saved_tree_is_read_in_place_until_it_is_updated(
        len in prop_oneof![0..8u64, 0..900u64], page_size in 256..400usize, frames in 3..8usize,
    ) {
        let (_folder, path) = place();
        let machine = machine(page_size, frames);
        let mut tree = BTree::<Wide, u64>::new(&machine)?;
        for step in 0..len {
            let number = step * 907 % len;
            tree.insert([2 * number; 5], number)?;
        }
        let saving = cold(&machine, || tree.save(&path)).1;
        let bytes = fs::read(&path)?;

        let (mut opened, opening) = cold(&machine, || BTree::<Wide, u64>::open(&machine, &path));
        let height = opened.height() as u64;
        let pages = opened.pages();
        prop_assert_eq!((opening.total(), opened.len()), (1, len));
        let passed = pages / opened.fan_out() as u64 + height;
        prop_assert!(saving.reads <= tree.pages() + passed && saving.writes <= pages + passed);
        opened.check()?;
        for key in (0..2 * len + 1).step_by(7) {
            let (found, io) = cold(&machine, || opened.get(&[key; 5]));
            prop_assert_eq!(found, (key % 2 == 0 && key < 2 * len).then_some(key / 2));
            prop_assert_eq!(io.total(), height);
        }
        let (count, io) = cold(&machine, || Ok(opened.range(..)?.count() as u64));
        let leaves = len.div_ceil(opened.leaf_capacity() as u64).max(1);
        prop_assert_eq!((count, io.total()), (len, height - 1 + leaves));

        prop_assert_eq!(opened.delete(&[0; 5])?, tree.delete(&[0; 5])?);
        prop_assert_eq!(opened.insert([1; 5], 1)?, tree.insert([1; 5], 1)?);
        opened.check()?;
        prop_assert!(opened.range(..)?.map(Result::unwrap).eq(tree.range(..)?.map(Result::unwrap)));
        prop_assert_eq!(fs::read(&path)?, bytes);
    }
}

#[test]
fn a_file_of_version_1_opens_and_is_what_is_saved_today() -> Result<()> {
    let (_folder, path) = place();
    let tree = BTree::<Edge, u16>::open(&machine(256, 3), stored())?;
    tree.check()?;
    let edge = |from| Edge { from, weight: u64::from(99 - from), to: from + 1 };
    assert!(tree.range(..)?.map(Result::unwrap).eq((0..29).map(|from| (edge(from), from as u16))));
    assert_eq!(tree.get(&edge(20))?, Some(20));
    tree.save(&path)?;
    assert_eq!(fs::read(&path).unwrap(), fs::read(stored()).unwrap());
    Ok(())
}

#[test]
fn other_types_and_structures_are_refused() {
    let machine = machine(256, 3);
    let message = BTree::<Edge, i16>::open(&machine, stored()).err().unwrap().to_string();
    assert!(message.contains("to:u32}->u16` of 18B, not `Edge{"), "{message}");
    let message = Stream::<Edge>::open(&machine, stored()).err().unwrap().to_string();
    assert!(message.ends_with("it holds a B+-tree, not a stream"), "{message}");
}

#[test]
fn the_top_levels_of_a_saved_tree_stay_pinned_and_so_do_those_of_its_copy() -> Result<()> {
    let (_folder, path) = place();
    for &policy in Policy::ALL {
        let machine = builder(256, 24).policy(policy).build()?;
        BTree::bulk_load(&machine, (0..3000u64).map(|key| Ok((key, key))))?.save(&path)?;
        let mut tree = BTree::<u64, u64>::open(&machine, &path)?;
        tree.keep_top_levels(16);
        for _ in 0..2 {
            tree.check()?;
            assert_eq!((tree.range(..)?.count(), tree.height()), (3000, 3));
            let before = machine.io();
            tree.get(&1500)?;
            assert_eq!((machine.io() - before).reads, 1);
            tree.insert(0, 1)?;
        }
    }
    Ok(())
}

#[test]
fn damage_is_an_error_with_or_without_a_right_checksum() -> Result<()> {
    let (_folder, path) = place();
    let machine = builder(256, 3).device(DeviceKind::File).build()?;
    BTree::bulk_load(&machine, (0..40u64).map(|key| Ok((key, ()))))?.save(&path)?;
    let sound = fs::read(&path).unwrap();
    let read = || {
        let tree = BTree::<u64, ()>::open(&machine, &path)?;
        tree.get(&33)?;
        tree.range(..)?.try_for_each(|entry| entry.map(drop))?;
        tree.check()
    };
    for at in (0..sound.len()).step_by(13) {
        let mut changed = sound.clone();
        changed[at] ^= 0x10;
        fs::write(&path, changed).unwrap();
        assert!(matches!(read(), Err(Error::Storage(_))), "{at}");
    }
    // Pages 1 and 2 are the leaves, and 3 is the root.
    let forgeries: [(u64, usize, &[u8], &str); 7] = [
        (0, 40, &[0xff; 8], "do not suit its length"),
        (0, 40, &[41], "wrong number of entries"),
        (1, 0, &[0xff; 4], "wrong number of entries"),
        (3, 0, &[0], "wrong number of entries"),
        (1, 4, &[1], "links to the wrong page"),
        (3, 20, &[3], "no node of the level"),
        (2, 20, &[0], "out of order"),
    ];
    let forge = |page, offset: usize, bytes: &[u8]| {
        fs::write(&path, &sound).unwrap();
        let handle = File::options().read(true).write(true).open(&path).unwrap();
        let file = PageFile::sealed(&machine, handle, "forged", true)?;
        file.write(PageId(page))?[offset..][..bytes.len()].copy_from_slice(bytes);
        file.sync()
    };
    for (page, offset, bytes, cause) in forgeries {
        forge(page, offset, bytes)?;
        let message = read().unwrap_err().to_string();
        assert!(message.contains(cause), "page {page}: {message}");
    }

    // A root that skips the first leaf leaves too few entries to save.
    forge(3, 20, &[2])?;
    let saved = BTree::<u64, ()>::open(&machine, &path)?.save(&path);
    assert!(matches!(saved, Err(Error::Damaged { .. })));
    Ok(())
}

#[test]
fn a_fault_leaves_the_old_file_or_the_whole_new_one() {
    let (folder, path) = place();
    let transfers = fail_every_transfer(3, |machine| {
        fs::write(&path, "old").unwrap();
        let tree = BTree::bulk_load(machine, (0..30u64).map(|key| Ok(([key; 5], key))))?;
        if let Err(error) = tree.save(&path) {
            assert_eq!(fs::read(&path).unwrap(), b"old");
            assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
            return Err(error);
        }
        BTree::<Wide, u64>::open(machine, &path)?.insert([99; 5], 99).map(drop)
    });
    assert!(transfers > 50);
}
