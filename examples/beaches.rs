//! Which hotels lie west of which beaches, and what it costs to find out.

use outcore::join::Sweep;
use outcore::{Algorithm, Direction, Machine, Rect, Relation};

fn main() -> outcore::Result<()> {
    let machine = Machine::builder().page_size(4096).memory(1 << 20).build()?;
    let hotels = (0..50_000).map(|at| Rect::point(0.0, f64::from(at)));
    let beaches =
        (0..5_000).map(|at| f64::from(at) * 10.0).map(|y| Rect::new(5.0, y, 6.0, y + 2.5));
    let hotels = Relation::from_rects(&machine, hotels)?;
    let beaches = Relation::from_rects(&machine, beaches)?;

    let run = Sweep::default().run(Direction::West, [&hotels, &beaches], |pair| {
        if pair[1] == 0 {
            println!("hotel {} lies west of the first beach", pair[0]);
        }
    })?;
    println!("{} pairs in {} I/Os, bound {}", run.results, run.io.total(), run.bound.pages);
    Ok(())
}
