//! The built-in executor, from a routers file to sleeping ports, against mock routers.

use std::sync::Arc;

use cablesleep::model::{CableState, LinkState, Plan};
use cablesleep::proto as pb;
use rustix::process::Signal;
use tonic::transport::{Certificate, Identity, ServerTlsConfig};

use crate::access::{certify, token};
use crate::site::{CONFIG, PLAIN, Site, count, text};
use crate::support::executor::Executor;
use crate::support::routers::{Habit, Routers, SPEED, State};
use crate::support::*;

#[tokio::test]
async fn the_smallest_routers_file_is_enough_and_each_port_is_drained_while_it_is_down() {
    let site = Site::new(&[], "").await;
    let entry = |id: &str| {
        format!(
            "[[routers]]\nid = '{id}'\ngnmi = '{}'\nplaintext = true\n",
            site.routers.lock().routers[id].address
        )
    };
    site.write("routers.toml", &["a", "b"].map(entry).concat());
    let (daemon, mut executor) = site.start(&[]).await;
    assert_eq!(executor.get("/readyz"), (200, "following\n".to_owned()));
    let metrics = executor.get("/metrics").1;
    for line in [
        "router_up{router=\"a\"} 1",
        "ports_held 4",
        "following 1",
        "refusals_total 0",
        "writes_total{outcome=\"taken\"} 8",
    ] {
        assert!(metrics.contains(&format!("cablesleep_executor_{line}\n")), "{metrics}");
    }
    assert!(
        stdout(site.command(&["check", "--server", &daemon.url]).await).starts_with("a: reachable, ok\n")
    );
    let awake = site.awake_port();
    assert!(executor.stop().await.success());
    let sets = site.routers.lock().sets.clone();
    for name in ["b/1", "b/2", "b/3"].into_iter().filter(|name| *name != awake) {
        let own: Vec<_> = sets.iter().filter_map(|set| set.strip_prefix(&format!("a {name} "))).collect();
        assert_eq!(
            own,
            ["forwarding-viable false", "enabled false", "enabled true", "forwarding-viable true"]
        );
    }
    assert_eq!(sets.len(), 16);
}

/// Each is tried with its vendor's preset, and with none.
macro_rules! habits {
    ($($name:ident: $habits:expr, $preset:expr, $settings:expr;)+) => {$(
        #[tokio::test]
        async fn $name() {
            use Habit::*;
            let cycle = async |preset: &str| Site::new(&$habits, &[preset, "\n", $settings].concat()).await.cycle().await;
            tokio::join!(cycle($preset), cycle(""));
        }
    )+};
}

habits! {
    a_router_may_leave_out_defaults_and_refuse_an_origin: [OmitsDefaults, RefusesOrigin], "vendor = 'arista'", "";
    counters_may_come_by_container_and_late: [CountersByContainer, LateCounters], "vendor = 'cisco'", "";
    a_member_may_be_known_by_its_key_alone_and_have_no_optic_leaf: [KeysOnly, NoOpticLeaf, OmitsDefaults], "vendor = 'nokia'", "optics = false";
    an_advertised_encoding_may_be_refused: [NoIetfStream], "vendor = 'juniper'", "";
    a_prefix_may_be_required: [NeedsPrefix], "vendor = 'nvidia'", "accept-loss = true\noptics = true";
    a_target_may_be_required: [NeedsTarget, NoForwardingViable], "vendor = 'sonic'", "accept-loss = true";
    on_change_may_work_for_state_alone: [OnChangeOnlyForState], "on-change = true", "";
    wildcards_may_be_required: [NeedsWildcards], "prefix = false", "";
    on_change_may_be_refused: [NoOnChange], "on-change = false", "";
    paths_and_values_may_be_untidy: [Untidy], "encoding = 'json-ietf'", "optics = true";
    an_optic_that_cannot_be_switched_is_left_on: [NoOpticLeaf], "origin = 'openconfig'", "optics = true";
}

