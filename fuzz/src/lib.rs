//! Ends a fuzzer by the processor time that it had, which libFuzzer cannot do by itself.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};

use signal_hook::consts::{SIGUSR1, SIGXCPU};

static TIME_IS_UP: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| {
    let flag = Arc::default();
    signal_hook::flag::register(SIGXCPU, Arc::clone(&flag)).unwrap();
    flag
});

/// Once the soft limit of `ulimit -t` is reached, asks libFuzzer to print its figures and exit.
pub fn stop_at_cpu_limit() {
    if TIME_IS_UP.load(Ordering::Relaxed) {
        signal_hook::low_level::raise(SIGUSR1).unwrap();
    }
}
