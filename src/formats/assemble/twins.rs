//! Finds the edges that list one link or cable twice, as from each of its ends, and joins them.
//!
//! Ports and circuit ids prove that two edges are the same, or that they are not. Opposite edges that
//! nothing tells apart are joined too: to count a fibre twice would let it protect itself.

mod findings;
mod merge;

use std::collections::{HashMap, VecDeque};

use self::findings::Findings;
use self::merge::absorb;
use crate::formats::ReadError;
use crate::formats::draft::{Draft, DraftLink, Listing};
use crate::formats::error::Faults;
use crate::formats::text::{Source, Spot};
use crate::model::{Id, Link, Micros, Rate, port_key};

/// What an edge may state that sets it apart from any other edge that states it too, a bit for each.
type Marks = u8;
/// The port at the end whose name sorts first, and the port at the other.
const PORTS: [Marks; 2] = [1, 2];
const CIRCUIT: Marks = 4;
const BOTH_LAGS: Marks = 8;

/// What two opposite edges must have in common, from the best evidence to none.
#[derive(Clone, Copy, PartialEq)]
enum Likeness {
    Circuit,
    Name,
    LagAndCapacity,
    AllFigures,
    Capacity,
    Lag,
    Ends,
}

/// The values that a [`Likeness`] compares.
#[derive(Default, PartialEq, Eq, Hash)]
struct Key {
    names: Vec<Id>,
    capacity: Option<Rate>,
    latency: Option<Micros>,
    members: usize,
}

struct Entry {
    edge: DraftLink,
    /// The position of its first listing.
    order: usize,
    has_twin: bool,
    /// How many edges from the same router to the same neighbour name the same LAG.
    members: usize,
}

struct Joiner {
    /// An entry that was joined into another leaves a gap.
    entries: Vec<Option<Entry>>,
    keeps_directions: bool,
    findings: Findings,
}

/// With `keeps_directions`, a link whose directions differ keeps the figures of both.
pub(super) fn join(draft: &mut Draft, source: &Source, keeps_directions: bool) -> Result<(), ReadError> {
    let listing = draft.listing;
    if listing == Listing::AsGiven || (listing == Listing::ByMajority && !mostly_opposed(&draft.links)) {
        return Ok(());
    }
    let is_symmetric = opposed(&draft.links) == draft.links.len();
    let mut joiner = Joiner::new(std::mem::take(&mut draft.links), keeps_directions);
    joiner.join_by_port().or((), source)?;
    joiner.join_repeated_circuits();
    use Likeness::*;
    for likeness in [Circuit, Name, LagAndCapacity, AllFigures, Capacity, Lag, Ends] {
        joiner.pair(likeness, |edge| listing != Listing::Graph || edge.link.one_way);
    }
    let mut entries: Vec<Entry> = joiner.entries.into_iter().flatten().collect();
    entries.sort_by_key(|entry| entry.order);
    draft.notes.extend(joiner.findings.notes(&entries, listing, is_symmetric, source));
    draft.links = entries.into_iter().map(|entry| entry.edge).collect();
    Ok(())
}

/// Whether at least half of the edges have an opposite.
pub(in crate::formats) fn mostly_opposed(edges: &[DraftLink]) -> bool {
    2 * opposed(edges) >= edges.len()
}

/// How many edges could have a twin.
fn opposed(edges: &[DraftLink]) -> usize {
    let mut counts: HashMap<[&Id; 2], [usize; 2]> = HashMap::new();
    for DraftLink { link, .. } in edges {
        counts.entry(ends(link)).or_default()[usize::from(link.source > link.target)] += 1;
    }
    2 * counts.values().map(|[forth, back]| forth.min(back)).sum::<usize>()
}

/// In the order of their names.
pub(super) fn ends(link: &Link) -> [&Id; 2] {
    in_order(link, [&link.source, &link.target])
}

/// Puts a pair for the source and the target in the order of [`ends`].
fn in_order<T>(link: &Link, [at_source, at_target]: [T; 2]) -> [T; 2] {
    if link.source <= link.target { [at_source, at_target] } else { [at_target, at_source] }
}

/// In the order of [`ends`].
fn port_keys(edge: &DraftLink) -> [Option<String>; 2] {
    in_order(&edge.link, edge.evidence.ports.each_ref().map(|port| port.as_deref().map(port_key)))
}

impl Joiner {
    fn new(edges: Vec<DraftLink>, keeps_directions: bool) -> Self {
        let lag = |edge: &DraftLink| {
            (edge.link.source.clone(), edge.link.target.clone(), edge.evidence.lags.clone())
        };
        let mut members: HashMap<_, usize> = HashMap::new();
        edges.iter().for_each(|edge| *members.entry(lag(edge)).or_default() += 1);
        let entry =
            |(order, edge)| Some(Entry { members: members[&lag(&edge)], edge, order, has_twin: false });
        Self {
            entries: edges.into_iter().enumerate().map(entry).collect(),
            keeps_directions,
            findings: Findings::default(),
        }
    }

