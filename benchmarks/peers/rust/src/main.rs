//! `rust-peers METHOD A B` counts the intersecting pairs of two files of raw `f64` boxes, and
//! prints the count and the seconds as JSON. Each library is offered both of its ways to join.

use std::error::Error;
use std::time::Instant;

use geo_index::rtree::sort::HilbertSort;
use geo_index::rtree::{RTree, RTreeBuilder, RTreeIndex};
use rstar::AABB;
use rstar::primitives::Rectangle;

type Boxes = [[f64; 4]];

fn packed(boxes: &Boxes) -> RTree<f64> {
    let mut builder = RTreeBuilder::new(boxes.len() as u32);
    for &[xmin, ymin, xmax, ymax] in boxes {
        builder.add(xmin, ymin, xmax, ymax);
    }
    builder.finish::<HilbertSort>()
}

fn bulk_loaded(boxes: &Boxes) -> rstar::RTree<Rectangle<[f64; 2]>> {
    let rectangle = |b: &[f64; 4]| Rectangle::from_corners([b[0], b[1]], [b[2], b[3]]);
    rstar::RTree::bulk_load(boxes.iter().map(rectangle).collect())
}

/// Indexes the two inputs on a thread each.
fn both<T: Send>(files: [&Boxes; 2], build: fn(&Boxes) -> T) -> (T, T) {
    std::thread::scope(|scope| {
        let second = scope.spawn(|| build(files[1]));
        (build(files[0]), second.join().expect("building a tree failed"))
    })
}

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().collect();
    let [_, method, a, b] = &arguments[..] else {
        return Err("usage: rust-peers METHOD A B".into());
    };
    let started = Instant::now();
    let (a, b) = (std::fs::read(a)?, std::fs::read(b)?);
    let [a, b] = [&a, &b].map(|bytes| bytemuck::cast_slice::<u8, [f64; 4]>(bytes));
    let count: usize = match method.as_str() {
        "geo-index-trees" => {
            let (a, b) = both([a, b], packed);
            a.intersection_candidates_with_other_tree(&b).count()
        }
        "geo-index-probes" => {
            let tree = packed(b);
            a.iter().map(|a| tree.search(a[0], a[1], a[2], a[3]).len()).sum()
        }
        "rstar-trees" => {
            let (a, b) = both([a, b], bulk_loaded);
            a.intersection_candidates_with_other_tree(&b).count()
        }
        "rstar-probes" => {
            let tree = bulk_loaded(b);
            let window = |a: &[f64; 4]| AABB::from_corners([a[0], a[1]], [a[2], a[3]]);
            a.iter().map(|a| tree.locate_in_envelope_intersecting(window(a)).count()).sum()
        }
        _ => return Err(format!("there is no method {method}").into()),
    };
    println!(r#"{{"count": {count}, "seconds": {}}}"#, started.elapsed().as_secs_f64());
    Ok(())
}
