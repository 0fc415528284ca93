//! The command line, as a user meets it.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use cablesleep::proto as pb;

use crate::support::*;

fn json(text: &str) -> serde_json::Value {
    serde_json::from_str(text).unwrap()
}

#[test]
fn a_plan_of_the_example_verifies_and_a_tampered_one_does_not() {
    let folder = tempfile::tempdir().unwrap();
    let run = |arguments: &[&str]| run_in(folder.path(), arguments);
    let plan = ["plan", EXAMPLE, "--work-limit", "50000", "--threads", "1"];
    assert!(stdout(run(&plan)).contains("250 of 250 protected"));
    let mut printed = json(&stdout(run(&[&plan[..], &["--format", "json"]].concat())));
    assert_eq!((&printed["revision"], &printed["summary"]["cablesTotal"]), (&"0".into(), &219.into()));
    let verify = |plan: &serde_json::Value, more: &[&str]| {
        std::fs::write(folder.path().join("plan.json"), plan.to_string()).unwrap();
        run(&[&["verify", "plan.json", "--network", EXAMPLE], more].concat())
    };
    assert!(stdout(verify(&printed, &[])).contains("valid"));
    assert!(stderr(verify(&printed, &["--demand-scale", "2"])).contains("differ in LSP"));
    printed["lsps"][0]["backup"] = printed["lsps"][0]["active"].clone();
    assert!(stderr(verify(&printed, &[])).contains("one failure cuts both"));
    assert_eq!(run(&[&plan[..], &["--demand-scale", "50"]].concat()).status.code(), Some(3));
}

#[test]
fn a_backup_and_a_plan_of_the_first_release_verify_unless_their_totals_are_wrong() {
    let folder = tempfile::tempdir().unwrap();
    let verify = |file: &serde_json::Value| {
        std::fs::write(folder.path().join("file.json"), file.to_string()).unwrap();
        run_in(folder.path(), &["verify", "file.json"])
    };
    let backup = json(include_str!("../stores/format-1/backup.json"));
    for file in [&backup, &backup["plan"]] {
        let output = verify(file);
        assert!(output.stdout.starts_with(b"The plan is valid"), "{output:?}");
    }
    for total in ["cablesOn", "lspsLate", "lspsOverdue", "meanAddedDelayUs"] {
        let mut plan = backup["plan"].clone();
        plan["summary"][total] = 7.into();
        assert!(stderr(verify(&plan)).contains("summary does not match"), "{total}");
    }
}