    fn live(&self) -> impl Iterator<Item = (usize, &Entry)> {
        self.entries.iter().enumerate().filter_map(|(n, entry)| Some((n, entry.as_ref()?)))
    }

    /// Edges that name both ports come first, so that one of them can join two that each name one.
    fn join_by_port(&mut self) -> Faults {
        let (mut holders, mut faults) = (HashMap::<(Id, String), usize>::new(), Faults::default());
        let mut ported: Vec<_> = self.live().map(|(n, entry)| (n, port_keys(&entry.edge))).collect();
        ported.sort_by_key(|(_, keys)| keys.iter().filter(|key| key.is_none()).count());
        for (n, keys) in ported {
            let Some(Entry { edge, .. }) = &self.entries[n] else { continue };
            let plugs: Vec<_> = (0..2).filter_map(|end| Some((end, keys[end].clone()?))).collect();
            let plug = |(end, key): &(usize, String)| (ends(&edge.link)[*end].clone(), key.clone());
            let held = plugs.iter().find_map(|it| Some((it.0, *holders.get(&plug(it))?)));
            let Some((end, at, holder)) =
                held.and_then(|(end, at)| Some((end, at, &self.entries[at].as_ref()?.edge)))
            else {
                holders.extend(plugs.iter().map(|it| (plug(it), n)));
                continue;
            };
            let agrees = keys.iter().zip(port_keys(holder)).all(|(own, held)| own.is_none() || *own == held);
            if agrees && ends(&holder.link) == ends(&edge.link) {
                self.join(at, n);
                continue;
            }
            let (node, port) =
                (ends(&edge.link)[end], in_order(&edge.link, edge.evidence.ports.clone())[end].clone());
            let other = if holder.link.source == *node { &holder.link.target } else { &holder.link.source };
            faults.push(edge.spot.fault(format_args!(
                "port {} of {node} already has a cable, to {other}; a port takes only one",
                port.unwrap_or_default()
            )));
        }
        faults
    }

    /// Joins the edges that give the same circuit from the same end, and differ in nothing.
    fn join_repeated_circuits(&mut self) {
        let (mut seen, mut repeats) = (HashMap::new(), Vec::new());
        for (n, Entry { edge, .. }) in self.live().filter(|(_, it)| it.edge.evidence.circuit.is_some()) {
            let Link { source, target, one_way, .. } = &edge.link;
            let key = (source, target, one_way, &edge.evidence.circuit, port_keys(edge), edge.capacity());
            let first = *seen.entry(key).or_insert(n);
            repeats.extend((first != n).then_some((first, n)));
        }
        repeats.into_iter().for_each(|(first, n)| self.join(first, n));
    }

    /// Joins opposite edges that are alike, and that no mark sets apart.
    fn pair(&mut self, likeness: Likeness, may_pair: impl Fn(&DraftLink) -> bool) {
        let mut groups: HashMap<_, [Vec<(usize, Marks)>; 2]> = HashMap::new();
        let mut single: Vec<_> = self.live().filter(|(_, it)| !it.has_twin && may_pair(&it.edge)).collect();
        // The order of the file must not decide. Ports pair in their own order, in which 9 is before 10.
        single.sort_by_cached_key(|(_, entry)| {
            let (edge, ports) = (&entry.edge, port_keys(&entry.edge));
            let ports = ports.map(|key| key.map(|key| (key.len(), key)));
            (
                std::cmp::Reverse(entry.marks(likeness).count_ones()),
                edge.capacity(),
                edge.evidence.lags.clone(),
                ports,
                edge.metrics.stated[0],
                edge.link.srlgs.clone(),
                edge.link.latency,
            )
        });
        for (n, entry) in single {
            let (Some(key), link) = (entry.key(likeness), &entry.edge.link) else { continue };
            groups.entry((ends(link), key)).or_default()[usize::from(link.source > link.target)]
                .push((n, entry.marks(likeness)));
        }
        let mut pairs = Vec::new();
        for [forth, back] in groups.into_values() {
            let has_choice = forth.len() + back.len() > 2;
            let mut waiting: [VecDeque<usize>; 16] = Default::default();
            back.into_iter().for_each(|(n, marks)| waiting[usize::from(marks)].push_back(n));
            for (n, marks) in forth {
                let mut fitting = (0..16).rev().filter(|other| marks & other == 0);
                let Some((twin, other)) =
                    fitting.find_map(|it| Some((waiting[usize::from(it)].pop_front()?, it)))
                else {
                    continue;
                };
                let brings_ports = [marks, other].iter().all(|marks| marks & (PORTS[0] | PORTS[1]) != 0);
                pairs.push((n, twin, has_choice && brings_ports));
            }
        }
        for (n, twin, are_ports_guessed) in pairs {
            let spots = [n, twin].map(|n| self.entries[n].as_ref().map_or(Spot::NOWHERE, |it| it.edge.spot));
            if are_ports_guessed {
                self.findings.guessed_ports.push(spots);
            } else if ![Likeness::Circuit, Likeness::Name].contains(&likeness) {
                self.findings.guesses.push(spots);
            }
            self.join(n, twin);
        }
    }

