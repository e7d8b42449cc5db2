//! A query prints as text that parses to itself, and an error points into the text.
#![no_main]

use outcore_theory::Query;

libfuzzer_sys::fuzz_target!(|text: &str| {
    outcore_fuzz::stop_at_cpu_limit();
    for parsed in [text.parse(), Query::parse_over(text, &["a", "b", "a.b", "c d", "é", ""])] {
        match parsed {
            Ok(query) => assert_eq!(query.to_string().parse(), Ok(query)),
            Err(error) => {
                assert!(error.span().is_some_and(|span| text.get(span).is_some()));
                assert!(error.to_string().contains('^'));
            }
        }
    }
});
