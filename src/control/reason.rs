//! Why cables are on. A reason holds the figures that decided, so nobody has to work them out again.

use std::fmt;

use crate::formats::counted;
use crate::model::{Element, Id, Rate, Ratio};

/// `toward` is the router at the far end of the direction in question. `fits` says whether all cables of the link
/// would be enough, and `cable` is its largest.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Reason {
    WakeAll,
    Reconciling,
    Floor,
    Pinned,
    SharedPort,
    CostFollowsMembers,
    WeightedEcmp(Id),
    Broken,
    LinkDown,
    Doubt(Doubt),
    Shortage,
    Opening,
    Reservations { toward: Id, load: Rate },
    Measured { toward: Id, reserved: Rate, unreserved: Rate, allowance: Rate },
    Detour { toward: Id, own: Rate, allowance: Rate },
    Failure { toward: Id, failure: Element, own: Rate, gain: Rate, fits: bool },
    CableFailure { toward: Id, cable: Id, load: Rate, fits: bool },
    Bridge,
    NoDetour,
    Routed,
    Clearance { toward: Id, load: Rate },
    Connectivity { paths: u32 },
    Margin(Ratio),
    Sample { toward: Id, load: Rate },
    Leaving { toward: Id, load: Rate },
    Overflow { load: Rate },
    Passage,
    Retiring { load: Rate },
    Rollout,
    Restart,
}

/// Why the load of a link is not known.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Doubt {
    /// No LSP has ever been given, and the link has had no sample.
    Undeclared,
    /// The policy requires samples, and they have not begun.
    Unsampled,
    Stale,
    Saturated(Rate),
    /// Its cause is not kept over a restart.
    Shift(Option<Shift>),
}

/// Something that happened to a link or a router, and that moves traffic in no LSP.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Shift {
    pub subject: Element,
    /// As in "link L1 has failed".
    pub what: &'static str,
}

/// Who can end a need.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Owner {
    Operator,
    Topology,
    Policy,
    Lsps,
    Traffic,
    Daemon,
}

/// What a need does to a link that has more or less than its amount.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Force {
    /// Cables wake for it, and every plan has to meet it.
    Lasting,
    /// Cables wake for it. It ends by itself, so the optimiser's target need not meet it.
    Transient,
    /// No cable wakes for it, and none that it covers is idle.
    Keeps,
    /// Cables that it covers may be idle and wait out their hold, but do not sleep yet.
    Delays,
}

impl Reason {
    /// One word, for metrics.
    pub fn name(&self) -> &'static str {
        self.traits().0
    }

    pub fn owner(&self) -> Owner {
        self.traits().1
    }

    pub fn force(&self) -> Force {
        self.traits().2
    }

    fn traits(&self) -> (&'static str, Owner, Force) {
        use {Force::*, Owner::*};
        match self {
            Self::WakeAll => ("wake-all", Operator, Lasting),
            Self::Reconciling => ("reconciling", Daemon, Lasting),
            Self::Floor => ("floor", Topology, Lasting),
            Self::Pinned => ("pinned", Topology, Lasting),
            Self::SharedPort => ("shared-port", Topology, Lasting),
            Self::CostFollowsMembers | Self::WeightedEcmp(_) => ("igp-cost", Topology, Lasting),
            Self::Broken => ("failed-cable", Daemon, Lasting),
            Self::LinkDown => ("link-down", Daemon, Lasting),
            Self::Doubt(Doubt::Saturated(_)) => ("saturated", Traffic, Lasting),
            Self::Doubt(Doubt::Shift(_)) => ("shift", Traffic, Lasting),
            Self::Doubt(_) => ("no-sample", Traffic, Lasting),
            Self::Shortage => ("shortage", Daemon, Transient),
            Self::Opening => ("shift", Traffic, Transient),
            Self::Reservations { .. } => ("reservations", Lsps, Lasting),
            Self::Measured { .. } | Self::Clearance { .. } => ("measured", Traffic, Lasting),
            Self::Detour { .. } => ("detour", Traffic, Lasting),
            Self::Failure { .. }
            | Self::CableFailure { .. }
            | Self::Bridge
            | Self::NoDetour
            | Self::Routed => ("igp-protection", Policy, Lasting),
            Self::Connectivity { .. } => ("keep-connected", Policy, Lasting),
            Self::Margin(_) => ("margin", Daemon, Keeps),
            Self::Sample { .. } => ("measured", Traffic, Transient),
            Self::Leaving { .. } | Self::Overflow { .. } | Self::Passage => ("moves", Lsps, Transient),
            Self::Retiring { .. } | Self::Rollout => ("moves", Lsps, Delays),
            Self::Restart => ("no-sample", Traffic, Delays),
        }
    }
}

