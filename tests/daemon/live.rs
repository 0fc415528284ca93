//! Faults on a live network. Every revision is verified on its way in, so none of these can
//! overbook a link or show an LSP on a dead one unnoticed.

use cablesleep::model::{CableState, LinkState, Plan, Protection, Rate, Shortfall};
use cablesleep::proto::{self as pb, command_result::Subject};

use crate::support::*;

async fn start(config: &str, plan: pb::Plan) -> (Daemon, Watcher) {
    let daemon = Daemon::start(&format!("{BRISK}{config}"), &[]);
    let watcher = Watcher::new(&daemon).await;
    daemon.load(plan).await.unwrap();
    (daemon, watcher)
}

/// Every command of a plan that awaits its result.
fn open_commands(plan: &Plan) -> Vec<pb::CommandResult> {
    let result =
        |subject, command| pb::CommandResult { subject: Some(subject), command, ..Default::default() };
    let lsps = plan
        .lsps()
        .filter(|lsp| !lsp.retiring.is_empty())
        .map(|lsp| result(Subject::Lsp(lsp.lsp.id.to_string()), lsp.command));
    let cables = plan
        .network()
        .link_ixs()
        .flat_map(|link| plan.network().link(link).cables.iter().zip(&plan.link(link).cables));
    let open =
        cables.filter(|(_, cable)| cable.state == if cable.on { CableState::Waking } else { CableState::Up });
    open.map(|(spec, cable)| result(Subject::Cable(spec.id.to_string()), cable.command)).chain(lsps).collect()
}

async fn report(daemon: &Daemon, results: Vec<pb::CommandResult>) -> u64 {
    daemon
        .client()
        .report(pb::ReportRequest { election_id: 1, results, ..Default::default() })
        .await
        .unwrap()
        .into_inner()
        .revision
}

/// Acts as an executor that carries out every command.
async fn execute_until(daemon: &Daemon, watcher: &mut Watcher, holds: impl Fn(&Plan) -> bool) {
    while !(holds(watcher.plan()) && open_commands(watcher.plan()).is_empty()) {
        report(daemon, open_commands(watcher.plan())).await;
        watcher.next().await;
    }
}

const CONFIRMED: &str = "rollout = 'confirmed'\nexecutor-timeout = '1h'\n";
const QUICK_RECOVERY: &str = "recovery-hold = '20ms'\n";

#[tokio::test]
async fn a_watch_stays_valid_through_changes_and_failures_and_ends_as_the_servers_plan() {
    let (daemon, mut watcher) =
        start(QUICK_RECOVERY, network("ab bc cd da ac bd", 4, vec![lsp("ac", 12), lsp("bd", 5)])).await;
    for (n, link) in ["ab", "ac", "cd"].into_iter().enumerate() {
        daemon.put(lsp(&format!("ad{n}"), 4)).await;
        daemon.set_link(link, false).await;
        let revision = daemon.put(lsp("ac", 20 - 6 * n as u64)).await;
        watcher.until(|plan| plan.revision() >= revision && is_settled(plan)).await;
        daemon.set_link(link, true).await;
    }
    let revision =
        daemon.change(pb::Edits { delete_lsps: vec!["bd".into()], ..Default::default() }).await.unwrap();
    watcher
        .until(|plan| plan.revision() >= revision && is_settled(plan) && plan.summary().cables_on < 12)
        .await;
    let served = loop {
        let served = daemon.plan().await;
        if watcher.reach(served.revision()).await.revision() == served.revision() {
            break served;
        }
    };
    assert!(is_same(watcher.plan(), &served));
    assert_eq!((watcher.snapshots, served.summary().lsps_total, served.summary().lsps_exposed), (1, 4, 0));
}

#[tokio::test]
async fn an_lsp_that_outgrows_its_cables_keeps_its_old_reservation_until_more_are_up() {
    let (daemon, mut watcher) = start(CONFIRMED, network("ab ab2", 3, vec![lsp("ab", 8)])).await;
    execute_until(&daemon, &mut watcher, |plan| plan.summary().cables_on == 2).await;
    let plan = watcher.reach(daemon.put(lsp("ab", 15)).await).await;
    assert_eq!(
        (find(plan, "ab").reserved, find(plan, "ab").shortfall, plan.summary().cables_waking),
        (Rate(8), Some(Shortfall::Pending), 2)
    );
    execute_until(&daemon, &mut watcher, |plan| find(plan, "ab").reserved == Rate(15)).await;
    let plan = watcher.reach(daemon.put(lsp("ab", 99)).await).await;
    assert_eq!(
        (find(plan, "ab").reserved, find(plan, "ab").shortfall, paths(plan, "ab").len()),
        (Rate(15), Some(Shortfall::Capacity), 2)
    );
}

