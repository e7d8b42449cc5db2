//! R-trees and index files, against models and under faults.

mod building;
mod commits;
mod damage;
mod data;
mod files;
mod kills;
mod updates;
