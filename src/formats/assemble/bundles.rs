//! Gathers single cables into links.

use std::collections::{HashMap, HashSet};

use super::twins::ends;
use crate::formats::draft::{Draft, DraftLink, Metrics, UNSIZED, counted};
use crate::formats::sheet::ports::is_lag;
use crate::model::{Id, Link, port_key};

/// A cable is compared with so many bundles between the same routers.
const MOST_APART: usize = 64;

/// A router, its neighbour and its name for a LAG between them.
type Lag = (Id, Id, String);

/// Joins the cables that have the same ends, and are in the same LAG if they name one. Those that name
/// none and have different IGP metrics cannot be one LAG.
pub(super) fn bundle(draft: &mut Draft) {
    let lag_rows = drop_lag_rows(draft);
    let cables = std::mem::take(&mut draft.links);
    let (count, mut lags, mut places) = (cables.len(), Lags::of(&cables), HashMap::new());
    for mut cable in cables {
        let lag = named(&cable).next().map(|lag| lags.root(&lag));
        let is_named = lag.is_some();
        let known: &mut Vec<usize> = places.entry((ends(&cable.link).map(Id::clone), lag)).or_default();
        let may_join = |bundle: &DraftLink| is_named || !bundle.metrics.clash(metrics_along(&cable, bundle));
        match known.iter().take(MOST_APART).find(|&&n| may_join(&draft.links[n])) {
            Some(&n) => add(&mut draft.links[n], cable),
            None => {
                known.push(draft.links.len());
                cable.link.id = cable.evidence.lags.iter().flatten().next().cloned().unwrap_or_default();
                draft.links.push(cable);
            }
        }
    }
    if let Some(&n) = places.values().filter_map(|known| known.get(1)).min() {
        let Link { source, target, .. } = &draft.links[n].link;
        draft.notes.push(format!(
            "kept cables with different IGP metrics in different links, the first between {source} and {target}"
        ));
    }
    take_metrics(&lag_rows, &mut draft.links);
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

/// A list of interfaces has a row for a LAG as well as for each of its members. Returns those rows.
fn drop_lag_rows(draft: &mut Draft) -> Vec<DraftLink> {
    let is_of_lag = |edge: &DraftLink| edge.evidence.ports.iter().flatten().next().is_some_and(is_lag);
    let pair = |edge: &DraftLink| ends(&edge.link).map(Id::clone);
    let with_members: HashSet<_> = draft.links.iter().filter(|edge| !is_of_lag(edge)).map(pair).collect();
    let is_dropped = |edge: &mut DraftLink| is_of_lag(edge) && with_members.contains(&pair(edge));
    let dropped = Vec::from_iter(draft.links.extract_if(.., is_dropped));
    if !dropped.is_empty() {
        let rows = counted(dropped.len(), "row");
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
    dropped
}

/// The IGP runs on a LAG's own interface. Its row is for the only link between the same routers.
fn take_metrics(lag_rows: &[DraftLink], links: &mut [DraftLink]) {
    let mut only = HashMap::new();
    for (n, edge) in links.iter().enumerate() {
        only.entry(ends(&edge.link).map(Id::clone)).and_modify(|only| *only = None).or_insert(Some(n));
    }
    for row in lag_rows {
        if let Some(&Some(n)) = only.get(&ends(&row.link).map(Id::clone)) {
            let metrics = metrics_along(row, &links[n]);
            links[n].metrics.add(metrics);
        }
    }
}

/// Those of `edge`, in the order of the ends of `other`.
fn metrics_along(edge: &DraftLink, other: &DraftLink) -> Metrics {
    let mut metrics = edge.metrics;
    if edge.link.source != other.link.source {
        metrics.stated.reverse();
    }
    metrics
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
    bundle.add_part(&cable);
    bundle.link.cables.append(&mut cable.link.cables);
}