#[tokio::test]
async fn late_counters_never_read_as_an_idle_link() {
    let site = Site::new(&[Habit::LateCounters], "").await;
    site.routers.edit(|state| state.router("a").ports.values_mut().for_each(|port| port.bps = SPEED / 2));
    let daemon = site.serve().await;
    let mut watcher = Watcher::new(&daemon).await;
    let _executor = site.run(&daemon, &[]);
    watcher.until(|plan| plan.summary().links_stale == 0).await;
    eventually(async || (daemon.metric("measurements_total") > 20.0).then_some(())).await;
    assert_eq!(site.routers.lock().sets, [""; 0]);
}

#[tokio::test]
async fn a_router_that_dies_quietly_or_ends_its_subscriptions_is_read_again() {
    let site = Site::new(&[], "timeout = '1s'").await;
    let (daemon, executor) = site.start(&[]).await;
    let until_seen = async |is_seen: u8| {
        let line = format!("router_up{{router=\"b\"}} {is_seen}");
        eventually(async || executor.get("/metrics").1.contains(&line).then_some(())).await
    };
    site.routers.edit(|state| state.router("b").is_frozen = true);
    until_seen(0).await;
    site.routers.edit(|state| state.router("b").is_frozen = false);
    until_seen(1).await;
    site.routers
        .edit(|state| state.router("b").hang_up = Some(tonic::Status::resource_exhausted("too_many_pings")));
    until_seen(0).await;
    site.routers.edit(|state| state.router("b").hang_up = None);
    daemon.change(pb::Edits { wake_all: Some(true), ..Default::default() }).await.unwrap();
    site.until(State::is_all_awake).await;
}

#[tokio::test]
async fn a_member_that_fails_is_replaced_and_a_port_that_a_person_disabled_stays_down() {
    let site = Site::new(&[], "").await;
    let (daemon, executor) = site.start(&[]).await;
    let port = site.awake_port();
    site.routers.edit(|state| state.port("a", &port).enabled = false);
    let is_replaced = |plan: &Plan| {
        let link = plan.link(plan.network().link_ixs().next().unwrap());
        link.state == LinkState::Up
            && [CableState::Failed, CableState::Up, CableState::Asleep].map(|state| count(plan, state))
                == [1; 3]
    };
    site.until_plan(&daemon, is_replaced).await;
    drop(executor);
    std::fs::remove_dir_all(site.folder.path().join("cablesleep-executor")).unwrap();
    let mut executor = site.run(&daemon, &[]);
    daemon.change(pb::Edits { wake_all: Some(true), ..Default::default() }).await.unwrap();
    site.until(|state| state.disabled() == 1).await;
    assert!(executor.stop().await.success());
    stdout(site.command(&["wake-all", "--marked"]).await);
    assert!(site.routers.lock().sets.iter().all(|set| !set.starts_with(&format!("a {port} "))));
}

#[tokio::test]
async fn nothing_sleeps_on_a_router_that_refuses_or_cannot_drain() {
    for habits in [&[][..], &[Habit::NoForwardingViable]] {
        let site = Site::new(habits, "").await;
        site.routers.edit(|state| state.router("b").refuses = Some("enabled"));
        let daemon = site.serve().await;
        let mut executor = site.run(&daemon, &[]);
        site.until_logged(if habits.is_empty() { "the commit failed" } else { "accept-loss is not set" })
            .await;
        assert!(executor.stop().await.success() && site.routers.lock().is_all_awake());
        assert_eq!(site.routers.lock().sets.is_empty(), !habits.is_empty());
    }
}

#[tokio::test]
async fn every_cable_wakes_while_the_daemon_is_frozen() {
    let site = Site::new(&[], "").await;
    let (daemon, executor) = site.start(&["--patience", "3s"]).await;
    daemon.signal(Signal::STOP);
    site.until(State::is_all_awake).await;
    assert_eq!(executor.get("/readyz"), (503, "all-awake\n".to_owned()));
    daemon.signal(Signal::CONT);
    site.until(|state| state.disabled() == 4).await;
}

