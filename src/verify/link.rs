//! The rules for one link's cables and load.

use super::totals::Held;
use super::{Violation, require};
use crate::model::{CablePlan, CableState, LinkIx, LinkState, MeasurementState, Plan, Ratio};

/// What the commanded routes put on a link, and what they and the retiring ones do together.
#[derive(Clone, Copy)]
pub(super) struct Load {
    pub steady: Held,
    pub passage: Held,
    /// What fixed LSPs add to both.
    pub fixed: Held,
}

impl Load {
    fn with_fixed(self, held: Held, way: usize) -> Option<u128> {
        held[way].into_iter().chain(self.fixed[way]).reduce(|a, b| a + b)
    }
}

/// What a link carries each way with the cables that pass `counts`: nothing if they are too few.
pub(super) fn capacity(plan: &Plan, link: LinkIx, counts: impl Fn(&CablePlan) -> bool) -> u128 {
    let (spec, state) = (plan.network().link(link), plan.link(link));
    let cables = spec.cables.iter().zip(&state.cables).filter(|(_, cable)| counts(cable));
    let (count, sum) =
        cables.fold((0, 0), |(count, sum), (cable, _)| (count + 1, sum + u128::from(cable.capacity.0)));
    if state.state == LinkState::Up && count >= spec.min_links { sum } else { 0 }
}

/// Whether each direction is within α, and within 100% while old and new paths overlap.
pub(super) fn room(plan: &Plan, link: LinkIx, load: Load) -> [bool; 2] {
    let capacity = capacity(plan, link, CablePlan::is_up);
    let alpha = plan.policy().utilization_of(plan.network().link(link));
    [0, 1].map(|way| {
        let within_alpha = |held| held * u128::from(Ratio::ONE.0) <= capacity * u128::from(alpha.0);
        load.with_fixed(load.steady, way).is_none_or(within_alpha)
            && load.with_fixed(load.passage, way).is_none_or(|held| capacity > 0 && held <= capacity)
    })
}

pub(super) fn check(plan: &Plan, link: LinkIx, load: Load) -> Result<(), Violation> {
    let (spec, state) = (plan.network().link(link), plan.link(link));
    let fail = |fault| Violation::Link { id: spec.id.clone(), fault };
    require!(
        fail,
        state.cables.len() == spec.cables.len(),
        "has {} cables, not {}",
        spec.cables.len(),
        state.cables.len()
    );
    for (cable, state) in spec.cables.iter().zip(&state.cables) {
        require!(fail, state.on || !cable.pinned, "has its pinned cable {} asleep", cable.id);
        require!(
            fail,
            state.on || !state.is_broken(),
            "has its failed cable {} off, where it cannot report its recovery",
            cable.id
        );
        require!(
            fail,
            state.on || !plan.holds_all_awake(),
            "has cable {} asleep while all are held awake",
            cable.id
        );
    }
    let is_whole = state.cables.iter().all(|cable| cable.on);
    require!(
        fail,
        is_whole || !plan.network().is_rigid(link),
        "has a cable asleep, though that changes its IGP cost"
    );
    let on = state.cables.iter().filter(|cable| cable.on).count() as u32;
    let faulty = state.state != LinkState::Up || state.cables.iter().any(CablePlan::is_broken);
    require!(fail, on >= spec.floor, "has {on} cables on, below its floor of {}", spec.floor);
    require!(
        fail,
        on == 0 || on >= spec.min_links || faulty,
        "has {on} cables on, below its min-links of {}",
        spec.min_links
    );

    let capacity = capacity(plan, link, CablePlan::is_up);
    let live = plan.revision() > 0;
    if let Some(held) = load.steady.into_iter().flatten().max() {
        require!(fail, capacity > 0, "has a path on it but too few cables up to carry anything");
        require!(fail, held <= capacity, "holds {held} bit/s on cables that carry {capacity}");
        require!(fail, live || !state.drained, "is drained but has a path on it");
    }
    // Retiring paths stay listed on a dead link, where they carry nothing. A plan that is not live adds
    // no load to a hop that fixed LSPs overfill.
    let adds_load = |way: usize| load.steady[way] > Some(0);
    let is_excused = |way: usize| capacity == 0 || (state.overloaded && (live || !adds_load(way)));
    let fits = room(plan, link, load);
    require!(fail, (0..2).all(|way| fits[way] || is_excused(way)), "is booked past its utilisation limit");

    let mut cables = spec.cables.iter().zip(&state.cables);
    if let Some((cable, _)) = cables.find(|(cable, state)| !state.on && cable.capacity.0 > 0)
        && state.state == LinkState::Up
        && self::capacity(plan, link, |cable| !cable.is_broken()) > 0
    {
        let id = &cable.id;
        require!(fail, is_load_known(plan, link), "has cable {id} asleep while its load is not known");
        require!(
            fail,
            carries_foreign(plan, link, load, |cable| cable.on && !cable.is_broken()),
            "has cable {id} asleep, which its fixed LSPs or its measured traffic need"
        );
    }
    Ok(())
}

fn is_load_known(plan: &Plan, link: LinkIx) -> bool {
    plan.link(link)
        .measured
        .iter()
        .flatten()
        .all(|load| load.state == MeasurementState::Current && !load.saturated)
}

/// Whether these cables hold, within α, each direction that has fixed LSPs or measured traffic.
/// That traffic, and what a failure may add to it, cannot be made to wait for a cable, so cables have to follow it.
fn carries_foreign(plan: &Plan, link: LinkIx, load: Load, counts: impl Fn(&CablePlan) -> bool) -> bool {
    let (capacity, one) = (capacity(plan, link, counts), u128::from(Ratio::ONE.0));
    let room = capacity * u128::from(plan.policy().utilization_of(plan.network().link(link)).0) / one;
    (0..2).all(|way| {
        let measured = plan.link(link).measured[way].unwrap_or_default();
        let headroom = u128::from(measured.unreserved.0) * u128::from(plan.policy().headroom.0) / one;
        let allowance = headroom.max(plan.link(link).worst_igp[way].0.into());
        let reserved =
            load.with_fixed(load.steady, way).filter(|_| load.fixed[way].is_some() || allowance > 0);
        let need = (reserved.unwrap_or(0) + allowance).max(measured.latest.0.into());
        need <= room && (capacity > 0 || load.fixed[way].is_none())
    })
}

/// The rules for changing a link's commands from one revision to the next.
pub(super) fn check_step(old: &Plan, new: &Plan, link: LinkIx, load: Load) -> Result<(), Violation> {
    let spec = new.network().link(link);
    let fail = |fault| Violation::Link { id: spec.id.clone(), fault };
    for ((cable, was), is) in spec.cables.iter().zip(&old.link(link).cables).zip(&new.link(link).cables) {
        if was.on && !is.on {
            require!(
                fail,
                room(new, link, load) == [true; 2] && carries_foreign(new, link, load, CablePlan::is_up),
                "puts cable {} to sleep before its traffic is gone",
                cable.id
            );
        }
        if !was.on && is.on {
            require!(
                fail,
                is.state != CableState::Up,
                "counts on cable {} before it is confirmed up",
                cable.id
            );
        }
    }
    Ok(())
}
