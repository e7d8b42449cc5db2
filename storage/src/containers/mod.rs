//! The elementary containers: a stack, a FIFO queue and a vector.

mod fifo;
mod record_page;
mod stack;
mod vector;

pub use fifo::FifoQueue;
pub use stack::Stack;
pub use vector::Vector;