#[tokio::test]
async fn check_knows_of_ports_that_the_executor_takes_while_it_looks() {
    let site = Site::new(&[], "").await;
    let (daemon, executor) = site.start(&[]).await;
    drop(executor);
    const JOURNAL: &str = "cablesleep-executor/journal.json";
    let later = std::fs::read_to_string(site.folder.path().join(JOURNAL)).unwrap();
    let mut earlier: serde_json::Value = serde_json::from_str(&later).unwrap();
    earlier["ports"] = serde_json::json!([]);
    site.write(JOURNAL, &earlier.to_string());
    site.routers.edit(|state| state.router("b").is_frozen = true);
    let subscriptions = site.routers.lock().routers["a"].subscriptions;
    let meanwhile = async {
        site.until(|state| state.routers["a"].subscriptions > subscriptions).await;
        site.write(JOURNAL, &later);
        site.routers.edit(|state| state.router("b").is_frozen = false);
    };
    let arguments = ["check", "--server", &daemon.url];
    let (output, ()) = tokio::join!(site.command(&arguments), meanwhile);
    assert!(output.status.success(), "{}", text(&output));
}

#[tokio::test]
async fn a_router_that_calls_itself_by_the_name_of_another_is_not_used() {
    let site = Site::new(&[], "").await;
    let file =
        site.routers.file(PLAIN).replace("id = 'a'", "id = 'host-b'").replace("id = 'b'", "id = 'host-a'");
    site.write("routers.toml", &file);
    let output = site.command(&["discover"]).await;
    assert!(text(&output).contains("host-b cannot be reached: it calls itself host-a"), "{output:?}");
    let file = file.replace("'host-b'", "'host-b'\nsystem-name = \"host-a\"");
    site.write("routers.toml", &file);
    assert!(!text(&site.command(&["discover"]).await).contains("host-b cannot be reached"));
}

#[tokio::test]
async fn a_second_executor_takes_over_and_the_first_touches_nothing() {
    let site = Site::new(&[], "").await;
    let (daemon, mut first) = site.start(&[]).await;
    let mut second = site.run(&daemon, &["--state-dir", "second", "--http", first.http()]);
    assert_eq!((first.ended().await.code(), site.routers.lock().sets.len()), (Some(5), 8));
    eventually(async || std::net::TcpStream::connect(second.http()).ok()).await;
    assert_eq!(second.get("/healthz").0, 200);
    assert!(second.stop().await.success() && site.routers.lock().is_all_awake());
}

#[tokio::test]
async fn a_dry_run_sets_nothing_and_a_real_one_refuses_an_advisory_daemon() {
    let site = Site::new(&[], "").await;
    site.discover().await;
    let daemon = Daemon::start_in(site.folder.clone(), BRISK, &["network.toml"]);
    assert_eq!(site.run(&daemon, &[]).ended().await.code(), Some(1));
    site.until_logged("--rollout confirmed").await;
    let mut executor = site.run(&daemon, &["--dry-run"]);
    site.until_logged("would drain and disable b/").await;
    assert!(executor.stop().await.success() && site.routers.lock().sets.is_empty());
    let log = Executor::log(site.folder.path());
    let (_, dry_run) = log.rsplit_once("starting").unwrap();
    assert!(!dry_run.contains("waking") && !dry_run.contains("woken"), "{dry_run}");
}

