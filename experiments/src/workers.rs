//! Doing many pieces of work at once, behind a progress bar.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc;
use std::time::Duration;

use anyhow::Result;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::report::printable;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Workers {
    /// At least one.
    pub(crate) jobs: usize,
    pub(crate) progress: bool,
}

impl Workers {
    /// Does `work` on each item, and hands what comes of it to `take` on this thread.
    pub(crate) fn for_each<T: Sync, R: Send>(
        self,
        title: &str,
        items: &[T],
        work: impl Fn(&T) -> R + Sync,
        mut take: impl FnMut(&T, R) -> Result<()>,
    ) -> Result<()> {
        let bar = self.bar(title, items.len())?;
        let next = &AtomicUsize::new(0);
        let work = &work;
        std::thread::scope(|scope| {
            let (sender, outcomes) = mpsc::channel();
            for sender in std::iter::repeat_n(sender, self.jobs.min(items.len())) {
                scope.spawn(move || {
                    while let Some(item) = items.get(next.fetch_add(1, Relaxed))
                        && sender.send((item, work(item))).is_ok()
                    {}
                });
            }
            outcomes.into_iter().try_for_each(|(item, outcome)| {
                bar.inc(1);
                take(item, outcome)
            })
        })
    }

    /// It shows only on a terminal, and clears itself when dropped.
    fn bar(self, title: &str, items: usize) -> Result<ProgressBar> {
        let bar = ProgressBar::new(items as u64);
        if !self.progress || bar.is_hidden() {
            return Ok(ProgressBar::hidden());
        }
        let style =
            ProgressStyle::with_template("{spinner} {msg} [{bar:30}] {percent:>3}% {elapsed}")?;
        let bar = bar
            .with_style(style.progress_chars("= "))
            .with_message(printable(title))
            .with_finish(ProgressFinish::AndClear);
        bar.enable_steady_tick(Duration::from_millis(100));
        Ok(bar)
    }
}
