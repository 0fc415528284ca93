//! `load`: replacing a daemon's network and LSPs with those of a file.

use std::collections::{HashMap, HashSet};
use std::path::PathBuf;
use std::process::ExitCode;

use clap::Args;
use prost::Message;

use super::Failure;
use super::change::Sender;
use super::client::{self, Client};
use super::input::InputArgs;
use super::output;
use crate::executor::rules::is_learned;
use crate::formats::counted;
use crate::model::{Id, Lsp, LspPlan, Plan, Policy, Route};
use crate::wire::{self, encode, lsp_message, proto as pb};

/// Replace a daemon's network and LSPs with those of a file
///
/// Cables and LSPs that it already knows keep their states and paths, and LSPs that were learned over
/// PCEP stay. The policy stays as it is, except for what the file or a flag sets. A dry run checks the
/// paths and sleeping cables that the file gives, but then forecasts as if the daemon chose them.
#[derive(Args)]
#[command(after_help = "Example:\n  cablesleep load links.csv --demands tonight.csv --dry-run")]
pub struct Load {
    /// The network file
    file: PathBuf,
    /// Load it even if that deletes most LSPs, or cuts paths or measured traffic
    #[arg(long)]
    force: bool,
    /// Refuse unless the inputs are still at this version
    #[arg(long, value_name = "N")]
    if_input_version: Option<u64>,
    #[command(flatten)]
    sender: Sender,
    #[command(flatten)]
    input: InputArgs,
}

impl Load {
    pub async fn run(self) -> Result<ExitCode, Failure> {
        let old = self.sender.remote.plan().await?;
        let mut new = self.input.read_over(&self.file, old.policy)?;
        keep_learned(&old, &mut new);
        let edits = pb::Edits { force: self.force, ..difference(&old, &new) };
        if old.revision() > 0 {
            note!("{}", describe(&edits, &new.policy));
        }
        if let count @ 1.. = paths_overruled(&old, &new) {
            note!(
                "the daemon keeps its own paths for {} to which the file gives others",
                counted(count, "LSP")
            );
        }
        drop(old);

        let first = pb::LoadRequest {
            request_id: client::request_id(),
            if_input_version: self.if_input_version,
            force: self.force,
            validate_only: self.sender.dry_run,
            ..Default::default()
        };
        let mut parts = Vec::new();
        for part in wire::plan_parts(&new, &new.summary()) {
            let plan = pb::GetPlanResponse::decode(part.0)?
                .plan
                .map(|plan| pb::Plan { policy: edits.policy, ..plan });
            parts.push(pb::LoadRequest { plan, ..first.clone() });
        }
        parts.push(pb::LoadRequest { last: true, ..Default::default() });
        let load = async |client: &mut Client| client.load(futures_util::stream::iter(parts.clone())).await;
        let answer = self.sender.remote.call(load).await?.into_inner();
        if self.sender.dry_run {
            self.sender.suppose(edits, Vec::new(), self.if_input_version).await?;
            return Ok(ExitCode::SUCCESS);
        }
        self.sender.acknowledge(&answer, answer.revision)
    }
}

/// Adds the LSPs that belong to routers, unless the file names them or lacks what they need.
fn keep_learned(old: &Plan, new: &mut Plan) {
    let named: HashSet<Id> = new.lsps().map(|it| it.lsp.id.clone()).collect();
    let (network, hops) = (new.network.clone(), old.network().hops_in(new.network()));
    for it in old.lsps().filter(|it| is_learned(&it.lsp) && !it.deleted && !named.contains(&it.lsp.id)) {
        let route = it.route.as_ref().filter(|_| it.lsp.fixed).and_then(|route| route.mapped(&hops));
        let has_ends = [&it.lsp.source, &it.lsp.target].iter().all(|end| network.find_node(end).is_some());
        if has_ends && route.is_some() == it.lsp.fixed {
            let mut kept = LspPlan::unplaced(it.lsp.clone());
            kept.place_as_found(&network, route);
            new.lsps.push(Some(kept));
        }
    }
}

fn spell<'a>(plan: &'a Plan, lsp: &'a LspPlan) -> Vec<Vec<&'a Id>> {
    lsp.route.iter().flat_map(Route::paths).map(|path| path.ids(plan.network()).collect()).collect()
}

