//! Creating and opening index files.

use std::fs;

use outcore_algorithms::Relation;
use outcore_algorithms::index::file::IndexFile;
use outcore_algorithms::index::rtree::{Build, TreeOptions};
use outcore_storage::{DeviceKind, Faults};

use crate::data::{
    KINDS, Kind, all_options, assert_holds, machine, place, records, relation, rows_of, settings,
    stored,
};

#[test]
fn a_file_gives_back_its_relation() {
    let place = place();
    let cases = all_options().zip(KINDS.into_iter().cycle());
    for ((options, kind), count) in cases.zip([0, 1, 5, 6, 26, 125, 400, 401, 1000]) {
        let (machine, records) = (machine(256 + count as usize % 7, 16), records(kind, count, 1));
        let original = relation(&machine, &records).indexed(&options).unwrap();
        IndexFile::create(&place.path, &original).unwrap();
        assert_eq!(IndexFile::page_size_of(&place.path).unwrap(), machine.page_size());
        assert_eq!(stored(&machine, &place.path), rows_of(&records));

        let index = IndexFile::open(&machine, &place.path).unwrap();
        assert_holds(index.tree(), &records);
        assert_eq!(index.tree().max_info(), options.max_info);
        assert_eq!(index.tree().nodes(), original.tree().unwrap().nodes());
        assert_eq!(
            (index.relation().metadata(), index.relation().rows()),
            (&b"columns"[..], count)
        );
        let report = index.check().unwrap();
        assert_eq!((report.unused_pages, report.interrupted, index.warning()), (0, false, None));
        let bytes = fs::metadata(&place.path).unwrap().len();
        assert_eq!(bytes, report.pages * machine.page_size() as u64);
    }
}

#[test]
fn packing_into_a_file_writes_each_page_once() {
    let (place, machine) = (place(), machine(4096, 256));
    let records = records(Kind::Uniform, 10_000, 1);
    let relation = Relation::from_rects(&machine, records.iter().map(|r| r.rect)).unwrap();
    let relation = relation.with_statistics().unwrap();
    for options in all_options().filter(|options| options.build != Build::RStar) {
        let before = machine.io();
        IndexFile::build(&place.path, &relation, &options).unwrap();
        let writes = (machine.io() - before).writes;
        let index = IndexFile::open(&machine, &place.path).unwrap();
        // The entries of the inner levels pass through scratch pages.
        assert!(writes <= index.pages() + 4, "{options:?}: {writes} for {}", index.pages());
        assert_eq!(index.check().unwrap().unused_pages, 0);
        assert_holds(index.tree(), &records);
    }
}

#[test]
fn every_device_writes_the_same_bytes_and_reads_in_place() {
    let (place, records) = (place(), records(Kind::Uniform, 2000, 2));
    let outcomes = DeviceKind::ALL.iter().map(|&device| {
        let machine = settings(512, 16).device(device).build().unwrap();
        IndexFile::create(&place.path, &relation(&machine, &records)).unwrap();
        let before = machine.io();
        let index = IndexFile::open(&machine, &place.path).unwrap();
        index.relation().scan(|_| Ok(())).unwrap();
        let io = machine.io() - before;
        // The header, the directory and the metadata.
        assert_eq!((io.reads, io.writes), (3 + index.tree().nodes(), 0));
        let refusal = index.tree().clone().insert(records[0]).unwrap_err();
        assert!(refusal.to_string().contains("for reading only"), "{refusal}");
        fs::read(&place.path).unwrap()
    });
    let files: Vec<_> = outcomes.collect();
    assert!(files.iter().all(|file| *file == files[0]));
}

#[test]
fn creating_and_checking_stay_within_memory() {
    let (place, machine) = (place(), settings(1024, 32).device(DeviceKind::File).build().unwrap());
    let relation = relation(&machine, &records(Kind::Uniform, 30_000, 3));
    let heap = allocation_counter::measure(|| {
        IndexFile::create(&place.path, &relation).unwrap();
        IndexFile::open(&machine, &place.path).unwrap().check().unwrap();
    });
    assert!(heap.bytes_max as usize <= machine.memory() + (24 << 10), "{heap:?}");
}

#[test]
fn what_cannot_be_opened_says_why() {
    let (place, small) = (place(), machine(256, 16));
    let refusal = |machine| IndexFile::open(machine, &place.path).unwrap_err().to_string();
    assert!(refusal(&small).contains("test.ocx"));
    IndexFile::create(&place.path, &relation(&small, &records(Kind::Grid, 50, 4))).unwrap();
    let (larger, huge) = (machine(512, 16), machine(1 << 20, 4));
    assert!(refusal(&larger).contains("page size is 256B, but this run's is 512B"));
    assert!(refusal(&huge).contains("page size is 256B, but this run's is 1MiB"));

    let mut future = fs::read(&place.path).unwrap();
    future[8] = 2;
    for (bytes, cause) in [
        (&future[..], "format version is 2"),
        ("xmin,ymin,xmax,ymax\n".repeat(99).as_bytes(), "not an index file"),
        (b"", "too short"),
    ] {
        fs::write(&place.path, bytes).unwrap();
        assert!(refusal(&small).contains(cause), "{}", refusal(&small));
    }
    let folder = IndexFile::open(&small, place.folder.path()).unwrap_err();
    assert!(folder.to_string().contains("regular file"), "{folder}");
}

#[test]
fn a_fault_while_creating_leaves_the_old_file_and_nothing_else() {
    let (place, faults) = (place(), Faults::default());
    let machine = settings(256, 16).faults(&faults).build().unwrap();
    IndexFile::create(&place.path, &Relation::from_rects(&machine, []).unwrap()).unwrap();
    let (old, records) = (fs::read(&place.path).unwrap(), records(Kind::Uniform, 60, 5));
    let new = relation(&machine, &records).indexed(&TreeOptions::default()).unwrap();
    for nth in 1.. {
        machine.clear_pool().unwrap();
        faults.fail_at(nth);
        let outcome = IndexFile::create(&place.path, &new);
        assert_eq!(outcome.is_ok(), faults.is_pending());
        assert_eq!(machine.available(), machine.memory());
        assert_eq!(fs::read_dir(&place.folder).unwrap().count(), 1);
        if outcome.is_ok() {
            break;
        }
        assert_eq!(fs::read(&place.path).unwrap(), old);
    }
    faults.fail_at(0);
    assert_eq!(stored(&machine, &place.path), rows_of(&records));
}