#[tokio::test]
async fn priority_decides_who_gets_a_detour_that_is_too_small_for_all() {
    let along_ab = |id, priority| pb::Lsp {
        priority,
        protection: pb::Protection::None.into(),
        active: Some(pb::Path { links: vec!["ab".into()] }),
        ..lsp(id, 8)
    };
    let mut plan = network("ab ac cb", 1, vec![along_ab("ab-low", 1), along_ab("ab-high", 6)]);
    plan.links[0].cables[0].capacity_bps = 20;
    let (daemon, mut watcher) = start("", plan).await;
    watcher.reach(daemon.set_link("ab", false).await).await;
    let plan = watcher
        .until(|plan| {
            paths(plan, "ab-high") == ["ac cb"] && find(plan, "ab-low").shortfall == Some(Shortfall::Capacity)
        })
        .await;
    assert_eq!(find(plan, "ab-low").route, None);
}

#[tokio::test]
async fn a_backup_that_fails_before_the_switch_over_is_confirmed_leaves_the_lsp_shown_as_down() {
    let (daemon, mut watcher) = start(CONFIRMED, network("ab ab2", 1, vec![lsp("ab", 5)])).await;
    execute_until(&daemon, &mut watcher, is_settled).await;
    let [active, backup] = paths(watcher.plan(), "ab").try_into().unwrap();
    assert_eq!(paths(watcher.reach(daemon.set_link(&active, false).await).await, "ab"), [&*backup]);
    let switch_over = open_commands(watcher.plan());
    assert!(paths(watcher.reach(daemon.set_link(&backup, false).await).await, "ab").is_empty());
    assert!(paths(watcher.reach(report(&daemon, switch_over).await).await, "ab").is_empty());
}

#[tokio::test]
async fn an_lsp_is_protected_in_every_revision_while_it_is_moved_among_three_routes() {
    let path = |links: &str| Some(pb::Path { links: links.split(' ').map(String::from).collect() });
    let found = pb::Lsp { active: path("ad de eb"), backup: path("ac cb"), ..lsp("ab", 5) };
    let (_daemon, mut watcher) = start("", network("ab ac cb ad de eb", 1, vec![found])).await;
    watcher.next().await;
    let is_done = |plan: &Plan| {
        assert_eq!(find(plan, "ab").protection, Protection::Link);
        plan.summary().cables_on == 3
    };
    assert!(paths(watcher.until(is_done).await, "ab").contains(&"ab".to_owned()));
}

#[tokio::test]
async fn protection_returns_unprompted_when_both_paths_come_back_one_by_one() {
    let (daemon, mut watcher) = start(QUICK_RECOVERY, network("ab ab2", 1, vec![lsp("ab", 5)])).await;
    daemon.set_link("ab", false).await;
    assert!(paths(watcher.reach(daemon.set_link("ab2", false).await).await, "ab").is_empty());
    daemon.set_link("ab2", true).await;
    watcher.until(|plan| paths(plan, "ab") == ["ab2"]).await;
    daemon.set_link("ab", true).await;
    assert_eq!(paths(watcher.until(|plan| find(plan, "ab").shortfall.is_none()).await, "ab"), ["ab2", "ab"]);
}

#[tokio::test]
async fn a_link_that_flaps_within_its_hold_is_not_used_and_causes_no_more_commands() {
    let (daemon, mut watcher) =
        start("recovery-hold = '20min'", network("ab ab2", 2, vec![lsp("ab", 5)])).await;
    watcher.until(|plan| is_settled(plan) && plan.summary().cables_on == 2).await;
    let failure = daemon.set_link("ab", false).await;
    for flap in 1..=20 {
        let plan = watcher.reach(daemon.set_link("ab", flap % 2 == 1).await).await;
        let link = plan.link(plan.network().find_link("ab").unwrap());
        assert_eq!(link.state, if flap % 2 == 1 { LinkState::Recovering } else { LinkState::Failed });
        assert_eq!((paths(plan, "ab"), find(plan, "ab").command), (vec!["ab2".to_owned()], failure));
        assert!(link.cables.iter().all(|cable| cable.command < failure));
    }
}