/// How many LSPs that the daemon knows are on other paths than the file says.
fn paths_overruled(old: &Plan, new: &Plan) -> usize {
    let is_given = |lsp: &&LspPlan| lsp.route.is_some() && !lsp.lsp.fixed;
    let given: HashMap<&Id, _> = new.lsps().filter(is_given).map(|lsp| (&lsp.lsp.id, lsp)).collect();
    old.lsps()
        .filter(|was| given.get(&was.lsp.id).is_some_and(|is| spell(old, was) != spell(new, is)))
        .count()
}

/// The edits that turn the inputs of `old` into those of `new`.
fn difference(old: &Plan, new: &Plan) -> pb::Edits {
    /// Each LSP, with the paths that are among its inputs.
    fn asked(plan: &Plan) -> Vec<(&Lsp, Vec<Vec<&Id>>)> {
        let paths = |lsp| spell(plan, lsp).into_iter().filter(|_| lsp.lsp.fixed).collect();
        plan.lsps().filter(|lsp| !lsp.deleted).map(|lsp| (&lsp.lsp, paths(lsp))).collect()
    }
    let request = |(lsp, paths): &(&Lsp, Vec<Vec<&Id>>)| {
        let path =
            |n: usize| paths.get(n).map(|ids| pb::Path { links: encode::strings(ids.iter().copied()) });
        pb::Lsp {
            active: path(0),
            backup: path(1),
            ..lsp_message(new.network(), &LspPlan::unplaced((*lsp).clone()))
        }
    };
    let (was, is, lsps) = (old.network(), new.network(), asked(new));
    let (put_nodes, delete_nodes) = compare(was.nodes(), is.nodes(), |node| &node.id);
    let (put_groups, delete_power_groups) = compare(was.power_groups(), is.power_groups(), |group| &group.id);
    let (put_links, delete_links) = compare(was.links(), is.links(), |link| &link.id);
    let (put_lsps, delete_lsps) = compare(&asked(old), &lsps, |(lsp, _)| &lsp.id);
    let drained = is.link_ixs().filter(|&link| new.link(link).drained).map(|link| &is.link(link).id);
    let is_news = |id: &&Id| was.find_link(id).is_none_or(|link| !old.link(link).drained);
    pb::Edits {
        put_nodes: put_nodes.into_iter().map(encode::node).collect(),
        delete_nodes,
        put_power_groups: put_groups.into_iter().map(encode::power_group).collect(),
        delete_power_groups,
        put_links: put_links
            .iter()
            .flat_map(|link| is.find_link(&link.id))
            .map(|ix| encode::link(new, ix))
            .collect(),
        delete_links,
        put_lsps: put_lsps.into_iter().map(request).collect(),
        delete_lsps,
        policy: (new.policy != old.policy).then(|| encode::policy(&new.policy)),
        drain: encode::strings(drained.filter(is_news)),
        ..Default::default()
    }
}

/// The items that are new or changed, and the ids of those that are gone.
fn compare<'a, T: PartialEq>(old: &[T], new: &'a [T], id: fn(&T) -> &Id) -> (Vec<&'a T>, Vec<String>) {
    let mut left: HashMap<&Id, &T> = old.iter().map(|item| (id(item), item)).collect();
    let puts = new.iter().filter(|&item| left.remove(id(item)) != Some(item)).collect();
    (puts, encode::strings(old.iter().map(id).filter(|id| left.contains_key(id))))
}

fn describe(edits: &pb::Edits, policy: &Policy) -> String {
    let kinds = [
        ("nodes", edits.put_nodes.len(), edits.delete_nodes.len()),
        ("links", edits.put_links.len(), edits.delete_links.len()),
        ("power groups", edits.put_power_groups.len(), edits.delete_power_groups.len()),
        ("LSPs", edits.put_lsps.len(), edits.delete_lsps.len()),
    ];
    let lines = kinds.into_iter().filter(|(_, puts, deletes)| puts + deletes > 0);
    let lines: Vec<String> = lines
        .map(|(kind, puts, deletes)| format!("{kind}: {puts} new or changed, {deletes} deleted"))
        .chain((!edits.drain.is_empty()).then(|| format!("drains {}", edits.drain.join(", "))))
        .chain(edits.policy.map(|_| format!("new policy: {}", output::policy(&encode::policy(policy)))))
        .collect();
    if lines.is_empty() { "the daemon has these inputs already".to_owned() } else { lines.join("\n") }
}
