//! Bulk loading and searching.

use outcore_algorithms::Error;
use outcore_algorithms::index::rtree::{Build, RTree, TreeOptions};
use outcore_storage::{DeviceKind, Faults, Stream};
use outcore_theory::{Record, Rect};

use crate::data::{
    KINDS, Kind, all_options, assert_holds, build, found, machine, records, settings,
};

#[test]
fn every_count_around_a_full_node_and_level_builds() {
    let machine = machine(256, 16);
    for options in all_options() {
        for count in (0..32).chain([44, 45, 46, 124, 125, 126, 127, 626]) {
            let records = records(Kind::Uniform, count, count);
            assert_holds(&build(&machine, &records, &options), &records);
        }
    }
    assert_eq!(machine.available(), machine.memory());
}

#[test]
fn awkward_data_builds_in_the_least_memory() {
    for (kind, page_size) in KINDS.into_iter().zip([256, 300, 257, 512]) {
        let (machine, records) = (machine(page_size, 10), records(kind, 1500, 1));
        for options in all_options() {
            let tree = build(&machine, &records, &options);
            let before = machine.io();
            machine.clear_pool().unwrap();
            assert_eq!((machine.io() - before).writes, 0, "{options:?} left dirty pages");
            assert_holds(&tree, &records);
        }
    }
}

#[test]
fn a_packed_tree_does_not_depend_on_the_memory() {
    for (kind, method) in KINDS.into_iter().flat_map(|k| [(k, Build::Str), (k, Build::Hilbert)]) {
        let [spilled, in_memory] = [10, 1000].map(|pages| {
            let (mut rows, options) = (Vec::new(), TreeOptions::default().build(method));
            let tree = build(&machine(256, pages), &records(kind, 1234, 7), &options);
            tree.scan(|record| {
                rows.push(record.row);
                Ok(())
            })
            .unwrap();
            rows
        });
        assert_eq!(spilled, in_memory, "{kind:?}, {method}");
    }
}

#[test]
fn too_little_memory_names_the_minimum() {
    let stream = Stream::collect(&machine(256, 9), records(Kind::Grid, 9, 0)).unwrap();
    let error = RTree::build(&stream, &TreeOptions::default()).unwrap_err();
    assert!(error.to_string().contains("10 pages"), "{error}");
}

#[test]
fn the_trees_of_the_breadth_first_paper_have_1294_nodes() {
    let (machine, options) = (machine(8192, 200), TreeOptions::default().build(Build::Hilbert));
    let trees =
        [131_461, 128_971].map(|n| build(&machine, &records(Kind::Uniform, n, n), &options));
    assert_eq!(trees[0].fan_out(), 203);
    assert_eq!(trees.map(|tree| tree.nodes()), [653, 641]);
}

#[test]
fn packing_costs_a_few_sorts_and_stays_within_memory() {
    for method in [Build::Str, Build::Hilbert] {
        let machine = settings(4096, 64).device(DeviceKind::File).build().unwrap();
        let stream = Stream::collect(&machine, records(Kind::Uniform, 60_000, 2)).unwrap();
        let before = machine.io();
        let heap = allocation_counter::measure(|| {
            RTree::build(&stream, &TreeOptions::default().build(method)).unwrap();
        });
        let io = (machine.io() - before).total();
        assert!(io <= 6 * stream.pages(), "{method}: {io} I/Os for {} pages", stream.pages());
        assert!(heap.bytes_max as usize <= machine.memory() + (16 << 10), "{method}: {heap:?}");
    }
}

#[test]
fn a_point_query_reads_little_more_than_one_path() {
    let (machine, records) = (machine(1024, 64), records(Kind::Uniform, 8000, 3));
    for &method in Build::ALL {
        let tree = build(&machine, &records, &TreeOptions::default().build(method));
        let before = machine.io();
        for probe in &records[..200] {
            assert!(found(&tree, &Rect::point(probe.rect.xmin, probe.rect.ymin)).contains(probe));
        }
        let requests = (machine.io() - before).requests;
        assert!(requests < 200 * 2 * u64::from(tree.height()), "{method}: {requests}");
    }
}

#[test]
fn a_search_stops_at_the_first_error() {
    let machine = machine(256, 16);
    let tree = build(&machine, &records(Kind::Uniform, 500, 4), &TreeOptions::default());
    let before = machine.io();
    assert!(matches!(tree.scan(|_| Err(Error::Stopped)), Err(Error::Stopped)));
    assert_eq!((machine.io() - before).requests, u64::from(tree.height()));
    assert!(matches!(tree.node(tree.root(), 0), Err(Error::Damaged { .. })));
}

#[test]
fn a_bad_rectangle_is_refused_by_row() {
    let (machine, mut records) = (machine(256, 16), records(Kind::Uniform, 100, 5));
    records[42] = Record { rect: Rect::point(f64::NAN, 0.0), row: 42 };
    let stream = Stream::collect(&machine, records).unwrap();
    for options in all_options() {
        assert!(matches!(RTree::build(&stream, &options), Err(Error::Rect { row: 42, .. })));
    }
}

#[test]
fn every_device_fault_comes_back_and_leaks_nothing() {
    let faults = Faults::default();
    let machine = settings(256, 10).faults(&faults).build().unwrap();
    let stream = Stream::collect(&machine, records(Kind::Uniform, 90, 6)).unwrap();
    for options in all_options() {
        for nth in 1.. {
            faults.fail_at(nth);
            let failed = RTree::build(&stream, &options).is_err();
            assert_eq!(failed, !faults.is_pending(), "{options:?}, transfer {nth}");
            assert_eq!(machine.available(), machine.memory());
            if !failed {
                break;
            }
        }
    }
}
