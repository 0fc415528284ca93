//! What the bounds on a failure rest on, and what would make them tighter.

use std::fmt;

use crate::formats::counted;
use crate::igp::MOST_ROUTERS;
use crate::model::Id;

/// All but the first two mean that any link on a loop through a failed one may get all its traffic.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) enum Basis {
    /// Protection is off, or no link is known to have traffic in no LSP.
    #[default]
    Idle,
    Certified {
        is_refined: bool,
    },
    Proving,
    NoMetrics {
        first: Id,
        count: usize,
        /// Whether no link has one.
        is_bare: bool,
    },
    TooLarge,
    WeightedEcmp(Id),
    Unexplained(Unexplained),
    /// An operator may have raised the link's metric, or may not have lowered it again.
    Drained(Id),
    Opening,
}

/// Load that the metrics cannot account for. `from` is the router that sends it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Unexplained {
    OffPath { link: Id, from: Id },
    Uneven { link: Id, from: Id, other: Id },
}

impl Basis {
    /// Whether the first certificates that suit the loads are still to come.
    pub fn is_pending(&self) -> bool {
        matches!(self, Self::Proving | Self::Certified { is_refined: false })
    }
}

/// A sentence without its full stop.
impl fmt::Display for Basis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let cause = match self {
            Self::Idle => return f.write_str("no traffic in no LSP is being protected"),
            Self::Certified { is_refined: true } => return f.write_str("proved from the IGP metrics"),
            Self::Certified { is_refined: false } => {
                return f.write_str("proved from the IGP metrics; tighter bounds will follow from the loads");
            }
            Self::Proving => "the routes are still being worked out".to_owned(),
            Self::NoMetrics { is_bare: true, .. } => {
                "no link has an IGP metric; give every link one to save more. \
                Until then, traffic within what LSPs reserve is taken to be theirs"
                    .to_owned()
            }
            Self::NoMetrics { first, count, .. } => format!(
                "the IGP metric is not known for {}, such as {first}; give every link one to save more",
                counted(*count, "link")
            ),
            Self::WeightedEcmp(node) => format!("{node} has weighted ECMP, and the proof needs even splits"),
            Self::TooLarge => format!("routes are worked out for at most {MOST_ROUTERS} routers"),
            Self::Unexplained(Unexplained::OffPath { link, from }) => format!(
                "{link} carries traffic from {from}, though no shortest path takes it; correct the metrics, \
                 or declare that traffic as LSPs, to save more"
            ),
            Self::Unexplained(Unexplained::Uneven { link, from, other }) => format!(
                "{from} sends far more over {link} than over {other}, though their paths are equally short; \
                 correct the metrics, or even out ECMP, to save more"
            ),
            Self::Drained(link) => format!(
                "the real metric of {link} is not known from its drain until it sleeps, nor after that until \
                 its traffic is back"
            ),
            Self::Opening => "a link is coming up, and no sample shows yet what it draws".to_owned(),
        };
        write!(f, "any detour is kept ready for all of a failed link's traffic, because {cause}")
    }
}
