//! How much traffic in no LSP a failure can send to each hop, from link loads and IGP metrics alone.
//!
//! Let `A` be the share of each pair's traffic on each hop, `B` the shares after the failure, and `L` the
//! loads. The most that hop `e` can gain is `max (B_e − A_e)·x` subject to `A·x ≤ L` and `x ≥ 0`. Any
//! `y ≥ 0` with `Aᵀy ≥ B_e − A_e` bounds that by `y·L` for all loads, and is a certificate.
//!
//! Without metrics there are no shares. Traffic is then only known to stay within its block of the network.

mod blocks;
mod bounds;
mod cut;
mod outlook;
mod program;
mod proof;
mod routes;

#[cfg(test)]
pub(crate) mod testing;
#[cfg(test)]
mod tests;

pub(crate) use blocks::Blocks;
pub(crate) use bounds::{Bounds, Gain};
pub(crate) use cut::{Cut, Cutoff};
pub(crate) use outlook::Outlook;
pub(crate) use program::Loads;
pub(crate) use proof::{Proof, ProofError};
pub(crate) use routes::{MOST_ROUTERS, Routes};

use crate::model::{Hop, Rate, Ratio};

/// A weighted sum of loads, in millionths of a bit/s.
#[inline]
fn weigh(weights: &[(Hop, u32)], loads: &[Rate]) -> u128 {
    weights.iter().map(|&(hop, weight)| u128::from(weight) * u128::from(loads[hop.index()].0)).sum()
}

/// Such a sum as a rate, rounded up.
fn rate_of(sum: u128) -> Rate {
    Rate(sum.div_ceil(Ratio::ONE.0.into()).try_into().unwrap_or(u64::MAX))
}

fn sum_of(rate: Rate) -> u128 {
    u128::from(rate.0) * u128::from(Ratio::ONE.0)
}
