//! A sequence of page requests, and its misses under LRU. It shares no code with the pool.

/// A page, by its input and its number in that input's tree.
pub(super) type Page = (usize, u64);

enum Event {
    Request(Page),
    /// The page cannot be evicted until it is released.
    Hold(Page),
    Release,
}

#[derive(Default)]
pub(super) struct Requests(Vec<Event>);

impl Requests {
    pub(super) fn request(&mut self, page: Page) {
        self.0.push(Event::Request(page));
    }

    /// Requests a page, and keeps it in its frame during `work`.
    pub(super) fn holding(&mut self, page: Page, work: impl FnOnce(&mut Self)) {
        self.0.extend([Event::Request(page), Event::Hold(page)]);
        work(self);
        self.0.push(Event::Release);
    }

    pub(super) fn count(&self) -> f64 {
        self.0.iter().filter(|event| matches!(event, Event::Request(_))).count() as f64
    }

    pub(super) fn misses(&self, frames: usize) -> f64 {
        // The least recently used comes first.
        let mut resident: Vec<Page> = Vec::new();
        let mut held = Vec::new();
        let mut misses = 0.0;
        for event in &self.0 {
            match *event {
                Event::Hold(page) => held.push(page),
                Event::Release => drop(held.pop()),
                Event::Request(page) => {
                    let mut leaving = resident.iter().rposition(|&other| other == page);
                    if leaving.is_none() {
                        misses += 1.0;
                        if resident.len() == frames {
                            leaving = resident.iter().position(|other| !held.contains(other));
                        }
                    }
                    if let Some(at) = leaving {
                        resident.remove(at);
                    }
                    resident.push(page);
                }
            }
        }
        misses
    }
}

#[test]
fn the_textbook_sequence_misses_as_published_and_a_held_page_stays() {
    let mut requests = Requests::default();
    [1, 2, 3, 4, 1, 2, 5, 1, 2, 3, 4, 5].into_iter().for_each(|page| requests.request((0, page)));
    assert_eq!([3, 4, 5].map(|frames| requests.misses(frames)), [10.0, 8.0, 5.0]);

    let mut requests = Requests::default();
    requests.holding((0, 0), |requests| (1..4).for_each(|page| requests.request((0, page))));
    requests.request((0, 0));
    assert_eq!((requests.count(), requests.misses(2)), (5.0, 4.0));
}
