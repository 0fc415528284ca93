//! The paths of fixed LSPs, as a change gives them.

use super::Refusal;
use crate::model::{Id, Lsp, LspPlan, Network, Path, Route};

/// Link ids from source to target. `backup` may be empty.
#[derive(Clone, Debug, Default)]
pub(crate) struct Paths {
    pub active: Vec<Id>,
    pub backup: Vec<Id>,
}

impl Paths {
    pub(crate) fn of(route: &Route, network: &Network) -> Self {
        let ids = |path: &Path| path.ids(network).cloned().collect();
        Self { active: ids(&route.active), backup: route.backup.as_ref().map(ids).unwrap_or_default() }
    }

    /// The plan for a checked LSP on these paths. `field` names the part of the request that has it.
    pub(super) fn place(&self, lsp: Lsp, network: &Network, field: &str) -> Result<LspPlan, Refusal> {
        let demand = lsp.demand(network);
        let resolve = |kind, ids: &[Id]| {
            let path = match ids {
                [] => Err(format!("a fixed LSP needs its {kind} path")),
                _ => Path::resolve(network, demand.source, demand.target, ids.iter().map(|id| &**id)),
            };
            path.map_err(|fault| {
                Refusal::field(format!("{field}.{kind}"), format!("LSP {}: {fault}", lsp.id))
            })
        };
        let active = resolve("active", &self.active)?;
        let backup = (!self.backup.is_empty()).then(|| resolve("backup", &self.backup)).transpose()?;
        let mut plan = LspPlan::unplaced(lsp);
        plan.place_as_found(network, Some(Route { active, backup }));
        Ok(plan)
    }
}
