//! Turns a finished search into a plan.

use super::Search;
use super::pool::Pick;
use crate::model::{Hop, Plan};
use crate::planner::finish;

impl Search<'_> {
    /// The plan in hand. Where there is room, an LSP whose move would be paid for is back where it
    /// started, and one that has moved has its quicker path active.
    pub(super) fn into_plan(mut self) -> Plan {
        let lsps = 0..self.task.requests.len();
        while self.task.churn.per_move > 0.0
            && lsps.clone().filter(|&lsp| self.switch_to(lsp, self.traffic.lsps[lsp].initial)).count() > 0
        {
        }
        let mut lsp_in_slot = vec![None; self.task.start.lsps.len()];
        for lsp in lsps {
            self.order_paths(lsp);
            lsp_in_slot[self.task.requests[lsp].slot] = Some(lsp as u32);
        }
        let (start, base) = (self.task.start, &self.task.base);
        let mut plan = finish::assemble(start, &self.layout.cables.supply, &mut self.finder.placer, |slot| {
            let Some(lsp) = lsp_in_slot[slot] else { return base.routes.get(&slot).cloned() };
            let pool = &self.traffic.lsps[lsp as usize];
            pool.route(pool.now)
        });
        for link in start.network().link_ixs() {
            let room = start.policy().utilization_of(start.network().link(link)).of(plan.capacity(link));
            if base.reserved.peak(link) > Some(room) && plan.capacity(link) > 0 {
                plan.link_mut(link).overloaded = true;
            }
        }
        plan
    }

    fn order_paths(&mut self, lsp: usize) {
        let pool = &mut self.traffic.lsps[lsp];
        let turned = [pool.now[1], pool.now[0]];
        let [backup, active] = turned.map(|path| self.finder.placer.delay(pool.path(path)));
        if pool.now == pool.initial
            || !pool.may_lead(turned[0])
            || (active <= backup && turned != pool.initial)
        {
            return;
        }
        if self.traffic.ledger.sharing().is_some() {
            self.switch_to(lsp, turned);
        } else {
            // Dedicated paths reserve alike, and the books are not needed again.
            pool.now = turned;
        }
    }

    /// Moves an LSP if the route meets its standard and fits. Returns whether it moved.
    fn switch_to(&mut self, lsp: usize, pick: Pick) -> bool {
        let pool = &self.traffic.lsps[lsp];
        let is_open = |path: &[Hop]| path.iter().all(|hop| self.layout.cables.is_open(hop.link()));
        let before = pool.now;
        if pick == before || !pool.allows(pick) || !pool.paths(pick).into_iter().all(is_open) {
            return false;
        }
        self.traffic.put(lsp, pick);
        self.traffic.stay_or_return(lsp, before)
    }
}
