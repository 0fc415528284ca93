//! Gathers single cables into links.

use std::collections::hash_map::Entry;
use std::collections::{HashMap, HashSet};

use super::twins::ends;
use crate::formats::draft::{Draft, DraftLink, UNSIZED, counted};
use crate::formats::sheet::ports::is_lag;
use crate::model::{Id, port_key};

/// A router, its neighbour and its name for a LAG between them.
type Lag = (Id, Id, String);

/// Joins the cables that have the same ends, and are in the same LAG if they name one.
pub(super) fn bundle(draft: &mut Draft) {
    drop_lag_rows(draft);
    let cables = std::mem::take(&mut draft.links);
    let (count, mut lags, mut places) = (cables.len(), Lags::of(&cables), HashMap::new());
    for mut cable in cables {
        let lag = named(&cable).next().map(|lag| lags.root(&lag));
        match places.entry((ends(&cable.link).map(Id::clone), lag)) {
            Entry::Occupied(known) => add(&mut draft.links[*known.get()], cable),
            Entry::Vacant(new) => {
                new.insert(draft.links.len());
                cable.link.id = cable.evidence.lags.iter().flatten().next().cloned().unwrap_or_default();
                draft.links.push(cable);
            }
        }
    }
    for DraftLink { link, .. } in &mut draft.links {
        let count = link.cables.len() as u64;
        for cable in link.cables.iter_mut().filter(|cable| draft.gives_totals && cable.capacity != UNSIZED) {
            cable.capacity.0 /= count;
        }
        // An id that several members share is the bundle's.
        let mut uses: HashMap<Id, usize> = HashMap::new();
        link.cables.iter().for_each(|cable| *uses.entry(cable.id.clone()).or_default() += 1);
        link.cables.iter_mut().filter(|cable| uses[&cable.id] > 1).for_each(|cable| cable.id = Id::default());
    }
    let bundles = counted(draft.links.iter().filter(|edge| edge.link.cables.len() > 1).count(), "bundle");
    draft.notes.push(format!(
        "took {} as one cable each, and found {bundles} of more than one",
        counted(count, "row")
    ));
    draft.notes.extend(lags.doubt(&draft.links));
}

/// A list of interfaces has a row for a LAG as well as for each of its members.
fn drop_lag_rows(draft: &mut Draft) {
    let is_of_lag = |edge: &DraftLink| edge.evidence.ports.iter().flatten().next().is_some_and(is_lag);
    let pair = |edge: &DraftLink| ends(&edge.link).map(Id::clone);
    let with_members: HashSet<_> = draft.links.iter().filter(|edge| !is_of_lag(edge)).map(pair).collect();
    let rows = draft.links.len();
    draft.links.retain(|edge| !is_of_lag(edge) || !with_members.contains(&pair(edge)));
    if rows > draft.links.len() {
        let rows = counted(rows - draft.links.len(), "row");
        draft.notes.push(format!(
            "skipped {rows} of a LAG's own interface, since members between the same routers are listed"
        ));
    }
    if let Some(port) = draft
        .links
        .iter()
        .find(|edge| is_of_lag(edge))
        .and_then(|edge| edge.evidence.ports.iter().flatten().next())
    {
        draft.notes.push(format!("warning: took LAG interfaces such as {port} for single cables; list their members, or add a `cables` column"));
    }
}

fn named(edge: &DraftLink) -> impl Iterator<Item = Lag> {
    let (link, [near, far]) = (&edge.link, &edge.evidence.lags);
    let ends = [(&link.source, &link.target, near), (&link.target, &link.source, far)];
    ends.into_iter().filter_map(|(at, to, name)| Some((at.clone(), to.clone(), port_key(name.as_ref()?))))
}

/// Which names stand for the same LAG, as a disjoint-set forest.
#[derive(Default)]
struct Lags {
    parents: HashMap<Lag, Lag>,
    /// The names whose counterpart at the other router is known.
    matched: HashSet<Lag>,
}

impl Lags {
    /// A cable that has a name at each end shows which go together. Failing that, equal names do.
    fn of(cables: &[DraftLink]) -> Self {
        let mut lags = Self::default();
        for cable in cables {
            if let [near, far] = &named(cable).collect::<Vec<_>>()[..] {
                lags.unite(near, far);
            }
        }
        let all: HashSet<Lag> = cables.iter().flat_map(named).collect();
        for lag @ (at, to, name) in &all {
            let namesake = (to.clone(), at.clone(), name.clone());
            if all.contains(&namesake) && !lags.matched.contains(lag) && !lags.matched.contains(&namesake) {
                lags.unite(lag, &namesake);
            }
        }
        lags
    }

    fn unite(&mut self, a: &Lag, b: &Lag) {
        self.matched.extend([a.clone(), b.clone()]);
        let (a, b) = (self.root(a), self.root(b));
        if a != b {
            self.parents.insert(a, b);
        }
    }

    fn root(&mut self, lag: &Lag) -> Lag {
        let mut way: Vec<Lag> =
            std::iter::successors(Some(lag), |lag| self.parents.get(*lag)).cloned().collect();
        let root = way.pop().unwrap_or_else(|| lag.clone());
        self.parents.extend(way.into_iter().map(|lag| (lag, root.clone())));
        root
    }

    /// Two LAGs between the same routers, each known from one end only, may be one.
    fn doubt(&self, links: &[DraftLink]) -> Option<String> {
        let mut seen = HashMap::new();
        links.iter().find_map(|edge| {
            let (at, to, _) = named(edge).next().filter(|lag| !self.matched.contains(lag))?;
            seen.insert((at.clone(), to.clone()), &edge.link.id);
            let other = seen.get(&(to.clone(), at.clone()))?;
            Some(format!(
                "warning: took {other} of {to} and {} of {at} for two links; if they are one LAG, give it one name",
                edge.link.id
            ))
        })
    }
}

fn add(bundle: &mut DraftLink, mut cable: DraftLink) {
    if cable.link.source != bundle.link.source {
        cable.turn();
    }
    if bundle.back.is_some() || cable.back.is_some() {
        let mut back = bundle.back.take().unwrap_or_else(|| bundle.forth());
        let more = cable.back.take().unwrap_or_else(|| cable.forth());
        back.capacities.extend(more.capacities);
        back.latency = back.latency.max(more.latency);
        bundle.back = Some(back);
    }
    bundle.add_risks_of(&cable.link);
    bundle.link.cables.append(&mut cable.link.cables);
}
