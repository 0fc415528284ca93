//! Plans and tables, for people and for programs.

use std::io::{self, BufWriter, Write};
use std::process::ExitCode;

use clap::{Args, ValueEnum};

use super::Failure;
use super::summary::{write_bottlenecks, write_hops, write_summary};
use crate::formats::export;
use crate::model::{
    CableState, LinkIx, LinkState, LspPlan, MeasuredLoad, MeasurementState, Path, Plan, Policy, Rate,
};
use crate::planner::Ledger;
use crate::wire::{self, encode, lsp_message, proto as pb};

/// Without `--lsps`, so many LSPs that fall short are listed.
const LSPS_LISTED: usize = 20;

#[derive(Args)]
pub struct PlanOutput {
    /// How to print the plan
    #[arg(long, value_enum, default_value = "text")]
    format: PlanFormat,
    /// In text, list every LSP and not only those with less than they asked for
    #[arg(long)]
    lsps: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum PlanFormat {
    /// Tables and a summary
    Text,
    /// The API's own JSON
    Json,
    /// A row for each cable, with its ports and its command
    CablesCsv,
    /// A row for each LSP, with its paths
    RoutesCsv,
}

/// How to print what is not a plan.
#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Format {
    /// Text for people to read
    Text,
    /// JSON for programs
    Json,
}

impl Format {
    /// Prints a message as one line of JSON, or else as `text` writes it.
    pub fn print(
        self,
        message: &impl serde::Serialize,
        text: impl FnOnce(&mut Vec<u8>) -> io::Result<()>,
    ) -> Result<ExitCode, Failure> {
        let mut out = Vec::new();
        match self {
            Self::Text => text(&mut out)?,
            Self::Json => writeln!(out, "{}", serde_json::to_string(message)?)?,
        }
        io::stdout().write_all(&out)?;
        Ok(ExitCode::SUCCESS)
    }
}

impl PlanOutput {
    pub fn print(&self, plan: &Plan) -> Result<(), Failure> {
        let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
        match self.format {
            PlanFormat::Text => write_text(plan, self.lsps, &mut out)?,
            PlanFormat::Json => wire::write_json(plan, &mut out)?,
            PlanFormat::CablesCsv => export::cables(plan, &mut out)?,
            PlanFormat::RoutesCsv => export::routes(plan, &mut out)?,
        }
        Ok(out.flush()?)
    }
}

/// 3 for a plan that falls short.
pub fn exit_code(plan: &Plan) -> ExitCode {
    ExitCode::from(if plan.lsps().any(LspPlan::falls_short) { super::SHORT } else { 0 })
}

/// Writes rows under a heading, each column as wide as its widest cell. No rows, no table, and no
/// heading, no column.
pub fn write_table<const N: usize>(
    out: &mut impl Write,
    heading: [&str; N],
    rows: Vec<[String; N]>,
) -> io::Result<()> {
    if rows.is_empty() {
        return Ok(());
    }
    let rows: Vec<_> = [heading.map(String::from)].into_iter().chain(rows).collect();
    let widths: [usize; N] =
        std::array::from_fn(|n| rows.iter().map(|row| row[n].chars().count()).max().unwrap_or(0));
    for row in rows {
        let cells: Vec<String> = row
            .iter()
            .zip(widths)
            .filter(|(_, width)| *width > 0)
            .map(|(cell, width)| format!("{cell:width$}"))
            .collect();
        writeln!(out, "{}", cells.join("  ").trim_end())?;
    }
    writeln!(out)
}

/// An enum value's name without its prefix, as in `not found` for `SHORTFALL_NOT_FOUND`.
pub fn plain(name: &str, prefix: &str) -> String {
    name.trim_start_matches(prefix).replace('_', " ").trim().to_lowercase()
}

/// As in `link fra-ams`.
pub fn element(element: &pb::Element) -> String {
    wire::decode::element(element).map(|element| element.to_string()).unwrap_or_default()
}

