//! Writes our own format: one item a line, with defaults left out.

use std::fmt::Display;

use super::{VERSION, VERSION_KEY};
use crate::formats::scalar::Named;
use crate::model::{Cable, Id, LinkIx, LspPlan, Network, Node, Plan, Policy, Position, Protection};

/// The two spellings of our format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Syntax {
    Toml,
    Json,
}

/// The plan's inputs, with its sleeping cables, drained links and paths as the present state.
pub(crate) fn write(plan: &Plan, syntax: Syntax) -> String {
    let (network, new) = (plan.network(), || Table { syntax, entries: Vec::new() });
    let mut file = new().bare(VERSION_KEY, Some(VERSION)).bare("policy", Some(policy(new(), plan.policy())));
    let groups = network.power_groups().iter();
    let groups = groups.map(|group| new().text("id", Some(&group.id)).text("power", Some(group.power)).end());
    let lists: [(_, Vec<_>); 4] = [
        ("nodes", network.nodes().iter().map(|it| node(new(), it)).collect()),
        ("power-groups", groups.collect()),
        ("links", network.link_ixs().map(|it| link(new(), plan, it)).collect()),
        ("lsps", plan.lsps().filter(|it| !it.deleted).map(|it| lsp(new(), network, it)).collect()),
    ];
    for (key, items) in lists {
        file = file.bare(key, (!items.is_empty()).then(|| lines(&items, "")));
    }
    match syntax {
        Syntax::Toml => file.entries.join("\n\n") + "\n",
        Syntax::Json => format!("{{\n  {}\n}}\n", file.entries.join(",\n").replace('\n', "\n  ")),
    }
}

fn policy(table: Table, policy: &Policy) -> String {
    let Policy { moves, headroom, measurements, igp_protection, .. } = Policy::default();
    table
        .bare("max-utilization", Some(policy.max_utilization))
        .text("backup", Some(policy.backup.name()))
        .bare("keep-connected", Some(policy.keep_connected))
        .bare("max-stretch", policy.max_stretch)
        .bare("max-active-stretch", policy.max_active_stretch)
        .bare("max-hops", policy.max_hops)
        .text("moves", (policy.moves != moves).then(|| policy.moves.name()))
        .bare("headroom", (policy.headroom != headroom).then_some(policy.headroom))
        .text("measurements", (policy.measurements != measurements).then(|| policy.measurements.name()))
        .text(
            "igp-protection",
            (policy.igp_protection != igp_protection).then(|| policy.igp_protection.name()),
        )
        .end()
}

fn node(table: Table, node: &Node) -> String {
    let axes = node.position.map(|position| match position {
        Position::Geographic { longitude, latitude } => [("longitude", longitude), ("latitude", latitude)],
        Position::Plane { x, y } => [("x", x), ("y", y)],
    });
    let table = table
        .text("id", Some(&node.id))
        .flag("overload", node.overload)
        .flag("weighted-ecmp", node.weighted_ecmp);
    // `Debug` switches to an exponent where the digits would overflow a TOML integer.
    axes.into_iter().flatten().fold(table, |table, (key, at)| table.bare(key, Some(format!("{at:?}")))).end()
}