#[test]
fn each_command_does_what_it_says_to_a_daemon() {
    let daemon = Daemon::start(&format!("{BRISK}recovery-hold = '10ms'"), &[]);
    let run = |line: &str| daemon.run(&line.split(' ').collect::<Vec<_>>());
    let shown = || json(&stdout(run("show --format json")));
    let video = || shown()["lsps"].as_array().unwrap().iter().find(|lsp| lsp["id"] == "video").cloned();
    stdout(daemon.run(&["load", EXAMPLE]));
    let mut watch = Command::new(BINARY)
        .args(["watch", "--format", "json", "--server", &daemon.url])
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let first = BufReader::new(watch.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    watch.kill().and_then(|()| watch.wait()).unwrap();
    assert_eq!(json(&first)["update"]["snapshot"], true);

    assert!(stderr(run("lsp set video --bandwidth 1G")).contains("--from"));
    assert!(
        stderr(run("lsp set video --from londn --to milan --bandwidth 1G"))
            .contains("did you mean \"london\"")
    );
    stdout(run("lsp set video --from london --to milan --bandwidth 1G --protection node"));
    assert!(stdout(run("lsp set video --bandwidth 2G")).contains("video: 2 Gbit/s from london to milan"));
    assert!(stdout(run("lsp set huge --from london --to milan --bandwidth 40T")).contains("unplaced"));
    assert!(stdout(run("status")).contains("no room was found for 1 LSP even with every cable on"));
    stdout(run("link drain lon-ams"));
    let is_short = |_| stdout(run("status")).contains("no room was found for 1 LSP while 1 link is");
    assert!((0..500).any(is_short));
    stdout(run("link undrain lon-ams"));
    stdout(run("lsp delete huge"));
    assert!(stderr(run("link down ams-lon")).contains("did you mean \"lon-ams\""));
    assert_eq!(
        video().map(|lsp| [lsp["bandwidthBps"].clone(), lsp["protection"].clone()]),
        Some(["2000000000".into(), "PROTECTION_NODE".into()])
    );
    assert!(stdout(run("explain lsp video")).contains("2 Gbit/s from london to milan"));
    // A change is acknowledged once it is stored, which may be before the LSP has its new paths.
    let is_late = |_| stdout(run("lsp set video --max-latency 1ms")).contains("over its latency limit");
    assert!((0..500).any(is_late));
    assert!(stdout(run("status")).contains("1 over the latency limit"));
    assert!(stdout(run("explain link lon-ams")).contains("cables on"));
    assert!(stdout(run("lsp delete video --dry-run")).contains("deleted: 1"));
    stdout(run("lsp delete video"));
    assert_eq!(video(), None);

    let forecast = stdout(run("node down paris --dry-run"));
    let (table, _) = forecast.split_once("left out of this table").expect(&forecast);
    assert!(table.contains("stranded") && table.contains("loses protection"), "{forecast}");
    assert_eq!(shown()["down"], json("[]"));
    for (kind, id) in [("link", "lon-ams"), ("node", "paris"), ("srlg", "north-sea")] {
        stdout(run(&format!("{kind} down {id}")));
        assert_eq!(shown()["down"][0][kind], id);
        assert!(stdout(run("status")).contains(id));
        stdout(run(&format!("{kind} up {id}")));
    }
    stdout(run("policy --max-utilization 70%"));
    assert_eq!(
        (&shown()["policy"]["maxUtilization"], &shown()["policy"]["keepConnected"]),
        (&0.7.into(), &2.into())
    );
    std::fs::write(daemon.path("edits.json"), r#"{"putNodes": [{"id": "oslo"}]}"#).unwrap();
    for more in ["", " --dry-run"] {
        let stale = run(&format!("change edits.json --if-input-version 1{more}"));
        assert!(complaint(stale, 4).contains("now at version"));
    }
    stdout(run("change edits.json --force"));
    std::fs::write(daemon.path("edits.json"), r#"{"putLsps": [{"bandwidthBps": "40G"}]}"#).unwrap();
    assert!(stderr(run("change edits.json")).contains("putLsps[0].bandwidthBps"));
    assert!(stderr(run("backup edits.json")).contains("is no backup"));
    stdout(run("backup now.json"));
    stdout(run("backup now.json"));
    assert!(
        String::from_utf8_lossy(&run_in(daemon.folder.path(), &["verify", "now.json"]).stdout)
            .contains("is valid")
    );
    assert!(stderr(run("load now.json")).contains("but a backup"));
    assert!(stderr(run("load config.toml")).contains("but a config"));
    assert_eq!(json(&daemon.get("/v1/plan", "").1)["nodes"][25]["id"], "oslo");
    assert_eq!(daemon.metric("cables"), 219.0);
}

#[test]
fn a_load_keeps_the_policy_and_needs_force_to_drop_most_lsps_or_a_link_in_use() {
    let daemon = Daemon::start(BRISK, &[]);
    let run = |line: &str| daemon.run(&line.split(' ').collect::<Vec<_>>());
    let links = include_str!("../../examples/links.csv");
    let files = [
        ("links.csv", links.to_owned()),
        ("demands.csv", include_str!("../../examples/demands.csv").to_owned()),
        (
            "fewer.csv",
            links.lines().filter(|line| !line.starts_with("zur-lug")).collect::<Vec<_>>().join("\n"),
        ),
    ];
    files.iter().for_each(|(name, text)| std::fs::write(daemon.path(name), text).unwrap());
    stdout(run("load links.csv --demands demands.csv --max-utilization 0.7"));
    stdout(run("load links.csv --demands demands.csv --keep-connected 1"));
    let status = stdout(run("status"));
    assert!(status.contains("max-utilization 0.7, dedicated backup, keep-connected 1"), "{status}");
    assert!(status.contains("8 of 8 protected"), "{status}");

    assert!(stderr(run("load links.csv")).contains("delete 8 of the 8 LSPs"));
    assert!(stderr(run("load links.csv --dry-run")).contains("delete 8 of the 8 LSPs"));
    assert!(stderr(run("load fewer.csv --demands demands.csv")).contains("link zur-lug carries"));
    let forecast = run("load fewer.csv --demands demands.csv --force --dry-run");
    assert!(String::from_utf8_lossy(&forecast.stderr).contains("links: 0 new or changed, 1 deleted"));
    assert!(stdout(forecast).contains("loses protection"));
    assert_eq!(daemon.metric("cables"), 44.0);
    stdout(run("load fewer.csv --force"));
    assert_eq!((daemon.metric("cables"), daemon.metric("lsps")), (40.0, 0.0));
}

#[test]
fn status_shows_what_needs_attention_and_a_drain_says_what_it_waits_for() {
    let daemon = Daemon::start("control = { rollout = 'confirmed', recovery-hold = '20min' }", &[EXAMPLE]);
    let run = |line: &str| daemon.run(&line.split(' ').collect::<Vec<_>>());
    assert!(complaint(run("link drain dub-lon --wait --timeout 300ms"), 3).contains("not empty yet"));
    for line in ["link down lon-ams", "link up lon-ams", "policy --max-utilization 0.01"] {
        stdout(run(line));
    }
    let status = stdout(run("status"));
    for part in ["1 drained: dub-lon", "1 recovering: lon-ams", "overloaded: ", "no executor"] {
        assert!(status.contains(part), "{status}");
    }
    let woken = run("wake-all");
    assert!(woken.status.success() && String::from_utf8_lossy(&woken.stderr).contains("executor wake-all"));
}

#[test]
fn notes_that_nobody_reads_do_not_end_a_command() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output = Command::new(BINARY).args(["convert", EXAMPLE]).stderr(writer).output().unwrap();
    assert!(output.status.success() && output.stdout.starts_with(b"cablesleep = 1"), "{output:?}");
}

#[tokio::test]
async fn status_says_how_much_of_the_saving_no_executor_has_confirmed() {
    let daemon = Daemon::start(BRISK, &["--rollout", "confirmed"]);
    daemon.load(network("ab", 3, vec![lsp("ab", 1)])).await.unwrap();
    let report = async |request| daemon.client().report(request).await.unwrap();
    report(pb::ReportRequest { election_id: 1, ..Default::default() }).await;
    let mut watcher = Watcher::new(&daemon).await;
    let plan = watcher.until(|plan| plan.summary().cables_on == 1).await.clone();
    let status = || stdout(daemon.run(&["status"]));
    assert!(status().contains("1 of 3 cables on, saving 66.7%, 2 not yet confirmed asleep"), "{}", status());
    assert_eq!(daemon.metric("cables_sleeping"), 2.0);

    let link = plan.network().find_link("ab").unwrap();
    let cables = plan.network().link(link).cables.iter().zip(&plan.link(link).cables);
    let results = cables.filter(|(_, state)| !state.on).map(|(cable, state)| pb::CommandResult {
        subject: Some(pb::command_result::Subject::Cable(cable.id.to_string())),
        command: state.command,
        ..Default::default()
    });
    report(pb::ReportRequest { election_id: 1, results: results.collect(), ..Default::default() }).await;
    assert!(status().contains("saving 66.7%\n"), "{}", status());
}

#[tokio::test]
async fn a_fixed_lsp_says_that_one_of_its_paths_is_down() {
    let daemon = Daemon::start(BRISK, &[]);
    daemon.load(network("ab ac cb", 1, Vec::new())).await.unwrap();
    let run = |line: &str| stdout(daemon.run(&line.split(' ').collect::<Vec<_>>()));
    run("lsp set theirs --from a --to b --bandwidth 1 --fixed --active ab --backup ac,cb");
    Watcher::new(&daemon).await.until(is_settled).await;
    run("link down ac");
    let shown = run("show");
    assert!(shown.contains("ac cb   none (fixed, and one of its paths is down)"), "{shown}");
}

#[tokio::test]
async fn a_store_passes_from_one_rollout_to_the_other_only_when_told() {
    let mut daemon = Daemon::start(BRISK, &[EXAMPLE]);
    daemon.stop().await;
    let folder = daemon.folder.clone();
    let serve = ["serve", "--listen", "127.0.0.1:0", "--http", "127.0.0.1:0"];
    let refusal = |more: &[&str]| stderr(run_in(folder.path(), &[&serve, more].concat()));
    assert!(refusal(&["--rollout", "confirmed"]).contains("under advisory rollout"));

    let mut daemon = daemon.restart(BRISK, &["--rollout", "confirmed", "--switch-rollout"]);
    daemon.stop().await;
    assert!(refusal(&[]).contains("under confirmed rollout"));
    stdout(run_in(folder.path(), &["backup", "b.json", "--state-dir", "cablesleep-state"]));
    std::fs::write(daemon.path("trial.toml"), "ephemeral = true").unwrap();
    let restore = ["restore", "b.json", "--config", "trial.toml"];
    assert!(stderr(run_in(folder.path(), &restore)).contains("memory only"));
    stdout(run_in(folder.path(), &[&restore[..], &["--state-dir", "restored"]].concat()));
    assert!(refusal(&["--state-dir", "restored"]).contains("under confirmed rollout"));
    assert!(daemon.restart(BRISK, &["--rollout", "confirmed"]).greeting.contains("resumed"));
}

#[test]
fn a_dry_run_is_refused_for_what_the_change_would_be() {
    let daemon = Daemon::start("control.rollout = 'confirmed'", &[EXAMPLE]);
    let run = |line: &str| daemon.run(&line.split(' ').collect::<Vec<_>>());
    stdout(run("lsp set video --from london --to milan --bandwidth 1G"));
    for line in ["lsp set video --to paris --dry-run", "lsp set video --to paris"] {
        assert!(stderr(run(line)).contains("has paths between other nodes"));
    }
    assert!(stdout(run("lsp delete video --dry-run")).contains("deleted: 1"));
    stdout(run("link drain dub-man"));
    for line in ["link drain dub-lon --dry-run", "link drain dub-lon"] {
        assert!(stderr(run(line)).contains("would strand"));
    }
}

#[test]
fn edits_of_different_fields_of_one_lsp_do_not_undo_each_other() {
    let daemon = Daemon::start(BRISK, &[EXAMPLE]);
    let set = |flags: &str| {
        stdout(daemon.run(&format!("lsp set video {flags}").split(' ').collect::<Vec<_>>()));
    };
    set("--from london --to milan --bandwidth 1");
    for n in 1..=7 {
        std::thread::scope(|scope| {
            for flags in ["--bandwidth N", "--priority N", "--max-latency Ns"] {
                scope.spawn(move || set(&flags.replace('N', &n.to_string())));
            }
        });
        let plan = json(&daemon.get("/v1/plan", "").1);
        let lsp = plan["lsps"].as_array().unwrap().iter().find(|lsp| lsp["id"] == "video").unwrap();
        let fields = ["bandwidthBps", "priority", "maxLatencyUs"].map(|field| lsp[field].to_string());
        assert_eq!(fields, [format!("\"{n}\""), n.to_string(), format!("\"{n}000000\"")]);
    }
}

#[test]
fn a_flag_that_could_have_no_effect_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let run = |line: &str| run_in(folder.path(), &line.split(' ').collect::<Vec<_>>());
    assert!(complaint(run("serve --listen 127.0.0.1:0 --max-utilization 0.5"), 2).contains("<FILE>"));
    assert!(complaint(run("verify plan.json --max-utilization 0.5"), 2).contains("--network"));
    let daemon = Daemon::start(BRISK, &[]);
    assert!(stderr(daemon.run(&["status", "--ca", "ca.crt"])).contains("not encrypted"));
}

#[test]
fn a_daemon_that_cannot_be_reached_gets_advice() {
    let mut daemon = Daemon::start(BRISK, &[]);
    tokio::runtime::Runtime::new().unwrap().block_on(daemon.stop());
    assert!(stderr(daemon.run(&["status"])).contains("cablesleep serve"));
}

#[test]
fn a_config_is_layered_and_what_is_wrong_with_one_is_named() {
    let folder = tempfile::tempdir().unwrap();
    let check = |config: &str, variable: (&str, &str)| {
        std::fs::write(folder.path().join("c.toml"), config).unwrap();
        Command::new(BINARY)
            .current_dir(folder.path())
            .args(["config", "check", "c.toml", "--verbose"])
            .env(variable.0, variable.1)
            .output()
            .unwrap()
    };
    let harmless = ("CABLESLEEP_SERVER", "http://127.0.0.1:1");
    assert!(
        stdout(check("[control]\nmax-moves = 7", ("CABLESLEEP_CONTROL__MAX_MOVES", "9")))
            .contains("max_moves: 9")
    );
    assert!(stderr(check("", ("CABLESLEEP_CONTROL__MAX_MOVE", "9"))).contains("unknown field `max-move`"));
    assert!(stderr(check("", ("CABLESLEEP_CONTROL_ROLLOUT", "confirmed"))).contains("CONTROL__ROLLOUT"));
    assert!(stdout(check("", ("CABLESLEEP_STATE_DIR", "elsewhere"))).contains("elsewhere"));
    stdout(check("", ("CABLESLEEP_ETCD_SERVICE_HOST", "127.0.0.1")));
    stdout(check("listen = '0.0.0.0:1'\nallow-insecure = true", harmless));
    stdout(check(include_str!("../../deploy/config.toml"), harmless));
    let cases = [
        ("\n[control]\nsleep-hld = '1s'", "c.toml:3: unknown field `sleep-hld`"),
        ("control.sleep-hold = 300", "has no unit"),
        ("control.recovery-hold = '2h'", "max-hold"),
        ("listen = '0.0.0.0:1'", "allow-insecure"),
        ("http = '[::]:1'\ntls = { certificate = 'c', key = 'k' }", "allow-insecure"),
        ("[[users]]\nname = 'a'\nrole = 'viewer'", "token-file"),
        ("[[users]]\nname = 'a'\nrole = 'viewer'\ntoken-file = 'c.toml'", "must hold one token"),
        ("etcd.endpoints = ['127.0.0.1:1']", "http://host:2379"),
    ];
    for (config, fault) in cases {
        let message = stderr(check(config, harmless));
        assert!(message.contains(fault), "{message}");
    }
}

#[test]
fn a_replay_follows_demand_down_and_up() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, text: &str| std::fs::write(folder.path().join(name), text).unwrap();
    std::fs::create_dir(folder.path().join("trace")).unwrap();
    write("net.csv", "source,target,capacity\na,b,40G\nb,c,40G\nc,a,40G\n");
    for (time, gigabits) in [("0000", 30), ("0600", 5), ("1200", 30)] {
        write(&format!("trace/20260101-{time}.csv"), &format!("source,target,bandwidth\na,b,{gigabits}G\n"));
    }
    let arguments = [
        "replay",
        "net.csv",
        "--trace",
        "trace",
        "--bundle-size",
        "4",
        "--work-limit",
        "1000",
        "--svg",
        "day.svg",
        "--format",
    ];
    let result = json(&stdout(run_in(folder.path(), &[&arguments[..], &["json"]].concat())));
    let totals = ["steps", "cableToggles", "lspMoves", "invalidPlans", "lspsShort", "overloadedSteps"]
        .map(|name| result[name].as_u64().unwrap());
    assert_eq!(totals, [3, 18, 0, 0, 0, 1]);
    assert!((9.0..10.0).contains(&result["meanCablesOn"].as_f64().unwrap()));
    assert_eq!(stdout(run_in(folder.path(), &[&arguments[..], &["csv"]].concat())).lines().count(), 4);
    assert!(std::fs::read_to_string(folder.path().join("day.svg")).unwrap().contains("</svg>"));

    write("trace/20260201-0000.csv", "source,target,bandwidth\na,b,30G\n");
    let holed = json(&stdout(run_in(folder.path(), &[&arguments[..], &["json"]].concat())));
    assert_eq!(
        [&holed["holes"][0]["after"], &holed["holes"][0]["before"]],
        ["20260101-1200", "20260201-0000"]
    );
    assert_eq!(holed["seconds"], 24.0 * 3_600.0, "the hole counts for nothing");
    assert!(
        stdout(run_in(folder.path(), &[&arguments[..], &["text"]].concat())).contains("726.0 h with no data")
    );
}

