//! Makes the flows fit the cables at last, waking more where they will not.

use super::relaxation::Relaxation;
use super::sizing::Sizing;
use super::tuning;
use crate::model::Hop;

/// `urgency` is asked with the work done. As it goes from 0 to 1 links grow more readily. From then on
/// they grow wherever a squeeze fails, unless it is infinite, which ends all work.
pub(super) fn settle(sizing: &mut Sizing, urgency: impl Fn(u64) -> f64) {
    let (links, mut due) = (sizing.layout.task.bridges.len(), tuning::SQUEEZE_BELOW);
    for round in 0.. {
        let (work, excess) = (sizing.work(), sizing.relaxed.excess());
        let urgency = urgency(work).max(f64::from(round) / tuning::MOST_SETTLING);
        if urgency >= 1.0 {
            break;
        }
        due *= tuning::SQUEEZE_GROWTH;
        if excess < due {
            if squeeze(&mut sizing.relaxed, || true) {
                return sizing.commit();
            }
            sizing.undo();
            due = excess * tuning::SQUEEZE_AGAIN;
        }
        let relaxed = &mut sizing.relaxed;
        relaxed.relieve_at_random((links as f64 * tuning::SETTLING_RELIEFS) as usize);
        for _ in 0..2 {
            relaxed
                .overloaded()
                .into_iter()
                .for_each(|hop| relaxed.relieve(hop, 2.0 * tuning::REACH, f64::INFINITY));
            relaxed.flows.commit();
        }
        sizing.enforce_cuts(work);
        let hardening = tuning::HARDENING.powf(urgency);
        sizing.relaxed.prices.stiffness = tuning::STIFF * hardening;
        sizing.relaxed.prices.margin = tuning::MARGIN * (tuning::LAST_MARGIN / tuning::MARGIN).powf(urgency);
        sizing.reprice(tuning::NUDGE * hardening, false);
    }
    let mut opened = 1;
    while let work = sizing.work()
        && urgency(work).is_finite()
        && !squeeze(&mut sizing.relaxed, || urgency(work).is_finite())
    {
        let (hops, mark) = (sizing.relaxed.overloaded(), sizing.layout.cables.mark());
        for &hop in &hops[..hops.len().div_ceil(tuning::RAISED_AT_ONCE)] {
            if sizing.relaxed.overload(hop) > 0.0 && !sizing.step(hop.link(), true) {
                raise_near(sizing, hop, opened);
                opened += 1;
            }
        }
        if sizing.layout.cables.mark() == mark {
            break;
        }
    }
    sizing.commit();
}

/// Gives a cable to so many of the links nearest to a hop that has all its own on. Those that the squeeze
/// does not use are trimmed later.
fn raise_near(sizing: &mut Sizing, hop: Hop, mut count: usize) {
    let (task, network) = (sizing.layout.task, sizing.layout.task.network());
    let (mut nodes, mut next) = (vec![network.tail(hop), network.head(hop)], 0);
    let mut is_reached = vec![false; network.nodes().len()];
    nodes.iter().for_each(|node| is_reached[node.index()] = true);
    while let Some(&node) = nodes.get(next).filter(|_| count > 0) {
        next += 1;
        for &(near, far) in task.graph.leaving(node) {
            count -= usize::from(count > 0 && sizing.step(near.link(), true));
            nodes.extend(Some(far).filter(|far| !std::mem::replace(&mut is_reached[far.index()], true)));
        }
    }
}

/// Moves overload into whatever room is left, by ever longer detours. Returns whether that was all of it.
fn squeeze(relaxed: &mut Relaxation, goes_on: impl Fn() -> bool) -> bool {
    relaxed.harden();
    let (mut lowest, mut idle) = (f64::INFINITY, 0);
    while let excess = relaxed.excess()
        && excess > 0.0
    {
        (lowest, idle) = if excess < lowest * tuning::PROGRESS { (excess, 0) } else { (lowest, idle + 1) };
        if idle > tuning::SQUEEZE_PATIENCE || !goes_on() {
            return false;
        }
        for hop in relaxed.overloaded() {
            let worth = relaxed.prices.rate(hop.link())
                * tuning::SQUEEZE_WORTH
                * tuning::WORTH_GROWTH.powi(idle as i32);
            relaxed.relieve(
                hop,
                tuning::SQUEEZE_REACH * f64::from(1 + idle),
                relaxed.flows.hop(hop).base + worth,
            );
        }
    }
    true
}
