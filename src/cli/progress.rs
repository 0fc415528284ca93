//! The planner's clock: a time limit, Ctrl-C, and a progress bar on a terminal.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressState, ProgressStyle};

use crate::model::Objective;
use crate::planner::Monitor;

pub struct Progress {
    started: Instant,
    limit: Option<Duration>,
    interrupted: Arc<AtomicBool>,
    objective: Objective,
    bar: ProgressBar,
}

impl Progress {
    /// Starts the clock. A first Ctrl-C runs it out, and a second ends the process.
    pub fn start(limit: Option<Duration>, objective: Objective) -> std::io::Result<Self> {
        let interrupted = Arc::new(AtomicBool::new(false));
        signal_hook::flag::register_conditional_shutdown(
            signal_hook::consts::SIGINT,
            130,
            interrupted.clone(),
        )?;
        signal_hook::flag::register(signal_hook::consts::SIGINT, interrupted.clone())?;

        let fill = move |state: &ProgressState, out: &mut dyn std::fmt::Write| {
            let done = limit.map_or(0.0, |limit| state.elapsed().div_duration_f64(limit).min(1.0));
            let _ = write!(out, "{:-<30}", "#".repeat((done * 30.0) as usize));
        };
        let style = ProgressStyle::with_template("{spinner} [{fill}] {elapsed} {msg}")
            .map_err(std::io::Error::other)?;
        let bar = ProgressBar::new_spinner().with_style(style.with_key("fill", fill));
        if !bar.is_hidden() {
            bar.enable_steady_tick(Duration::from_millis(100));
        }
        Ok(Self { started: Instant::now(), limit, interrupted, objective, bar })
    }
}

impl Monitor for Progress {
    fn spent(&self) -> f64 {
        match self.limit {
            _ if self.interrupted.load(Ordering::Relaxed) => 1.0,
            Some(limit) => self.started.elapsed().div_duration_f64(limit).min(1.0),
            None => 0.0,
        }
    }

    fn time_left(&self) -> Option<Duration> {
        self.limit.map(|limit| limit.saturating_sub(self.started.elapsed()))
    }

    fn improved(&self, cost: u64, lower_bound: Option<u64>) {
        let bound =
            lower_bound.map(|bound| format!(", bound {}", self.objective.value(bound))).unwrap_or_default();
        self.bar.set_message(format!("best {} {}{bound}", self.objective.value(cost), self.objective.unit()));
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
