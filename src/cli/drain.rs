//! `link drain --wait`: following a drained link until it is empty.

use std::io::{self, Write};
use std::ops::ControlFlow;
use std::process::ExitCode;
use std::time::Duration;

use super::change::Sender;
use super::{Failure, SHORT, summary, watch};
use crate::Replica;
use crate::formats::counted;
use crate::model::{LinkIx, LinkPlan, LinkState, LspPlan, MeasurementState, Micros, Plan, Route};
use crate::wire::encode;

pub async fn wait(sender: &Sender, id: &str, timeout: Option<Micros>) -> Result<ExitCode, Failure> {
    let (mut replica, mut told) = (Replica::default(), None);
    let follow = watch::follow(&sender.remote, |message| {
        if !replica.apply(message)? {
            return Ok(ControlFlow::Continue(()));
        }
        let plan = replica.plan();
        let link = plan.network().find_link(id).filter(|&link| plan.link(link).drained);
        let Some(obstacle) =
            obstacle(plan, link.ok_or_else(|| format!("link {id} is not drained any more"))?)
        else {
            return Ok(ControlFlow::Break(()));
        };
        if told.as_ref() != Some(&obstacle) {
            note!("{}", told.insert(obstacle));
        }
        Ok(ControlFlow::Continue(()))
    });
    let Ok(waited) = tokio::time::timeout(timeout.map_or(Duration::MAX, Duration::from), follow).await else {
        note!("link {id} is not empty yet; `cablesleep explain link {id}` says why");
        return Ok(SHORT.into());
    };
    waited?;
    if sender.is_read() {
        writeln!(io::stdout(), "Link {id} is empty.")?;
        summary::write_summary(&mut io::stdout(), &encode::summary(&replica.plan().summary()))?;
    }
    Ok(ExitCode::SUCCESS)
}

/// What is still on a link or may be, and what will end that.
fn obstacle(plan: &Plan, link: LinkIx) -> Option<String> {
    let (id, state) = (&plan.network().link(link).id, plan.link(link));
    let takes = |lsp: &&LspPlan| lsp.held().flat_map(Route::hops).any(|hop| hop.link() == link);
    let lsps = match plan.lsps().filter(takes).count() {
        0 => None,
        left => Some(format!("waiting for {} to leave", counted(left, "LSP"))),
    };
    let loads = || state.loads().filter(|_| state.state != LinkState::Failed);
    let is_detour_waking = |other: &LinkPlan| {
        other.state == LinkState::Up
            && (other.is_waking() || other.cables.iter().any(|cable| cable.on && cable.overdue))
    };
    let advice = match plan.links.iter().any(is_detour_waking) {
        true => "some detours are not up yet, so wait for them before you raise its IGP metric at both ends",
        false => "the detours are up, so raise its IGP metric at both ends now",
    };
    let measured = match loads().map(|load| load.latest.min(load.unreserved)).max() {
        Some(load) if load.0 > 0 => Some(format!("link {id} carries {} in no LSP; {advice}", load.rounded())),
        _ if lsps.is_some() => None,
        _ if loads().all(|load| load.state == MeasurementState::Current && load.latest.0 == 0) => None,
        _ => Some(format!(
            "waiting for a sample that shows link {id} empty; traffic in no LSP stays until you raise its IGP metric"
        )),
    };
    [lsps, measured].into_iter().flatten().reduce(|lsps, measured| format!("{lsps}\n{measured}"))
}