    /// The result stays at `kept`. It has the ends and ids of whichever came first.
    fn join(&mut self, kept: usize, gone: usize) {
        let (Some(a), Some(b)) = (self.entries[kept].take(), self.entries[gone].take()) else { return };
        let (mut first, mut second) = if a.order < b.order { (a, b) } else { (b, a) };
        let (spots, is_opposite) =
            ([first.edge.spot, second.edge.spot], first.edge.link.source != second.edge.link.source);
        let is_new_twin = is_opposite && !first.has_twin && !second.has_twin;
        if is_new_twin { &mut self.findings.twins } else { &mut self.findings.repeats }.push(spots);
        first.has_twin |= is_opposite || second.has_twin;
        let (edge, other) = (&mut first.edge, &mut second.edge);
        if is_opposite {
            other.turn();
            (edge.link.one_way, edge.metrics.is_listed_twice) = (false, true);
        }
        let [forth, back] = [edge.forth(), other.forth()];
        let is_unequal = edge.is_sized() && other.is_sized() && edge.capacity() != other.capacity();
        let is_uneven = forth.latency.zip(back.latency).is_some_and(|(forth, back)| forth != back);
        let keeps_both = self.keeps_directions && is_new_twin;
        self.findings.unequal_capacities.extend((is_unequal && !keeps_both).then_some(spots));
        self.findings.unequal_latencies.extend((is_uneven && !keeps_both).then_some(spots));
        absorb(edge, other, !(keeps_both && is_unequal));
        if keeps_both && (is_unequal || is_uneven) {
            let mut way = if is_unequal { back.clone() } else { edge.forth() };
            (way.latency, edge.link.latency) =
                (back.latency.or(forth.latency), forth.latency.or(back.latency));
            edge.back = Some(way);
        }
        self.entries[kept] = Some(first);
    }
}

impl Entry {
    /// Leaves out what the likeness itself has found equal.
    fn marks(&self, likeness: Likeness) -> Marks {
        let (link, evidence) = (&self.edge.link, &self.edge.evidence);
        let [first, second] = in_order(link, evidence.ports.each_ref().map(Option::is_some));
        let compares_lags = [Likeness::Circuit, Likeness::LagAndCapacity, Likeness::Lag].contains(&likeness);
        let marks = [
            (PORTS[0], first),
            (PORTS[1], second),
            (CIRCUIT, evidence.circuit.is_some() && likeness != Likeness::Circuit),
            (BOTH_LAGS, evidence.lags.iter().all(Option::is_some) && !compares_lags),
        ];
        marks.into_iter().filter(|(_, has)| *has).map(|(mark, _)| mark).sum()
    }

    /// None if the edge lacks what is to be compared.
    fn key(&self, likeness: Likeness) -> Option<Key> {
        let DraftLink { link, evidence, .. } = &self.edge;
        let named = |names: Vec<Id>| Key { names, ..Key::default() };
        let capacity = Some(self.edge.capacity());
        let lags = || {
            let [first, second] = in_order(link, evidence.lags.clone());
            Some(named(vec![first.clone().or(second.clone())?, second.or(first)?]))
        };
        match likeness {
            Likeness::Circuit => Some(named(vec![evidence.circuit.clone()?])),
            Likeness::Name => {
                let mut ids = [&link.id].into_iter().chain(link.cables.first().map(|cable| &cable.id));
                Some(named(vec![ids.find(|id| !id.is_empty())?.clone()]))
            }
            Likeness::LagAndCapacity => Some(Key { capacity, members: self.members, ..lags()? }),
            Likeness::AllFigures => {
                let mut names = link.srlgs.clone();
                names.sort();
                Some(Key { names, capacity, latency: link.latency, members: self.members })
            }
            Likeness::Capacity => Some(Key { capacity, ..Key::default() }),
            Likeness::Lag => lags(),
            Likeness::Ends => Some(Key::default()),
        }
    }
}