#[tokio::test]
async fn a_drain_moves_backups_too_and_leaves_latencies_alone() {
    let (daemon, mut watcher) = start("", network("ab ac cb ad de eb", 1, vec![lsp("ab", 5)])).await;
    let before = watcher.until(|plan| is_settled(plan) && paths(plan, "ab") == ["ab", "ac cb"]).await.clone();
    stdout(daemon.run(&["link", "drain", "cb", "--wait"]));
    let after = daemon.plan().await;
    assert_eq!(
        (paths(&after, "ab"), find(&after, "ab").retiring.len()),
        (vec!["ab".to_owned(), "ad de eb".to_owned()], 0)
    );
    assert_eq!(after.network(), before.network());

    stdout(daemon.run(&["link", "drain", "de"]));
    assert!(stderr(daemon.run(&["link", "drain", "ab"])).contains("would strand 1"));
    stdout(daemon.run(&["link", "drain", "ab", "--force", "--wait"]));
    assert!(paths(&daemon.plan().await, "ab").is_empty());
}

#[tokio::test]
async fn a_cable_that_does_not_confirm_carries_nothing_and_leaves_its_link_to_wake_whole() {
    let unprotected = |bandwidth| pb::Lsp { protection: pb::Protection::None.into(), ..lsp("ab", bandwidth) };
    let (daemon, mut watcher) = start(
        &format!("{CONFIRMED}{QUICK_RECOVERY}wake-grace = '300ms'"),
        network("ab", 40, vec![unprotected(8)]),
    )
    .await;
    execute_until(&daemon, &mut watcher, |plan| plan.summary().cables_on == 1).await;
    let late = open_commands(watcher.reach(daemon.put(unprotected(15)).await).await);
    let plan = watcher.until(|plan| plan.summary().cables_failed == 1).await;
    assert_eq!((find(plan, "ab").reserved, plan.summary().cables_waking), (Rate(8), 38));
    execute_until(&daemon, &mut watcher, |plan| find(plan, "ab").reserved == Rate(15)).await;

    let Some(Subject::Cable(id)) = late[0].subject.clone() else { panic!("no cable was woken") };
    let plan = watcher.reach(report(&daemon, late).await).await;
    let (link, n) = plan.network().find_cable(&id).unwrap();
    assert_eq!(plan.link(link).cables[n].state, CableState::Recovering);
}

#[tokio::test]
async fn a_command_that_is_refused_again_is_not_offered_before_its_hold_is_over() {
    let (daemon, mut watcher) =
        start(&format!("{CONFIRMED}recovery-hold = '20min'"), network("ab ab2", 1, vec![lsp("ab", 5)])).await;
    watcher.next().await;
    for _ in 0..2 {
        let refusals = open_commands(watcher.plan())
            .into_iter()
            .map(|result| pb::CommandResult { refused: true, ..result })
            .collect();
        watcher.reach(report(&daemon, refusals).await).await;
    }
    let refused = find(watcher.plan(), "ab").clone();
    assert_eq!(refused.shortfall, Some(Shortfall::Refused));
    assert_eq!(*find(watcher.reach(daemon.put(lsp("ba", 1)).await).await, "ab"), refused);
}

#[tokio::test]
async fn nothing_sleeps_without_an_executor_and_a_superseded_one_is_fenced() {
    let (daemon, mut watcher) = start(CONFIRMED, network("ab ab2", 3, vec![lsp("ab", 1)])).await;
    assert_eq!(
        eventually(async || daemon.status().await.plan?.summary.filter(|summary| summary.cables_total > 0))
            .await
            .cables_on,
        6
    );
    let elect = async |election_id| {
        daemon
            .client()
            .report(pb::ReportRequest { election_id, ..Default::default() })
            .await
            .map(drop)
            .map_err(|status| status.code())
    };
    assert_eq!(
        [elect(5).await, elect(4).await, elect(5).await],
        [Ok(()), Err(tonic::Code::FailedPrecondition), Ok(())]
    );
    watcher.until(|plan| plan.summary().cables_on == 2).await;
}

#[tokio::test]
async fn what_a_load_says_has_failed_is_not_used() {
    let mut plan = network("ab ab2 ab3 ab4", 1, vec![lsp("ab", 5)]);
    plan.links[0].cables[0].set_state(pb::CableState::Failed);
    plan.links[1].set_state(pb::LinkState::Failed);
    plan.down.extend(link_report("ab3", false).observations.remove(0).element);
    let (_daemon, mut watcher) = start("", plan).await;
    assert_eq!(paths(watcher.until(is_settled).await, "ab"), ["ab4"]);
}

