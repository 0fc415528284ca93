//! How cautiously the controller acts.

use serde::Deserialize;

use crate::model::{Micros, Rate, Ratio};

/// What confirms a command.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Rollout {
    /// Time passing.
    #[default]
    Advisory,
    /// An executor's report.
    Confirmed,
}

/// The `[control]` table of the config file.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub(crate) struct Settings {
    pub rollout: Rollout,
    /// Under advisory rollout, a move or a sleep counts as done after this.
    pub move_time: Micros,
    /// For cables that give no wake time.
    pub wake_time: Micros,
    /// Under confirmed rollout, a cable that is this late in waking is given up for a sibling.
    pub wake_grace: Micros,
    /// Under confirmed rollout, a move or a sleep with no result after this is overdue, and is
    /// offered again. By default it is the lesser of `wake_grace` and `executor_timeout`.
    pub command_timeout: Option<Micros>,
    /// Under confirmed rollout, nothing sleeps once the executor has been silent for this long.
    pub executor_timeout: Micros,
    /// A cable sleeps only after it has been idle for this long. Demand is commonly measured every
    /// 5 or 15 minutes, and a hold that spans a second measurement halves the toggles.
    pub sleep_hold: Micros,
    /// While demand keeps changing, a cable sleeps only if the others would hold this share more than
    /// the load, and a move has to save six times `move_cost`. Both lapse after `calm_time` without a
    /// change, and 0 turns both off.
    pub sleep_margin: Ratio,
    /// A measured link wakes whole once a direction has had no sample for this long.
    pub measurement_timeout: Micros,
    /// After an undrain, links keep room for the traffic that the drain displaced until it is back, or for
    /// this long.
    pub undrain_hold: Micros,
    /// Measured traffic up to this rate is taken for the routers' own, which keeps no link open.
    pub trickle: Rate,
    /// The share of the cables that are on which may go to sleep within one `sleep_hold`.
    pub max_sleep_share: Ratio,
    /// What has recovered is used again after this, and a refused command is offered again. Each
    /// repeat doubles it.
    pub recovery_hold: Micros,
    /// The doubling stops here, and is forgotten after twice this long without a repeat. So is a cable that
    /// left the topology asleep.
    pub max_hold: Micros,
    /// The most LSPs that the optimiser has on the move at once.
    pub max_moves: usize,
    /// What moving every LSP would have to save, as a share of what is on. One move needs its part.
    pub move_cost: Ratio,
    /// What switching one cable has to save, in cables.
    pub toggle_cost: Ratio,
    /// This long after the last fault or drain, or between those after the last change of demand, the
    /// optimiser has one round at a tenth of those costs. A saving is then likely to last.
    pub calm_time: Micros,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            rollout: Rollout::Advisory,
            move_time: Micros::from_secs(1),
            wake_time: Micros::from_secs(10),
            wake_grace: Micros::from_secs(60),
            command_timeout: None,
            executor_timeout: Micros::from_secs(30),
            sleep_hold: Micros::from_secs(1_200),
            sleep_margin: Ratio(50_000),
            measurement_timeout: Micros::from_secs(90),
            undrain_hold: Micros::from_secs(86_400),
            trickle: Rate(1_000_000),
            max_sleep_share: Ratio(200_000),
            recovery_hold: Micros::from_secs(10),
            max_hold: Micros::from_secs(1_800),
            max_moves: 500,
            move_cost: Ratio(120_000),
            toggle_cost: Ratio(700_000),
            calm_time: Micros::from_secs(3_600),
        }
    }
}

/// A setting that is out of range, or clashes with another.
#[derive(Clone, Copy, Debug, thiserror::Error)]
pub(crate) enum BadSetting {
    #[error("max-moves must be at least 1")]
    MaxMoves,
    #[error("max-sleep-share must be above 0 and at most 1")]
    MaxSleepShare,
    #[error("recovery-hold must not be longer than max-hold, which caps it")]
    RecoveryHold,
    #[error("executor-timeout must be above 0, or nothing would ever sleep")]
    ExecutorTimeout,
    #[error("command-timeout must be above 0, or every command would be overdue")]
    CommandTimeout,
    #[error("sleep-margin must be at most 1, which is 100%")]
    SleepMargin,
    #[error("measurement-timeout must be above 0, or every measurement would be stale")]
    MeasurementTimeout,
}

impl Settings {
    pub fn check(&self) -> Result<(), BadSetting> {
        let rules = [
            (self.max_moves > 0, BadSetting::MaxMoves),
            (self.max_sleep_share.0 > 0 && self.max_sleep_share <= Ratio::ONE, BadSetting::MaxSleepShare),
            (self.recovery_hold <= self.max_hold, BadSetting::RecoveryHold),
            (self.executor_timeout.0 > 0, BadSetting::ExecutorTimeout),
            (self.command_timeout != Some(Micros(0)), BadSetting::CommandTimeout),
            (self.sleep_margin <= Ratio::ONE, BadSetting::SleepMargin),
            (self.measurement_timeout.0 > 0, BadSetting::MeasurementTimeout),
        ];
        rules.into_iter().find(|(holds, _)| !holds).map_or(Ok(()), |(_, fault)| Err(fault))
    }
}
