//! A size prints as text that parses to itself, and plain digits mean just that number.
#![no_main]

use outcore_storage::Bytes;

libfuzzer_sys::fuzz_target!(|text: &str| {
    outcore_fuzz::stop_at_cpu_limit();
    match text.parse::<Bytes>() {
        Ok(size) => {
            assert_eq!(size.to_string().parse(), Ok(size));
            assert!(text.parse::<u128>().ok().is_none_or(|plain| plain == size.0 as u128));
        }
        Err(error) => assert!(error.to_string().contains("is not a size")),
    }
});
