//! Counts the boxes in a file and times that: `count_boxes FILE THREADS`.

use std::error::Error;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Instant;

use outcore_formats::{ReadOptions, Source};

fn main() -> Result<(), Box<dyn Error>> {
    let [_, file, threads] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("usage: count_boxes FILE THREADS".into());
    };
    let (start, boxes) = (Instant::now(), AtomicUsize::new(0));
    Source::open(file, &ReadOptions::default())?.read_boxes(threads.parse()?, |_, batch| {
        boxes.fetch_add(batch.len(), Ordering::Relaxed);
        Ok::<_, outcore_formats::Error>(())
    })?;
    println!("{} boxes in {:.3} s", boxes.into_inner(), start.elapsed().as_secs_f64());
    Ok(())
}
