//! A spec is read or refused, with and without its `[quick]` table.
#![no_main]

use outcore_harness::experiment::Spec;

libfuzzer_sys::fuzz_target!(|text: &str| {
    outcore_fuzz::stop_at_cpu_limit();
    for parse in [Spec::parse, Spec::parse_quick] {
        if let Err(error) = parse(text) {
            assert!(!error.to_string().is_empty());
        }
    }
});