/// The policy, as its flags spell it. Limits that are not set, and rare flags at their defaults, are left out.
pub fn policy(policy: &pb::Policy) -> String {
    let usual = encode::policy(&Policy::default());
    let limit = |name, limit: f64| (limit > 0.0).then(|| format!(", {name} {limit}"));
    let rest = [
        limit("max-stretch", policy.max_stretch()),
        limit("max-active-stretch", policy.max_active_stretch()),
        limit("max-hops", policy.max_hops().into()),
        limit("headroom", policy.headroom()).filter(|_| policy.headroom != usual.headroom),
        (policy.moves > usual.moves)
            .then(|| format!(", moves {}", plain(policy.moves().as_str_name(), "MOVE_POLICY"))),
        (policy.measurements > usual.measurements).then(|| {
            format!(", measurements {}", plain(policy.measurements().as_str_name(), "MEASUREMENT_POLICY"))
        }),
        (![0, usual.igp_protection].contains(&policy.igp_protection)).then(|| {
            let name = plain(policy.igp_protection().as_str_name(), "PROTECTION");
            format!(", igp-protection {}", name.replace(' ', "-"))
        }),
    ];
    format!(
        "max-utilization {}, {} backup, keep-connected {}{}",
        policy.max_utilization(),
        plain(policy.backup().as_str_name(), "BACKUP"),
        policy.keep_connected(),
        String::from_iter(rest.into_iter().flatten())
    )
}

fn write_text(plan: &Plan, every_lsp: bool, out: &mut impl Write) -> io::Result<()> {
    let ledgers = [Ledger::of(plan), Ledger::requested(plan)];
    let links = plan.network().link_ixs().map(|link| link_row(plan, &ledgers, link)).collect();
    let measured = if plan.links.iter().any(|link| link.loads().next().is_some()) { "MEASURED" } else { "" };
    write_table(out, ["LINK", "ENDS", "ON", "CABLES", "RESERVED", measured, "OF POWERED", "STATE"], links)?;

    let mut lsps: Vec<&LspPlan> = plan
        .lsps()
        .filter(|lsp| every_lsp || lsp.shortfall.is_some() || lsp.overdue || lsp.is_late(plan.network()))
        .collect();
    let unlisted = if every_lsp { 0 } else { lsps.len().saturating_sub(LSPS_LISTED) };
    if !every_lsp {
        lsps.sort_by_key(|lsp| (lsp.route.is_some(), !lsp.falls_short()));
        lsps.truncate(LSPS_LISTED);
    }
    write_table(
        out,
        ["LSP", "BANDWIDTH", "ACTIVE", "BACKUP", "PROTECTION"],
        lsps.into_iter().map(|lsp| lsp_row(plan, lsp)).collect(),
    )?;
    if unlisted > 0 {
        writeln!(out, "{unlisted} more LSPs have less than they asked for; --lsps lists all.\n")?;
    }
    if plan.revision() > 0 {
        writeln!(
            out,
            "Plan    revision {}{}",
            plan.revision(),
            if plan.holds_all_awake() { ", all cables held awake" } else { "" }
        )?;
    }
    let summary = encode::summary(&plan.summary());
    write_summary(out, &summary)?;
    if summary.mean_added_delay_us.is_none() {
        write_hops(out, plan)?;
    }
    write_bottlenecks(out, plan, usize::MAX)
}

