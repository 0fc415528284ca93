//! `link drain --wait`: following a drained link until it is empty.

use std::io::{self, Write};
use std::ops::ControlFlow;
use std::process::ExitCode;
use std::time::Duration;

use super::change::Sender;
use super::{Failure, SHORT, summary, watch};
use crate::Replica;
use crate::formats::counted;
use crate::model::{LinkIx, LinkState, LspPlan, MeasurementState, Micros, Plan, Rate, Route};
use crate::routing::Connectivity;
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
    let plan = replica.plan();
    if let Some(caveat) = plan.network().find_link(id).and_then(|link| caveat(plan, link)) {
        note!("link {id} {caveat}");
    }
    if sender.is_read() {
        writeln!(io::stdout(), "Link {id} is empty.")?;
        summary::write_summary(&mut io::stdout(), &encode::summary(&plan.summary()))?;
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
    let measured = match loads().map(|load| load.latest.min(load.unreserved)).max() {
        Some(load) if load.0 > 0 => {
            Some(format!("link {id} carries {} in no LSP; {}", load.rounded(), advice(plan, link, load)))
        }
        _ if plan.capacity(link) == 0 && state.is_waking() && loads().any(|load| load.displaced.0 > 0) => {
            Some(format!("link {id} is dark only until its cables wake, and its traffic may then come back"))
        }
        _ if lsps.is_some() => None,
        _ if loads().all(|load| load.state == MeasurementState::Current && load.latest.0 == 0) => None,
        _ => Some(format!(
            "waiting for a sample that shows link {id} empty; traffic in no LSP stays until you raise its IGP metric"
        )),
    };
    // An idle link may have been a detour, which others have to become first.
    let detours = || {
        let is_needed =
            |&other: &LinkIx| plan.link(other).is_waking() && plan.link(other).worst_igp != [Rate(0); 2];
        let other = waking(plan, link).find(is_needed)?;
        Some(format!(
            "waiting for the detours of other links to come up, such as {}",
            plan.network.link(other).id
        ))
    };
    [lsps, measured]
        .into_iter()
        .flatten()
        .reduce(|lsps, measured| format!("{lsps}\n{measured}"))
        .or_else(detours)
}

/// The other links in service that wait for a cable.
fn waking(plan: &Plan, link: LinkIx) -> impl Iterator<Item = LinkIx> {
    plan.network.link_ixs().filter(move |&other| {
        let state = plan.link(other);
        other != link
            && state.state == LinkState::Up
            && (state.is_waking() || state.cables.iter().any(|cable| cable.on && cable.overdue))
    })
}

/// Whether the operator may now move a link's `load` off it.
fn advice(plan: &Plan, link: LinkIx, load: Rate) -> String {
    let has_room = |other| {
        let own = plan.link(other).loads().map(|load| load.latest).max().unwrap_or_default();
        !plan.link(other).drained && plan.capacity(other) >= (own + load).0
    };
    match waking(plan, link).next() {
        Some(other) => format!(
            "some detours are not up yet, such as {}, so wait for them before you raise its IGP metric at both ends",
            plan.network.link(other).id
        ),
        None if Connectivity::new(plan.network.clone()).can_spare(link, 1, has_room) => {
            "the detours are up, so raise its IGP metric at both ends now".to_owned()
        }
        None => "no detour has room for all of that, so you may lose traffic if you raise its IGP metric"
            .to_owned(),
    }
}

/// What is not known of a link that counts as empty.
fn caveat(plan: &Plan, link: LinkIx) -> Option<&'static str> {
    if plan.link(link).state == LinkState::Failed {
        return Some("is down; raise its IGP metric, or traffic in no LSP comes back when it recovers");
    }
    let is_unmeasured = plan.network.hops(link).any(|hop| plan.measured(hop).is_none());
    is_unmeasured.then_some("is not measured in both directions, so it may still carry traffic in no LSP")
}
