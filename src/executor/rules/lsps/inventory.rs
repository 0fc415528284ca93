//! What the daemon has to be told for its LSPs to be the routers'.

use crate::model::{Id, Lsp, LspPlan, Network, Protection, Route, limits};

#[derive(Clone, Debug, PartialEq)]
pub enum Edit {
    Put(Lsp, Option<Paths>),
    /// Of an LSP that exists. Its strictness, and its kind of protection, are the operator's to set.
    Patch(Lsp, Option<Paths>),
    Delete(Id),
}

/// The links of the active path, and of the backup if it has one.
pub type Paths = Vec<Vec<Id>>;

/// One LSP on its router.
pub struct Found<'a> {
    pub lsp: &'a Lsp,
    /// If it can be followed.
    pub route: Option<&'a Route>,
    pub has_hops: bool,
    /// Whether the router has had time to report all that it has, and to delegate it.
    pub is_settled: bool,
}

impl Found<'_> {
    /// Whether it is one path of a delegated pair, whose other path may be on its way. After a break a
    /// router brings the two back one by one, and this may be the backup, with none of the bandwidth.
    pub fn is_half_of(&self, planned: &LspPlan) -> bool {
        let is_pair = |lsp: &Lsp| lsp.protection != Protection::None;
        !(self.is_settled || self.lsp.fixed || planned.lsp.fixed || is_pair(self.lsp))
            && is_pair(&planned.lsp)
    }
}

impl Edit {
    pub fn id(&self) -> &Id {
        match self {
            Self::Put(lsp, _) | Self::Patch(lsp, _) => &lsp.id,
            Self::Delete(id) => id,
        }
    }
}

/// The next edit for one LSP, if it needs one. A new LSP is put as fixed and then handed over, as only
/// a fixed one can bring its paths with it.
pub fn next_edit(found: &Found, planned: Option<&LspPlan>, network: &Network) -> Option<Edit> {
    let Found { lsp, route, has_hops, is_settled } = *found;
    let paths =
        || route.map(|route| route.paths().map(|path| path.ids(network).cloned().collect()).collect());
    let held = |lsp: &Lsp| Lsp {
        fixed: true,
        max_hops: None,
        max_latency: None,
        exclude_groups: Vec::new(),
        ..lsp.clone()
    };
    let Some(planned) = planned else {
        return match route {
            Some(_) => Some(Edit::Put(held(lsp), paths())),
            // Its labels may not have come yet.
            None => (!lsp.fixed && (is_settled || !has_hops)).then(|| Edit::Put(lsp.clone(), None)),
        };
    };
    let (was, delete) = (&planned.lsp, || Some(Edit::Delete(lsp.id.clone())));
    // The daemon waits for a removal that a PCE cannot carry out, so it begins again from the router's paths.
    let is_stuck = planned.route.is_none() && planned.retiring.len() >= limits::UNCONFIRMED;
    if planned.deleted {
        return (!lsp.fixed && was.has_ends_of(lsp) && !is_stuck).then(|| Edit::Put(lsp.clone(), None));
    } else if !was.has_ends_of(lsp) || is_stuck {
        return delete();
    }
    let protection = match (was.protection, lsp.protection) {
        (Protection::None, asked) => asked,
        (_, Protection::None) if is_settled => Protection::None,
        (kind, _) => kind,
    };
    let wanted = Lsp { protection, strict: was.strict, ..lsp.clone() };
    match (was.fixed, lsp.fixed) {
        (true, _) if route.is_some() && route != planned.route.as_ref() => {
            Some(Edit::Patch(held(&wanted), paths()))
        }
        (false, true) if !is_settled => None,
        // The daemon fixes no LSP in mid-move, or without a path.
        (false, true) if !planned.retiring.is_empty() || route.is_none() => delete(),
        (false, true) => Some(Edit::Patch(wanted, paths())),
        _ if found.is_half_of(planned) && lsp.bandwidth <= was.bandwidth => None,
        _ => (wanted != *was).then_some(Edit::Patch(wanted, None)),
    }
}