fn link(table: Table, plan: &Plan, ix: LinkIx) -> String {
    let (link, state, syntax) = (plan.network().link(ix), plan.link(ix), table.syntax);
    let mut table = table
        .text("id", Some(&link.id))
        .text("source", Some(&link.source))
        .text("target", Some(&link.target))
        .flag("one-way", link.one_way)
        .text("latency", link.latency)
        .bare("metric", link.metric)
        .bare("reverse-metric", link.reverse_metric)
        .flag("cost-follows-members", link.cost_follows_members)
        .names("srlgs", &link.srlgs)
        .names("groups", &link.groups)
        .bare("max-utilization", link.max_utilization)
        .count("min-links", link.min_links)
        .count("floor", link.floor)
        .flag("drained", state.drained);
    let cables: Vec<_> = (link.cables.iter().zip(&state.cables).zip(1..))
        .map(|((it, state), n)| {
            let named = *it.id != format!("{}/{n}", link.id);
            let table = Table { syntax, entries: Vec::new() }.text("id", named.then_some(&it.id));
            cable(table, it).flag("asleep", !state.on)
        })
        .collect();
    let portless = link.cables.iter().all(|cable| cable.source_port.is_none() && cable.target_port.is_none());
    let plain = |first: &Table| portless && cables.iter().all(|other| other.entries == first.entries);
    match cables.first() {
        Some(first) if plain(first) && *link.cables[0].id == format!("{}/1", link.id) => {
            table = table.bare("cables", Some(cables.len()));
            table.entries.extend_from_slice(&first.entries);
        }
        Some(_) => {
            let each: Vec<_> = cables.into_iter().map(Table::end).collect();
            table = table.bare("cables", Some(lines(&each, "  ")));
        }
        None => table = table.bare("cables", Some(0)),
    }
    table.end()
}

fn cable(table: Table, cable: &Cable) -> Table {
    table
        .text("capacity", Some(cable.capacity))
        .text("power", cable.power)
        .text("wake-time", cable.wake_time)
        .text("source-port", cable.source_port.as_ref())
        .text("target-port", cable.target_port.as_ref())
        .names("power-groups", &cable.groups)
        .flag("pinned", cable.pinned)
}

fn lsp(table: Table, network: &Network, LspPlan { lsp, route, .. }: &LspPlan) -> String {
    let table = table
        .text("id", Some(&lsp.id))
        .text("source", Some(&lsp.source))
        .text("target", Some(&lsp.target))
        .text("bandwidth", Some(lsp.bandwidth))
        .text("protection", (lsp.protection != Protection::default()).then(|| lsp.protection.name()))
        .flag("strict", lsp.strict)
        .count("priority", lsp.priority.into())
        .text("max-latency", lsp.max_latency)
        .bare("max-hops", lsp.max_hops)
        .names("exclude-groups", &lsp.exclude_groups)
        .flag("fixed", lsp.fixed);
    let paths = route.iter().flat_map(|route| route.paths()).zip(["active", "backup"]);
    paths.fold(table, |table, (path, key)| table.names(key, path.ids(network))).end()
}

/// An inline table being built. Each method leaves out a key that has nothing to say.
struct Table {
    syntax: Syntax,
    entries: Vec<String>,
}

impl Table {
    fn bare(mut self, key: &str, value: Option<impl Display>) -> Self {
        self.entries.extend(value.map(|value| match self.syntax {
            Syntax::Toml => format!("{key} = {value}"),
            Syntax::Json => format!("\"{key}\": {value}"),
        }));
        self
    }

    fn text(self, key: &str, value: Option<impl Display>) -> Self {
        self.bare(key, value.map(quoted))
    }

    fn flag(self, key: &str, set: bool) -> Self {
        self.bare(key, set.then_some(true))
    }

    fn count(self, key: &str, count: u32) -> Self {
        self.bare(key, (count > 0).then_some(count))
    }

    fn names<'a>(self, key: &str, names: impl IntoIterator<Item = &'a Id>) -> Self {
        let names: Vec<_> = names.into_iter().map(quoted).collect();
        self.bare(key, (!names.is_empty()).then(|| format!("[{}]", names.join(", "))))
    }

    fn end(self) -> String {
        format!("{{ {} }}", self.entries.join(", "))
    }
}

/// Names hold no control characters, and without those a JSON string is a TOML string too.
fn quoted(text: impl Display) -> String {
    serde_json::Value::String(text.to_string()).to_string()
}

fn lines(items: &[String], indent: &str) -> String {
    format!("[\n{indent}  {}\n{indent}]", items.join(&format!(",\n{indent}  ")))
}
