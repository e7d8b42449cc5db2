//! R-trees and index files, against models and under faults.

mod building;
mod data;
mod updates;