/// A clause about the link, to follow "because".
impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&match self {
            Self::WakeAll => "wake-all holds every cable awake".into(),
            Self::Reconciling => "the store went back, and not all cables and LSPs are confirmed again".into(),
            Self::Floor => "that is the link's floor".into(),
            Self::Pinned => "a pinned cable never sleeps".into(),
            Self::SharedPort => "another cable names the same port".into(),
            Self::CostFollowsMembers => "its IGP metric or ECMP weight follows the cables that are up, so a sleep would move traffic".into(),
            Self::WeightedEcmp(end) => format!("{end} has weighted ECMP, so a sleep would move traffic"),
            Self::Broken => "a cable that is failed or recovering stays on to report its state".into(),
            Self::LinkDown => "the link is down or recovering, and only cables that are on can show that it works".into(),
            Self::Doubt(doubt) => doubt.to_string(),
            Self::Shortage => "a failure has left the link dark, or with less than its traffic".into(),
            Self::Opening => "the link is coming up, and may draw traffic in no LSP from others".into(),
            Self::Reservations { toward, load } => format!("LSPs toward {toward} ask for {}", load.rounded()),
            Self::Measured { toward, reserved, unreserved, allowance } => format!(
                "traffic in no LSP toward {toward} lately peaked at {}, and with the headroom cables are kept on for {}{}",
                unreserved.rounded(),
                allowance.rounded(),
                beside(*reserved, "of LSPs")
            ),
            Self::Detour { toward, own, allowance } => format!(
                "the traffic of links that are down, drained, just undrained or coming up may bring it {} toward {toward}, counting both their directions and the headroom{}",
                allowance.rounded(),
                beside(*own, "of its own")
            ),
            Self::Failure { toward, failure, own, gain, fits } => format!(
                "if {failure} fails, up to {} more comes here toward {toward}{}{}",
                gain.rounded(),
                beside(*own, "of its own"),
                unless(*fits)
            ),
            Self::CableFailure { toward, load, fits, .. } => format!(
                "if one of its cables fails, the others have to carry {} toward {toward}{}",
                load.rounded(),
                unless(*fits)
            ),
            Self::Bridge => "routers would be cut off if one failed cable took the link down".into(),
            Self::NoDetour => "its traffic might not fit elsewhere if one failed cable took the link down".into(),
            Self::Routed => "the IGP would choose other routes if the link slept whole".into(),
            Self::Clearance { toward, load } => {
                format!("with less, its {} toward {toward} would read as a full link", load.rounded())
            }
            Self::Connectivity { paths } => format!(
                "without the link its ends would have fewer than the {} of keep-connected",
                counted(*paths as usize, "disjoint powered path")
            ),
            Self::Margin(margin) => {
                format!("a sleep margin of {}% applies while demand keeps changing", margin.0 as f64 / 1e4)
            }
            Self::Sample { toward, load } => format!("its last sample toward {toward} was {}", load.rounded()),
            Self::Leaving { toward, load } => {
                format!("it holds {} toward {toward} until LSPs have left", load.rounded())
            }
            Self::Overflow { load } => format!("its LSPs send {}, which is more than is up", load.rounded()),
            Self::Passage => "moving LSPs need room to pass each other".into(),
            Self::Retiring { load } => format!("it may carry {} until moves are confirmed", load.rounded()),
            Self::Rollout => "a move of the optimiser has yet to take the link".into(),
            Self::Restart => "the samples or the certificates that it depends on are not back since the daemon started".into(),
        })
    }
}

fn unless(fits: bool) -> &'static str {
    if fits { "" } else { ", which is past its limit even with every cable on" }
}

fn beside(load: Rate, whose: &str) -> String {
    if load.0 == 0 { String::new() } else { format!(", beside {} {whose}", load.rounded()) }
}

impl fmt::Display for Doubt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Undeclared => f.write_str("neither an LSP nor a sample has said what the link carries"),
            Self::Unsampled => f.write_str("measurements are required, and a direction has had none"),
            Self::Stale => f.write_str("its samples have stopped or are too old, or have not begun since a link with traffic was deleted"),
            Self::Saturated(load) => {
                write!(f, "it read full at {}, and may be offered far more", load.rounded())
            }
            Self::Shift(Some(Shift { subject, what })) => {
                write!(f, "{subject} {what}, and no later sample shows where the traffic went")
            }
            Self::Shift(None) => f.write_str("traffic may have moved since its last sample"),
        }
    }
}

impl fmt::Display for Owner {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Operator => "an operator",
            Self::Topology => "the topology",
            Self::Policy => "the policy",
            Self::Lsps => "LSPs",
            Self::Traffic => "measured load",
            Self::Daemon => "the daemon",
        })
    }
}