#[tokio::test]
async fn an_operator_lets_in_the_successors_of_an_executor_with_a_fast_clock() {
    let daemon = Daemon::start("control.rollout = 'confirmed'", &[EXAMPLE]);
    let elect = async |daemon: &Daemon, election_id| {
        daemon.client().report(pb::ReportRequest { election_id, ..Default::default() }).await
    };
    elect(&daemon, u64::MAX).await.unwrap();
    assert!(elect(&daemon, 7).await.unwrap_err().message().contains("reset-election"));
    stdout(daemon.run(&["reset-election"]));
    assert!(!daemon.status().await.executor_present);
    let daemon = daemon.restart("control.rollout = 'confirmed'", &[]);
    elect(&daemon, 7).await.unwrap();
    assert!(elect(&daemon, 6).await.is_err());
}

#[test]
fn the_kubernetes_manifest_gives_the_optimiser_no_more_threads_than_it_requests_cores() {
    let manifest = include_str!("../../deploy/kubernetes/cablesleep.yaml");
    let number_after = |key: &str| -> u32 {
        let rest = manifest.split_once(key).expect(key).1;
        rest[..rest.find(|c: char| !c.is_ascii_digit()).unwrap()].parse().unwrap()
    };
    assert!((1..=number_after("requests: { cpu: \"")).contains(&number_after("optimizer.threads = ")));
}