#[tokio::test]
async fn an_unanswered_move_is_named_by_status_a_metric_and_the_log_until_it_is_confirmed() {
    let config = format!("{CONFIRMED}command-timeout = '100ms'\nrecovery-hold = '20min'");
    let (daemon, mut watcher) = start(&config, network("ab", 1, vec![lsp("ab-\"tv\"", 5)])).await;
    let first = open_commands(watcher.until(|plan| plan.summary().lsps_moving == 1).await);
    watcher.until(|plan| plan.summary().lsps_overdue == 1).await;
    assert!(
        daemon.run(&["status"]).status.success(),
        "with no executor, nothing is expected to be confirmed"
    );

    report(&daemon, Vec::new()).await;
    let status = daemon.run(&["status"]);
    assert_eq!(status.status.code(), Some(3));
    assert!(
        String::from_utf8_lossy(&status.stdout)
            .contains(r#"1 LSP that the executor has refused or not confirmed: ab-"tv""#)
    );
    assert_eq!(
        [r#"overdue{kind="lsp",id="ab-\"tv\""}"#, "lsps_overdue"].map(|name| daemon.metric(name)),
        [1.0; 2]
    );
    assert!(stdout(daemon.run(&["explain", "lsp", "ab-\"tv\""])).contains("overdue"));
    assert!(
        daemon
            .log()
            .lines()
            .any(|line| line.contains("WARN") && line.contains("overdue") && line.contains("tv"))
    );

    report(&daemon, first).await;
    assert!(daemon.run(&["status"]).status.success() && !daemon.get("/metrics", "").1.contains("overdue{"));
}

#[tokio::test]
async fn each_decision_on_a_cable_is_logged_with_its_reason_and_moves_in_summary() {
    let unprotected = |bandwidth| pb::Lsp { protection: pb::Protection::None.into(), ..lsp("ab", bandwidth) };
    let config = format!("{CONFIRMED}wake-grace = '100ms'\ncommand-timeout = '1h'\nrecovery-hold = '20min'");
    let (daemon, mut watcher) = start(&config, network("ab", 2, vec![unprotected(5)])).await;
    execute_until(&daemon, &mut watcher, |plan| plan.summary().cables_on == 1).await;
    daemon.put(unprotected(15)).await;
    watcher.until(|plan| plan.summary().cables_overdue == 1).await;
    assert_eq!(daemon.status().await.overdue_cables, ["ab/2"]);
    let status = String::from_utf8(daemon.run(&["status"]).stdout).unwrap();
    assert!(status.contains("ab/2; `cablesleep explain cable ID` says why"), "{status}");
    assert!(stdout(daemon.run(&["explain", "cable", "ab/2"])).contains("offered again: ab/2"));
    assert!(stderr(daemon.run(&["explain", "cable", "ab/22"])).contains("did you mean \"ab/2\""));
    for words in [
        ["INFO move", "lsps=1", "first=\"ab\""],
        ["INFO sleep", "cable=ab/2", "can do without it"],
        ["INFO wake", "cable=ab/2", "reason="],
        ["WARN wake", "cable=ab/2", "deadline has passed"],
    ] {
        let is_it = |line: &str| words.iter().all(|word| line.contains(word));
        eventually(async || daemon.log().lines().any(is_it).then_some(())).await;
    }
}

#[tokio::test]
async fn a_link_shows_the_traffic_that_has_outgrown_its_reservation() {
    let unprotected = |bandwidth| pb::Lsp { protection: pb::Protection::None.into(), ..lsp("ab", bandwidth) };
    let (daemon, mut watcher) = start("", network("ab", 4, vec![unprotected(1)])).await;
    watcher.until(|plan| is_settled(plan) && plan.summary().cables_on == 1).await;
    daemon.put(unprotected(50)).await;
    watcher.until(|plan| (plan.summary().cables_on, plan.summary().cables_waking) == (4, 0)).await;
    let shown = stdout(daemon.run(&["show"]));
    assert!(
        ["1 bit/s of 50 bit/s asked", "125%", "overloaded"].iter().all(|words| shown.contains(words)),
        "{shown}"
    );
    let explained = stdout(daemon.run(&["explain", "link", "ab"]));
    assert!(explained.contains("ask for 50 bit/s") && !explained.contains("Idle"), "{explained}");
}
