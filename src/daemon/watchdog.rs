//! Whether the engine makes progress. Its health, its lease and systemd's watchdog all depend on that.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use super::{Daemon, Health};

/// One step may go over every LSP, so each adds this much to the time that it is allowed.
const TIME_PER_LSP: Duration = Duration::from_micros(100);

/// How often progress is looked at.
const INTERVAL: Duration = Duration::from_millis(100);

/// Clones share the deadline.
#[derive(Clone)]
pub(super) struct Progress {
    timeout: Duration,
    /// By when the engine has to get on, while it leads.
    deadline: Arc<Mutex<Option<Instant>>>,
}

impl Progress {
    pub fn new(timeout: Duration) -> Self {
        Self { timeout, deadline: Arc::default() }
    }

    /// Notes that the engine begins a piece of work on a plan of so many LSPs.
    pub fn begin(&self, lsps: usize) {
        let allowed = self.timeout.saturating_add(TIME_PER_LSP.saturating_mul(lsps as u32));
        *self.deadline.lock().unwrap_or_else(PoisonError::into_inner) = Instant::now().checked_add(allowed);
    }

    /// Notes that the engine does not lead.
    pub fn pause(&self) {
        *self.deadline.lock().unwrap_or_else(PoisonError::into_inner) = None;
    }

    pub fn is_stalled(&self) -> bool {
        let deadline = *self.deadline.lock().unwrap_or_else(PoisonError::into_inner);
        deadline.is_some_and(|deadline| Instant::now() > deadline)
    }
}

impl Daemon {
    /// Until the daemon stops: has it say `degraded` while its engine is stalled, and otherwise tells
    /// systemd that it is alive.
    pub(super) async fn supervise(self) {
        let cause = format!("the controller has made no progress for {}", self.config.stall_timeout);
        let (stalled, mut systemd) = (Health::Degraded(cause.clone()), Systemd::ready());
        while !self.is_stopping() {
            // The log may be what the engine is stuck on, so it is written from another thread.
            if !self.progress.is_stalled() {
                systemd.keep_alive();
                if self.hub.replace_health(&stalled, Health::Serving) {
                    tokio::task::spawn_blocking(|| tracing::info!("serving"));
                }
            } else if self.hub.replace_health(&Health::Serving, stalled.clone()) {
                let cause = cause.clone();
                tokio::task::spawn_blocking(move || tracing::error!(cause, "degraded"));
            }
            tokio::time::sleep(INTERVAL).await;
        }
    }
}

/// The service manager, if the environment names one.
pub(crate) struct Systemd {
    #[cfg_attr(not(unix), expect(dead_code))]
    told: Instant,
}

impl Systemd {
    pub fn ready() -> Self {
        #[cfg(unix)]
        if let Err(error) = sd_notify::notify(&[sd_notify::NotifyState::Ready]) {
            tracing::warn!(%error, "cannot reach systemd at NOTIFY_SOCKET");
        }
        Self { told: Instant::now() }
    }

    pub fn keep_alive(&mut self) {
        #[cfg(unix)]
        if sd_notify::watchdog_enabled().is_some_and(|limit| self.told.elapsed() >= limit / 4) {
            self.told = Instant::now();
            let _ = sd_notify::notify(&[sd_notify::NotifyState::Watchdog]);
        }
    }
}
