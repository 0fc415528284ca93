//! The lines under a plan, and in `status`: its saving, its LSPs, and the links that are too small.

use std::io::{self, Write};

use crate::formats::counted;
use crate::model::{CablePlan, LinkPlan, LinkState, Plan, Rate};
use crate::planner::Bottlenecks;
use crate::proto as pb;

/// The saving, in one line.
pub fn saving(summary: &pb::Summary) -> String {
    let pb::Summary { cables_on, cables_total, objective, objective_all_on: all, .. } = *summary;
    let share = if all > 0.0 { 100.0 * (1.0 - objective / all) } else { 0.0 };
    match summary.objective_unit() {
        pb::ObjectiveUnit::Watts => format!(
            "{cables_on} of {cables_total} cables on, saving {:.0} W of {all:.0} W ({share:.1}%)",
            all - objective
        ),
        _ => format!("{cables_on} of {cables_total} cables on, saving {share:.1}%"),
    }
}

pub fn write_summary(out: &mut impl Write, summary: &pb::Summary) -> io::Result<()> {
    let counts = |counts: &[(u32, &str)]| {
        counts
            .iter()
            .filter(|(count, _)| *count > 0)
            .map(|(count, what)| format!(", {count} {what}"))
            .collect::<String>()
    };
    writeln!(
        out,
        "Power   {}{}",
        saving(summary),
        counts(&[
            (summary.cables_sleeping, "not yet confirmed asleep"),
            (summary.cables_waking, "waking"),
            (summary.cables_failed, "failed or recovering"),
            (summary.cables_overdue, "overdue")
        ])
    )?;
    if let Some(bound) = summary.lower_bound {
        let rival = if summary.lsps_unplaced > 0 { "no plan for the placed LSPs" } else { "no plan" };
        let gap = summary.objective - bound;
        let gain = match summary.objective_unit() {
            pb::ObjectiveUnit::Watts => format!("{bound:.0} W, so at most {gap:.0} W more could be saved"),
            _ => format!("{bound:.0} cables, so at most {gap:.0} more could sleep"),
        };
        if gap > 0.0 {
            let share = 100.0 * gap / summary.objective;
            writeln!(out, "Bound   {rival} can use less than {gain} (a gap of {share:.1}%)")?;
        } else {
            writeln!(out, "Bound   {rival} can use less, so this one is optimal")?;
        }
    }
    let protected = summary.lsps_total - summary.lsps_unplaced - summary.lsps_exposed;
    let short = summary.lsps_short.saturating_sub(summary.lsps_unplaced);
    let exposed = match short {
        0 => "with less protection, because the working links or their own limits allow no more",
        _ => "with less protection than they asked for",
    };
    let rest = [
        (summary.lsps_unplaced, "unplaced, with no path at all"),
        (summary.lsps_exposed, exposed),
        (short, "of the placed LSPs could get more protection or bandwidth from this topology"),
        (summary.lsps_late, "over the latency limit"),
        (summary.lsps_fixed, "fixed, on paths that someone else chose"),
        (summary.lsps_moving, "moving to new paths"),
        (summary.lsps_overdue, "with a command that is overdue"),
    ];
    writeln!(out, "LSPs    {protected} of {} protected as asked", summary.lsps_total)?;
    for (count, what) in rest.into_iter().filter(|(count, _)| *count > 0) {
        writeln!(out, "        {count} {what}")?;
    }
    if let Some((mean, worst)) = summary.mean_added_delay_us.zip(summary.worst_added_delay_us)
        && summary.lsps_total > summary.lsps_fixed
    {
        let [mean, worst] = [mean, worst].map(|time| time as f64 / 1e3);
        writeln!(
            out,
            "Delay   traffic takes {mean:.2} ms longer than on the shortest paths on average, and {worst:.2} ms at worst"
        )?;
    }
    if summary.links_measured > 0 {
        let stale = counts(&[(summary.links_stale, "with no recent sample")]);
        writeln!(
            out,
            "Load    measurements are used for {}{stale}",
            counted(summary.links_measured as usize, "link")
        )?;
    }
    Ok(())
}

/// Shows detours where the summary cannot, because some link has no latency.
pub fn write_hops(out: &mut impl Write, plan: &Plan) -> io::Result<()> {
    let routes = plan.lsps().filter(|lsp| !lsp.lsp.fixed).filter_map(|lsp| lsp.route.as_ref());
    let hops: Vec<usize> = routes.map(|route| route.active.links().count()).collect();
    let Some(most) = hops.iter().max() else { return Ok(()) };
    let mean = hops.iter().sum::<usize>() as f64 / hops.len() as f64;
    writeln!(
        out,
        "Hops    active paths take {mean:.1} on average, and {most} at most; --max-hops limits them"
    )
}

/// Names up to `most` of the links that LSPs lack room on, if any do.
pub fn write_bottlenecks(out: &mut impl Write, plan: &Plan, most: usize) -> io::Result<()> {
    let (Bottlenecks { lsps, covered, links }, network) = (Bottlenecks::of(plan), plan.network());
    if links.is_empty() {
        return Ok(());
    }
    let whom = if covered < lsps {
        format!("the largest {covered}")
    } else {
        if lsps == 1 { "it" } else { "them" }.to_owned()
    };
    let is_impaired = |link: &&LinkPlan| {
        link.drained || link.state != LinkState::Up || link.cables.iter().any(CablePlan::is_broken)
    };
    let lsps = counted(lsps, "LSP");
    match plan.links.iter().filter(is_impaired).count() {
        0 => writeln!(
            out,
            "Room    no room was found for {lsps} even with every cable on. To carry {whom}, add about:"
        )?,
        count => {
            let impaired = counted(count, "link") + if count == 1 { " is" } else { " are" };
            writeln!(
                out,
                "Room    no room was found for {lsps} while {impaired} drained, recovering, or down in whole or part."
            )?;
            writeln!(
                out,
                "        Room may return when that is over. To carry {whom} as things are, add about:"
            )?;
        }
    }
    for &(link, lack) in links.iter().take(most) {
        let link = network.link(link);
        let has = Rate(link.cables.iter().map(|cable| cable.capacity.0).sum());
        writeln!(out, "        {} to {}, which has {}", lack.rounded(), link.id, has.rounded())?;
    }
    if links.len() > most {
        writeln!(
            out,
            "        and less to {}; `cablesleep show` lists them",
            counted(links.len() - most, "other link")
        )?;
    }
    Ok(())
}