#[tokio::test]
async fn discover_lists_what_it_cannot_pair_and_check_what_is_at_odds() {
    let site = Site::new(&[], "").await;
    site.routers.add("c", &[], None).await;
    site.routers.join("b", "c", 2);
    site.routers.join("a", "c", 1);
    site.routers.edit(|state| {
        state.port("b", "c/2").enabled = false;
        state.port("a", "c/1").peer.0 = "elsewhere".into();
    });
    site.configure(PLAIN);
    let output = site.command(&["discover"]).await;
    for expected in [
        "c/2 on b: it is disabled",
        "b/2 on c: it is down",
        "c/1 on a: its neighbour host-elsewhere",
        "4 cables in 2 links",
        "floor = 1",
    ] {
        assert!(output.status.success() && text(&output).contains(expected), "{}", text(&output));
    }
    let daemon = site.serve().await;
    site.routers.edit(|state| {
        state.port("a", "b/1").peer.1 = "a/2".into();
        state.port("b", "a/3").enabled = false;
        state.router("c").habits.push(Habit::NeedsPassword);
    });
    let output = site.command(&["check", "--server", &daemon.url]).await;
    for expected in [
        "b/1 on a faces a/2 on host-b",
        "someone else has disabled a/3 on b",
        "c: not reached",
        "denies access",
    ] {
        assert!(output.status.code() == Some(3) && text(&output).contains(expected), "{}", text(&output));
    }
    assert_eq!(
        (site.command(&["discover"]).await.status.code(), site.routers.lock().sets.len()),
        (Some(3), 0)
    );
}

#[tokio::test]
async fn a_router_is_trusted_by_its_authority_or_its_pin_and_given_a_certificate_and_a_password() {
    let site = Site { routers: Routers::default(), folder: Arc::new(tempfile::tempdir().unwrap()) };
    certify(site.folder.path(), "ca", &["router", "executor"]);
    let key = rcgen::KeyPair::generate().unwrap();
    let nameless = rcgen::CertificateParams::default().self_signed(&key).unwrap().pem();
    site.write("nameless.crt", &nameless);
    site.write("password", "open sesame\n");
    site.write("wrong", "sesame");
    let read = |name: &str| std::fs::read(site.folder.path().join(name)).unwrap();
    let signed =
        ServerTlsConfig::new().identity(Identity::from_pem(read("ca-router.crt"), read("ca-router.key")));
    site.routers.add("a", &[], Some(signed.client_ca_root(Certificate::from_pem(read("ca.crt"))))).await;
    let unsigned = ServerTlsConfig::new().identity(Identity::from_pem(nameless, key.serialize_pem()));
    site.routers.add("b", &[Habit::NeedsPassword], Some(unsigned)).await;
    site.routers.join("a", "b", 3);
    let (identity, login) = (
        "certificate = 'ca-executor.crt'\nkey = 'ca-executor.key'\n",
        "username = 'sleeper'\npassword-file = ",
    );
    for (settings, reached) in [
        (format!("ca = 'ca.crt'\nserver-name = 'router'\n{identity}"), "a"),
        ("ca = 'ca.crt'\nserver-name = 'router'".to_owned(), ""),
        (format!("ca = 'ca.crt'\n{identity}"), ""),
        (format!("pinned-certificate = 'nameless.crt'\n{identity}{login}'password'"), "b"),
        (format!("pinned-certificate = 'nameless.crt'\n{login}'wrong'"), ""),
        (PLAIN.to_owned(), ""),
    ] {
        site.configure(&settings);
        let output = site.command(&["check", "--format", "json", "--server", "127.0.0.1:1"]).await;
        let findings: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
        let found: String = ["a", "b"].into_iter().filter(|id| findings[id]["reachable"] == true).collect();
        assert!(found == reached && !text(&output).contains("sesame"), "{settings}\n{findings}");
        assert_eq!(text(&output).contains("in place of plaintext"), settings == PLAIN, "{findings}");
    }
}

#[tokio::test]
async fn one_user_may_be_both_operator_and_executor() {
    let site = Site::new(&[], "").await;
    site.discover().await;
    site.write("token", &token("both"));
    let config =
        format!("{CONFIG}[[users]]\nname = 'both'\nrole = ['operator', 'executor']\ntoken-file = 'token'\n");
    let daemon = Daemon::start_in(site.folder.clone(), &config, &["network.toml"]);
    let _executor = site.run(&daemon, &["--token-file", "token"]);
    site.until(|state| state.disabled() == 4).await;
    stdout(daemon.run(&["wake-all", "--token-file", "token"]));
    site.until(State::is_all_awake).await;
}
