//! The rules that nodes, links and power groups must meet to form a network.

use std::collections::HashSet;

use crate::model::{
    Cable, Id, Invalid, InvalidInput, Link, Node, Place, Position, PowerGroup, Ratio, limits,
};

#[derive(Default)]
struct Checker<'a> {
    faults: InvalidInput,
    /// The ids met so far, by kind.
    seen: HashSet<(&'static str, &'a Id)>,
}

pub(super) fn check(nodes: &[Node], links: &[Link], groups: &[PowerGroup]) -> Result<(), InvalidInput> {
    let mut sizes = InvalidInput::default();
    let srlgs: HashSet<&Id> = links.iter().flat_map(|link| &link.srlgs).collect();
    sizes.require_at_most(nodes.len(), limits::NODES, Place::Whole, "nodes");
    sizes.require_at_most(links.len(), limits::LINKS, Place::Whole, "links");
    sizes.require_at_most(
        links.iter().map(|link| link.cables.len()).sum(),
        limits::CABLES,
        Place::Whole,
        "cables",
    );
    sizes.require_at_most(groups.len(), limits::GROUPS, Place::Whole, "power groups");
    sizes.require_at_most(srlgs.len(), limits::GROUPS, Place::Whole, "SRLGs");
    let link_groups: HashSet<&Id> = links.iter().flat_map(|link| &link.groups).collect();
    sizes.require_at_most(link_groups.len(), limits::LINK_GROUPS, Place::Whole, "link groups");
    sizes.or(())?;

    let mut checker = Checker::default();
    for (n, node) in nodes.iter().enumerate() {
        checker.node(node, Place::Node(n));
    }
    for (n, group) in groups.iter().enumerate() {
        let place = Place::PowerGroup(n);
        checker.declare("power group", &group.id, place);
        checker.faults.require(group.power <= limits::POWER, place, "power", || {
            format!("power group {} draws more than {}", group.id, limits::POWER)
        });
    }
    for (n, link) in links.iter().enumerate() {
        checker.link(link, Place::Link(n));
    }
    checker.faults.or(())
}

impl<'a> Checker<'a> {
    fn declare(&mut self, kind: &'static str, id: &'a Id, place: Place) {
        self.faults.require_name(id, place, "id");
        let fresh = self.seen.insert((kind, id));
        self.faults
            .require(fresh, place, "id", || format!("{kind} {id} appears twice; give each its own id"));
    }

    fn refer(&mut self, owner: &Id, kind: &'static str, id: &Id, place: Place, field: &'static str) {
        let known = self.seen.iter().filter(|(of, _)| *of == kind).map(|(_, id)| *id);
        self.faults.require(self.seen.contains(&(kind, id)), place, field, || {
            format!("link {owner}: {}", Invalid::unknown(kind, id, known))
        });
    }

    fn node(&mut self, node: &'a Node, place: Place) {
        self.declare("node", &node.id, place);
        let sound = match node.position {
            Some(Position::Geographic { longitude, latitude }) => {
                longitude.abs() <= 180.0 && latitude.abs() <= 90.0
            }
            Some(Position::Plane { x, y }) => x.is_finite() && y.is_finite(),
            None => true,
        };
        self.faults.require(sound, place, "position", || {
            format!(
                "node {}: a position must be finite, with longitude within ±180 and latitude within ±90",
                node.id
            )
        });
    }

    fn link(&mut self, link: &'a Link, place: Place) {
        self.declare("link", &link.id, place);
        self.refer(&link.id, "node", &link.source, place, "source");
        self.refer(&link.id, "node", &link.target, place, "target");
        let count = link.cables.len();
        let capacity: u128 = link.cables.iter().map(|cable| u128::from(cable.capacity.0)).sum();
        let all_names = link.cables.iter().flat_map(names).chain(&link.srlgs).chain(&link.groups);
        let text: usize = all_names.map(|name| name.len()).sum();
        let mut require = |holds, field, fault: std::fmt::Arguments<'_>| {
            self.faults.require(holds, place, field, || format!("link {} {fault}", link.id))
        };
        require(link.source != link.target, "target", format_args!("has {} at both ends", link.source));
        require(
            count <= limits::CABLES_PER_LINK,
            "cables",
            format_args!("has {count} cables; the limit is {}", limits::CABLES_PER_LINK),
        );
        require(
            capacity <= limits::RATE.0.into(),
            "cables",
            format_args!("has a capacity above the limit of {}", limits::RATE),
        );
        require(
            text <= limits::LINK_TEXT_BYTES,
            "cables",
            format_args!("has more than {} bytes of names", limits::LINK_TEXT_BYTES),
        );
        require(
            link.srlgs.len() <= limits::MEMBERSHIPS,
            "srlgs",
            format_args!("is in more than {} SRLGs", limits::MEMBERSHIPS),
        );
        require(
            link.groups.len() <= limits::LINK_GROUPS,
            "groups",
            format_args!("is in more than {} link groups", limits::LINK_GROUPS),
        );
        require(
            link.latency.is_none_or(|time| time <= limits::TIME),
            "latency",
            format_args!("has a latency above {}", limits::TIME),
        );
        require(
            link.min_links as usize <= count,
            "min_links",
            format_args!("has min-links {} but only {count} cables", link.min_links),
        );
        require(
            link.floor as usize <= count,
            "floor",
            format_args!("has a floor of {} but only {count} cables", link.floor),
        );
        let in_range = link.max_utilization.is_none_or(|limit| limit.0 > 0 && limit <= Ratio::ONE);
        require(in_range, "max_utilization", format_args!("needs a utilisation limit above 0 and at most 1"));
        for (field, metric) in [("metric", link.metric), ("reverse_metric", link.reverse_metric)] {
            let in_range = metric.is_none_or(|metric| (1..=limits::METRIC).contains(&metric));
            require(in_range, field, format_args!("needs an IGP metric from 1 to {}", limits::METRIC));
        }
        require(
            link.metric.is_some() || link.reverse_metric.is_none(),
            "metric",
            format_args!("has a reverse metric but no metric; give both, or one metric for both directions"),
        );
        for srlg in &link.srlgs {
            self.faults.require_name(srlg, place, "srlgs");
        }
        for group in &link.groups {
            self.faults.require_name(group, place, "groups");
        }
        for cable in &link.cables {
            self.cable(link, cable, place);
        }
    }

    fn cable(&mut self, link: &Link, cable: &'a Cable, place: Place) {
        self.declare("cable", &cable.id, place);
        for port in cable.source_port.iter().chain(&cable.target_port) {
            self.faults.require_name(port, place, "cables");
        }
        for group in &cable.groups {
            self.refer(&link.id, "power group", group, place, "cables");
        }
        let mut require = |holds, fault: std::fmt::Arguments<'_>| {
            self.faults.require(holds, place, "cables", || format!("cable {} {fault}", cable.id))
        };
        require(
            cable.groups.len() <= limits::MEMBERSHIPS,
            format_args!("is in more than {} power groups", limits::MEMBERSHIPS),
        );
        require(
            cable.power.is_none_or(|power| power <= limits::POWER),
            format_args!("draws more than {}", limits::POWER),
        );
        require(
            cable.wake_time.is_none_or(|time| time <= limits::TIME),
            format_args!("has a wake time above {}", limits::TIME),
        );
    }
}

fn names(cable: &Cable) -> impl Iterator<Item = &Id> {
    [&cable.id].into_iter().chain(&cable.source_port).chain(&cable.target_port).chain(&cable.groups)
}
