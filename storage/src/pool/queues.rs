//! Doubly linked queues of frame numbers, with every operation in O(1).

const NIL: u32 = u32::MAX;

/// Every frame is in exactly one queue.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Queue {
    Vacant,
    /// In the policy's order, the next victim first.
    Live,
    /// The least recently used first.
    Pinned,
}

#[derive(Clone, Copy)]
struct Link {
    queue: Queue,
    prev: u32,
    next: u32,
}

pub(super) struct Queues {
    links: Vec<Link>,
    first: [u32; 3],
    last: [u32; 3],
}

impl Queues {
    pub(super) fn new() -> Self {
        Self { links: Vec::new(), first: [NIL; 3], last: [NIL; 3] }
    }

    pub(super) fn queue_of(&self, frame: usize) -> Queue {
        self.links[frame].queue
    }

    pub(super) fn iter(&self, queue: Queue) -> impl Iterator<Item = usize> {
        let frame = |at: u32| (at != NIL).then_some(at as usize);
        std::iter::successors(frame(self.first[queue as usize]), move |&at| {
            frame(self.links[at].next)
        })
    }

    /// Adds a vacant frame, with the next number.
    pub(super) fn push(&mut self) {
        self.links.push(Link { queue: Queue::Vacant, prev: NIL, next: NIL });
        self.append(self.links.len() - 1, Queue::Vacant);
    }

    /// Removes `frame`, and gives its number to the frame with the highest.
    pub(super) fn swap_remove(&mut self, frame: usize) {
        self.unlink(frame);
        self.links.swap_remove(frame);
        if let Some(&Link { queue, prev, next }) = self.links.get(frame) {
            self.connect(queue, prev, frame as u32);
            self.connect(queue, frame as u32, next);
        }
    }

    pub(super) fn move_to_back(&mut self, frame: usize, queue: Queue) {
        self.unlink(frame);
        self.append(frame, queue);
    }

    pub(super) fn shrink_to_fit(&mut self) {
        self.links.shrink_to_fit();
    }

    fn unlink(&mut self, frame: usize) {
        let Link { queue, prev, next } = self.links[frame];
        self.connect(queue, prev, next);
    }

    fn append(&mut self, frame: usize, queue: Queue) {
        self.links[frame].queue = queue;
        self.connect(queue, self.last[queue as usize], frame as u32);
        self.connect(queue, frame as u32, NIL);
    }

    fn connect(&mut self, queue: Queue, prev: u32, next: u32) {
        match prev {
            NIL => self.first[queue as usize] = next,
            _ => self.links[prev as usize].next = next,
        }
        match next {
            NIL => self.last[queue as usize] = prev,
            _ => self.links[next as usize].prev = prev,
        }
    }
}
