//! What the dashboard is told, and the demo behind it. `tests/browser` looks at the page itself.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};

use serde_json::{Value, json};

use crate::support::*;

fn get(daemon: &Daemon, path: &str) -> Value {
    let (code, body) = daemon.get(&format!("/dashboard/{path}"), "");
    assert_eq!(code, 200, "{body}");
    serde_json::from_str(&body).unwrap()
}

#[tokio::test]
async fn the_dashboard_shows_loads_lists_few_lsps_and_remembers_what_nobody_watched() {
    let daemon = Daemon::start(BRISK, &[]);
    let lsps = (0..100).map(|n| lsp(&format!("ab{n}"), u64::from(n == 70) * 7)).collect();
    daemon.load(network("ab bc ac", 2, lsps)).await.unwrap();
    let mut watcher = Watcher::new(&daemon).await;
    watcher.until(|plan| plan.summary().cables_on == 3 && is_settled(plan)).await;
    let has_event = async |kind: &str| {
        let events = get(&daemon, "pulse")["history"]["events"].take();
        events.as_array()?.iter().find(|event| event["kind"] == kind).cloned()
    };
    eventually(async || has_event("move").await).await;
    daemon.set_link("ab", false).await;
    assert_eq!(eventually(async || has_event("fail").await).await["subject"], "ab");

    let map = get(&daemon, "map");
    let of_links = |key: &str| (0..3).map(|n| map["links"][n][key].clone()).collect::<Value>();
    assert_eq!(of_links("state"), json!(["failed", "on", "on"]));
    assert_eq!(of_links("active"), json!([0, 7, 7]));
    assert_eq!(map["short"]["total"], 100);
    assert_eq!(map["short"]["first"].as_array().unwrap().len(), 40);
    assert_eq!(map["short"]["first"][0]["id"], "ab70");
    assert_eq!(get(&daemon, "search?id=AB7")["total"], 11);
    assert_eq!(get(&daemon, "link?id=bc")["lsps"]["total"], 100);
    assert_eq!(get(&daemon, "lsp?id=ab7")["lsp"]["active"]["links"], json!(["ac", "bc"]));
    assert_eq!(daemon.get("/dashboard/lsp?id=none", "").0, 400);
    let samples = get(&daemon, "pulse")["history"]["samples"].take();
    assert_eq!(samples.as_array().unwrap().last().unwrap()["demand"], 7);
}

#[tokio::test]
async fn the_demo_raises_traffic_and_cuts_and_repairs_a_link_in_a_real_daemon() {
    struct Running(Child);
    impl Drop for Running {
        fn drop(&mut self) {
            let _ = self.0.kill().and_then(|()| self.0.wait());
        }
    }
    let folder = tempfile::tempdir().unwrap();
    let arguments = ["demo", "--day", "6", "--listen", "127.0.0.1:0", "--http", "127.0.0.1:0"];
    let mut command = Command::new(BINARY);
    let mut demo =
        Running(command.current_dir(&folder).args(arguments).stdout(Stdio::piped()).spawn().unwrap());
    let mut lines = BufReader::new(demo.0.stdout.take().unwrap()).lines().map(Result::unwrap);
    let server = lines.next().unwrap().split(' ').next_back().unwrap().to_owned();
    assert!(lines.next().unwrap().starts_with("Dashboard  http://127.0.0.1:"));

    let mut client = Client::connect(server).await.unwrap();
    let mut stream = client.watch(cablesleep::proto::WatchRequest::default()).await.unwrap().into_inner();
    let (mut replica, mut least, mut has_risen, mut was_cut) =
        (cablesleep::Replica::default(), u64::MAX, false, false);
    let watch = async {
        loop {
            if replica.apply(stream.message().await.unwrap().unwrap()).unwrap() {
                let plan = replica.plan();
                let demand: u64 = plan.lsps().map(|lsp| lsp.lsp.bandwidth.0).sum();
                least = least.min(demand);
                has_risen |= demand > least / 2 * 3;
                let is_cut = |link| plan.link(link).state == cablesleep::model::LinkState::Failed;
                match plan.network().link_ixs().any(is_cut) {
                    true => was_cut = true,
                    false if was_cut && has_risen => break,
                    false => {}
                }
            }
        }
    };
    tokio::time::timeout(HANG, watch).await.expect("the day never came");
    assert_eq!(folder.path().read_dir().unwrap().count(), 0, "the demo stores nothing");
}