/// The share of what is powered counts all that LSPs ask for, since they send it, reserved or not, or
/// what is measured if that is more.
fn link_row(plan: &Plan, [reserved, requested]: &[Ledger; 2], link: LinkIx) -> [String; 8] {
    let (spec, state) = (plan.network().link(link), plan.link(link));
    let symbols = state.cables.iter().map(|cable| match cable.state {
        _ if !cable.on => '.',
        CableState::Waking => '^',
        CableState::Failed | CableState::Recovering => 'x',
        CableState::Up | CableState::Asleep => '#',
    });
    let (reserved, load, capacity) = (reserved.peak(link), requested.peak(link), plan.capacity(link));
    let asked = load.filter(|_| load > reserved).map(|load| format!(" of {} asked", Rate(load).rounded()));
    // A direction that has never had a sample looks like an idle one.
    let is_sampled = |load: &&MeasuredLoad| load.state != MeasurementState::Stale || load.latest.0 > 0;
    let measured = state.loads().filter(is_sampled).map(|load| load.latest).max();
    let flags = [
        (state.state == LinkState::Failed, "failed"),
        (state.state == LinkState::Recovering, "recovering"),
        (state.drained, "drained"),
        (state.overloaded, "overloaded"),
        (state.loads().any(|load| load.state != MeasurementState::Current), "awaits measurement"),
        (state.loads().any(|load| load.saturated), "reads full"),
    ];
    [
        spec.id.to_string(),
        format!("{} {} {}", spec.source, if spec.one_way { "->" } else { "-" }, spec.target),
        format!("{}/{}", state.cables.iter().filter(|cable| cable.on).count(), state.cables.len()),
        symbols.take(32).collect(),
        reserved.map(|load| Rate(load).rounded()).unwrap_or_default() + &asked.unwrap_or_default(),
        measured.map(Rate::rounded).unwrap_or_default(),
        load.max(measured.map(|rate| rate.0))
            .filter(|_| capacity > 0)
            .map(|load| format!("{:.0}%", 100.0 * load as f64 / capacity as f64))
            .unwrap_or_default(),
        flags.iter().filter(|(set, _)| *set).map(|(_, flag)| *flag).collect::<Vec<_>>().join(", "),
    ]
}

fn lsp_row(plan: &Plan, lsp: &LspPlan) -> [String; 5] {
    let spell = |path: Option<&Path>| {
        path.map_or_else(|| "-".to_owned(), |path| encode::strings(path.ids(plan.network())).join(" "))
    };
    let route = lsp.route.as_ref();
    let protection = describe(&lsp_message(plan.network(), lsp));
    [
        lsp.lsp.id.to_string(),
        lsp.lsp.bandwidth.rounded(),
        spell(route.map(|route| &route.active)),
        spell(route.and_then(|route| route.backup.as_ref())),
        protection,
    ]
}

/// What an LSP got, and why if that is less than it asked for.
pub fn describe(lsp: &pb::Lsp) -> String {
    let exposure = lsp.exposure.iter().filter(|_| lsp.backup.is_some());
    let exposed: Vec<&str> =
        exposure.flat_map(|it| [&it.links, &it.nodes, &it.srlgs]).flatten().map(String::as_str).collect();
    let mut text = match &lsp.active {
        None if lsp.deleted => "deleted".to_owned(),
        None => "unplaced".to_owned(),
        Some(_) if !exposed.is_empty() && lsp.protected() == pb::Protection::None => "partial".to_owned(),
        Some(_) => plain(lsp.protected().as_str_name(), "PROTECTION").replace(' ', "-"),
    };
    if lsp.fixed && lsp.shortfall() != pb::Shortfall::Fixed {
        text += ", fixed";
    }
    if lsp.active.is_some() && lsp.reserved_bps < lsp.bandwidth_bps {
        text += &format!(", {} reserved", Rate(lsp.reserved_bps).rounded());
    }
    if !exposed.is_empty() {
        text += &format!(", exposed to {}", exposed.join(" "));
    }
    if lsp.overdue {
        text += ", overdue";
    }
    let is_over_limit =
        lsp.shortfall() == pb::Shortfall::Latency && lsp.active.is_some() && lsp.latency_limit_us.is_none();
    if lsp.late && !is_over_limit {
        text += ", over its active stretch";
    }
    match lsp.shortfall() {
        pb::Shortfall::Unspecified => text,
        _ if is_over_limit => text + ", over its latency limit",
        pb::Shortfall::Pending if lsp.active.is_none() => text + " until cables wake or room frees",
        pb::Shortfall::Fixed if lsp.backup.is_some() && exposed.is_empty() => {
            text + " (fixed, and one of its paths is down)"
        }
        pb::Shortfall::Pending => text + " (for now, until cables wake or room frees)",
        pb::Shortfall::Capacity => text + " (no room)",
        pb::Shortfall::Topology => text + " (the topology allows no more)",
        pb::Shortfall::Latency => text + " (its latency limit allows no more)",
        pb::Shortfall::Constraints => text + " (its hop limit or excluded groups allow no more)",
        pb::Shortfall::NotFound => text + " (no better paths were found)",
        reason => format!("{text} ({})", plain(reason.as_str_name(), "SHORTFALL")),
    }
}
