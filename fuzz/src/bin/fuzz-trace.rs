//! A trace is replayed or refused. Misses never rise with the frames, the optimum is never worse
//! than LRU, and a pool that holds every page misses each once.
#![no_main]

use outcore_storage::Replay;
use tempfile::NamedTempFile;

const START: &[u8] = b"OCTRACE\n\x01\0\0\0\x01";
const HEADER: usize = 64;
const EVENT: usize = 16;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    outcore_fuzz::stop_at_cpu_limit();
    let file = NamedTempFile::new().unwrap();
    let trace = if bytes.starts_with(b"OC") { bytes.to_vec() } else { spelled_out(bytes) };
    std::fs::write(&file, sealed(trace)).unwrap();
    let Ok(replay) = Replay::of(file.path()) else { return };
    let mut before = replay.at(0);
    for misses in (1..=replay.pages).chain([u64::MAX]).map(|frames| replay.at(frames)) {
        assert!(misses.optimal <= misses.lru, "{misses:?}");
        assert!(misses.lru <= before.lru && misses.optimal <= before.optimal, "{misses:?}");
        before = misses;
    }
    assert_eq!([before.lru, before.optimal], [replay.pages; 2]);
});

/// A trace with one event for each byte, since few mutations of a whole file leave it valid.
fn spelled_out(events: &[u8]) -> Vec<u8> {
    let mut trace = START.to_vec();
    trace.resize(HEADER, 0);
    for byte in events {
        trace.extend(u64::from(byte & 63).to_le_bytes());
        trace.extend([0, u32::from(byte >> 6)].map(u32::to_le_bytes).concat());
    }
    trace
}

/// Repairs the number of events and the checksum, unless that begins with a zero.
fn sealed(mut trace: Vec<u8>) -> Vec<u8> {
    if let Some((header, events)) = trace.split_at_mut_checked(HEADER)
        && header[12] != 0
    {
        header[24..32].copy_from_slice(&((events.len() / EVENT) as u64).to_le_bytes());
        header[12..16].fill(0);
        let checksum = crc32fast::hash(&[&*events, &*header].concat());
        header[12..16].copy_from_slice(&checksum.to_le_bytes());
    }
    trace
}
