//! Standard error: warnings, summaries and progress.

use std::fmt::{self, Display};
use std::io::{IsTerminal, Write, stderr};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressState, ProgressStyle};
use outcore_engine::Event;
pub(crate) use outcore_engine::printable;
use outcore_storage::Machine;

/// Writes a line to standard error. If that is closed, there is nobody left to tell.
pub(crate) fn say(line: impl Display) {
    let _ = writeln!(stderr(), "{line}");
}

pub(crate) fn warn(warning: impl Display) {
    say(format_args!("warning: {warning}"));
}

#[derive(Clone, Copy, Debug, Default, clap::Args)]
pub(crate) struct Console {
    /// Print only warnings and errors on standard error
    #[arg(long, short)]
    pub(crate) quiet: bool,
}

impl Console {
    pub(crate) fn tell(self, line: impl Display) {
        if !self.quiet {
            say(line);
        }
    }

    /// A bar that reads how far the work is, and of how much if that is known, from `progress`.
    /// It shows only on a terminal, and clears itself when dropped.
    pub(crate) fn bar(
        self,
        title: &str,
        progress: impl Fn() -> (u64, Option<u64>) + Clone + Send + Sync + 'static,
    ) -> ProgressBar {
        self.ticking(title, move || match progress() {
            (done, Some(total)) if total > 0 => {
                let share = (done as f64 / total as f64).min(1.0);
                format!("[{:<30}] {:3.0}%", "=".repeat((share * 30.0) as usize), share * 100.0)
            }
            _ => String::new(),
        })
    }

    /// Like [`bar`](Self::bar), for work whose end is not known: it shows the I/Os so far.
    pub(crate) fn counter(self, title: &str, machine: &Machine) -> ProgressBar {
        let machine = machine.clone();
        self.ticking(title, move || machine.io().to_string())
    }

    /// Shows the engine's events: warnings, a bar for the file that is being read, and while joining
    /// the I/Os of `machine` if there is one. The last bar stays until the observer is dropped.
    pub(crate) fn observer(self, machine: Option<Machine>) -> impl Fn(Event) + Send + Sync + use<> {
        let shown = Mutex::new(ProgressBar::hidden());
        move |event: Event| {
            let mut shown = shown.lock().unwrap_or_else(PoisonError::into_inner);
            if let Event::Warning(warning) = event {
                return shown.suspend(|| warn(warning));
            }
            shown.finish_and_clear();
            match (event, &machine) {
                (Event::Reading { file, progress, .. }, _) => {
                    let progress = progress.clone();
                    let title = format!("reading {file}");
                    *shown = self.bar(&title, move || (progress.done(), progress.total()));
                }
                (Event::Joining, Some(machine)) => *shown = self.counter("joining", machine),
                _ => {}
            }
        }
    }

    fn ticking(
        self,
        title: &str,
        status: impl Fn() -> String + Clone + Send + Sync + 'static,
    ) -> ProgressBar {
        let style = ProgressStyle::with_template("{spinner} {msg} {status} {elapsed}");
        let (Ok(style), true) = (style, !self.quiet && stderr().is_terminal()) else {
            return ProgressBar::hidden();
        };
        let write = move |_: &ProgressState, out: &mut dyn fmt::Write| {
            let _ = out.write_str(&status());
        };
        let bar = ProgressBar::no_length()
            .with_style(style.with_key("status", write))
            .with_message(printable(title))
            .with_finish(ProgressFinish::AndClear);
        bar.enable_steady_tick(Duration::from_millis(100));
        bar
    }
}
