//! The row that a border gives when one-way links cross it.
//!
//! What leaves a region less what enters it is fixed by the LSPs, however they are routed. The room
//! out less the room in is a whole number of cables. The difference has to be room left idle.

use super::master::{Master, Row};
use crate::model::{Backup, Plan};
use crate::planner::gcd;
use crate::planner::region::Region;

/// The row, if there is one and `point` misses it by more than `least`.
pub(super) fn row(
    start: &Plan,
    bridges: &[bool],
    master: &Master,
    region: &Region,
    point: &[f64],
    least: f64,
) -> Option<(f64, Row)> {
    let network = start.network();
    let mut cable = 0;
    for link in region.border().iter().map(|hop| hop.link()) {
        if bridges[link.index()] || master.idle.is_empty() {
            return None;
        }
        if network.link(link).one_way {
            cable = gcd(master.bundles[link.index()].grain, cable);
        }
    }
    // A column of idle room ends at one grain, so it could not show all that a finer link has idle.
    if region.border().iter().any(|hop| master.bundles[hop.link().index()].grain < cable) {
        return None;
    }
    let [outward, inward] = [false, true].map(|way| {
        let crossing = region.crossing(way);
        i128::from(crossing.bandwidth)
            + i128::from(crossing.protected) * i128::from(start.policy().backup == Backup::Dedicated)
    });
    // Either this share of a cable is idle on the way out, or the rest of one on the way in.
    let share = (inward - outward).checked_rem_euclid(cable.into())? as f64 / cable as f64;
    let hops = region.border().iter().flat_map(|&hop| [(hop, 1.0 - share), (hop.opposite(), share)]);
    let terms =
        hops.filter(|(hop, _)| network.hops(hop.link()).any(|way| way == *hop)).map(|(hop, factor)| {
            (
                master.idle.start + hop.index(),
                factor * master.bundles[hop.link().index()].grain as f64 / cable as f64,
            )
        });
    let needed = share * (1.0 - share);
    let violation = needed - terms.clone().map(|(column, factor)| factor * point[column]).sum::<f64>();
    (violation > least).then(|| {
        let mut terms: Vec<_> = terms.collect();
        terms.sort_by_key(|&(column, _)| column);
        (violation, Row { terms, least: needed })
    })
}
