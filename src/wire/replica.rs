//! A plan rebuilt from messages.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::decode::{self, BadField};
use super::proto as pb;
use crate::model::{Id, InvalidInput, Network, Place, Plan, Policy};

/// Follows a watch, and holds the last whole revision.
#[derive(Clone, Debug, Default)]
pub struct Replica {
    plan: Plan,
    slots: FxHashMap<Id, usize>,
    free: Vec<usize>,
    cursor: Option<pb::Cursor>,
    /// The parts of a revision that is not complete yet.
    gathered: Vec<pb::Update>,
}

/// Messages that do not add up to a plan.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct BadPlan(String);

impl Replica {
    /// The last whole revision, or an empty plan before the first.
    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    /// The request that resumes the watch. It forgets any revision that was cut off.
    pub fn resume(&mut self) -> pb::WatchRequest {
        self.gathered.clear();
        pb::WatchRequest { cursor: self.cursor.clone() }
    }

    /// Takes in one message, and says whether it completed a snapshot or a revision. After an
    /// error the replica is empty, and resumes with a snapshot.
    pub fn apply(&mut self, message: pb::WatchResponse) -> Result<bool, BadPlan> {
        let Some(pb::watch_response::Event::Update(update)) = message.event else { return Ok(false) };
        let (cursor, snapshot) = (update.cursor.clone(), update.snapshot);
        self.gathered.push(update);
        let Some(cursor) = cursor else { return Ok(false) };
        let parts = std::mem::take(&mut self.gathered);
        let follows =
            |last: &pb::Cursor| last.store_id == cursor.store_id && last.revision + 1 == cursor.revision;
        let outcome = match snapshot || self.cursor.as_ref().is_some_and(follows) {
            true => self.absorb(parts),
            false => Err(BadPlan(format!(
                "revision {} does not follow revision {}",
                cursor.revision, self.plan.revision
            ))),
        };
        self.cursor = Some(cursor);
        outcome.map(|()| true).inspect_err(|_| *self = Self::default())
    }

    /// The plan of these parts, as `GetPlan` streams them or, in one part, as `plan` prints it.
    pub fn assemble(parts: impl IntoIterator<Item = pb::Plan>) -> Result<Plan, BadPlan> {
        let whole = |plan| pb::Update {
            plan: Some(plan),
            snapshot: true,
            whole_topology: true,
            ..Default::default()
        };
        let mut replica = Self::default();
        replica.absorb(parts.into_iter().map(whole).collect())?;
        Ok(replica.plan)
    }

    fn absorb(&mut self, updates: Vec<pb::Update>) -> Result<(), BadPlan> {
        let Some(first @ pb::Update { plan: Some(header), .. }) = updates.first() else {
            return Err(BadPlan("there is no plan in the messages".to_owned()));
        };
        if first.snapshot {
            *self = Self::default();
        }
        let parts = || updates.iter().flat_map(|update| &update.plan);
        let links = || parts().flat_map(|part| &part.links);
        let plan = &mut self.plan;
        if first.whole_topology {
            let nodes = parts().flat_map(|part| &part.nodes).map(decode::node).collect();
            let groups = parts().flat_map(|part| &part.power_groups).map(decode::power_group).collect();
            plan.network = Arc::new(Network::stored(
                nodes,
                links().map(decode::link).collect::<Result<_, _>>()?,
                groups,
            )?);
            plan.links = links().map(decode::link_plan).collect::<Result<_, _>>()?;
            let departed = parts().flat_map(|part| &part.departed_cables);
            let departed = departed.map(|cable| Ok((cable.id.as_str().into(), decode::cable_plan(cable)?)));
            plan.departed = Arc::new(departed.collect::<Result<_, BadField>>()?);
        } else {
            for link in links() {
                let ix = plan
                    .network
                    .find_link(&link.id)
                    .filter(|&ix| plan.link(ix).cables.len() == link.cables.len());
                *plan.link_mut(
                    ix.ok_or_else(|| BadPlan(format!("link {} does not match the topology", link.id)))?,
                ) = decode::link_plan(link)?;
            }
        }
        plan.down =
            Arc::new(parts().flat_map(|part| &part.down).map(decode::element).collect::<Result<_, _>>()?);
        plan.policy = decode::policy(&header.policy.unwrap_or_default(), Policy::default())?;
        plan.lower_bound = header
            .summary
            .and_then(|summary| summary.lower_bound)
            .map(|bound| (bound / plan.network.objective().value(1)).round() as u64);
        (plan.revision, plan.input_version, plan.election_id) =
            (header.revision, header.input_version, header.election_id);
        (plan.wake_all, plan.reconciling, plan.lsps_withdrawn, plan.optimized) =
            (header.wake_all, header.reconciling, header.lsps_withdrawn, header.optimized);

        for id in updates.iter().flat_map(|update| &update.removed_lsps) {
            let slot = self
                .slots
                .remove(id.as_str())
                .ok_or_else(|| BadPlan(format!("LSP {id} is removed but was never listed")))?;
            plan.lsps[slot] = None;
            self.free.push(slot);
        }
        let mut faults = InvalidInput::default();
        plan.policy.check(&plan.network, &mut faults);
        for message in parts().flat_map(|part| &part.lsps) {
            let lsp = decode::lsp_plan(&plan.network, message)?;
            // What a deleted LSP asked for need not suit the network any more.
            if !lsp.deleted {
                lsp.lsp.check(&plan.network, Place::Whole, &mut faults);
            }
            let is_repeat = first.snapshot && self.slots.contains_key(&lsp.lsp.id);
            faults.require(!is_repeat, Place::Whole, "lsps", || format!("LSP {} appears twice", message.id));
            let slot = *self
                .slots
                .entry(lsp.lsp.id.clone())
                .or_insert_with(|| self.free.pop().unwrap_or(plan.lsps.len()));
            if slot == plan.lsps.len() {
                plan.lsps.push(None);
            }
            plan.lsps[slot] = Some(lsp);
        }
        Ok(faults.or(())?)
    }
}

impl From<BadField> for BadPlan {
    fn from(bad: BadField) -> Self {
        Self(bad.to_string())
    }
}

impl From<InvalidInput> for BadPlan {
    fn from(invalid: InvalidInput) -> Self {
        Self(invalid.to_string())
    }
}
