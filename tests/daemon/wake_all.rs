//! `executor wake-all`: what it wakes with no daemon, and what it names and leaves.

use crate::site::{PLAIN, Site, text};
use crate::support::executor::Executor;
use crate::support::*;

#[tokio::test]
async fn wake_all_needs_neither_a_daemon_nor_a_journal() {
    for arguments in [&["wake-all"][..], &["wake-all", "--state-dir", "elsewhere"]] {
        let site = Site::new(&[], "").await;
        drop(site.start(&[]).await);
        assert_eq!(stdout(site.command(arguments).await), "Woke 4 ports.\n");
        assert!(site.routers.lock().is_all_awake());
    }
}

#[tokio::test]
async fn wake_all_names_what_it_has_to_leave() {
    let site = Site::new(&[], "").await;
    drop(site.start(&[]).await);
    site.configure(&[PLAIN, "timeout = '2s'"].concat());
    site.routers.edit(|state| state.router("b").is_frozen = true);
    let output = site.command(&["wake-all", "--wake-timeout", "1s"]).await;
    assert!(
        output.status.code() == Some(3) && text(&output).contains(" on b could not be woken.\n"),
        "{output:?}"
    );
    assert!(site.routers.lock().routers["a"].ports.values().all(|port| port.enabled && port.viable));
    site.write("cablesleep-executor/journal.json", "{");
    assert!(stderr(site.command(&["wake-all"]).await).contains("journal.json is damaged"));
}

#[tokio::test]
async fn wake_all_fails_while_ports_sleep_that_its_journal_does_not_know() {
    let site = Site::new(&[], "").await;
    let (daemon, mut first) = site.start(&[]).await;
    assert!(first.stop().await.success());
    let second = site.run(&daemon, &["--state-dir", "second"]);
    site.until(|state| state.disabled() == 4).await;
    drop(second);
    let output = site.command(&["wake-all"]).await;
    assert!(output.status.code() == Some(3) && text(&output).contains("--marked wakes it"), "{output:?}");
    stdout(site.command(&["wake-all", "--marked"]).await);
    assert!(site.routers.lock().is_all_awake());
}

#[tokio::test]
async fn wake_all_does_not_count_a_port_that_a_person_took_over() {
    let site = Site::new(&[], "").await;
    drop(site.start(&[]).await);
    site.routers.edit(|state| {
        state.router("a").ports.values_mut().find(|port| !port.enabled).unwrap().viable = true;
    });
    let said = text(&site.command(&["wake-all", "--wake-timeout", "2s"]).await);
    assert!(
        said.contains("Woke 2 ports.\n") && said.contains(", because a person has disabled b/"),
        "{said}"
    );
}

#[tokio::test]
async fn a_stop_and_wake_all_fail_and_name_a_cable_that_does_not_come_up() {
    for is_stopped in [true, false] {
        let site = Site::new(&[], "").await;
        let (_daemon, mut executor) = site.start(&["--wake-timeout", "5s"]).await;
        let cut = site.routers.edit(|state| {
            let (name, port) = state.router("a").ports.iter_mut().find(|(_, port)| !port.enabled).unwrap();
            port.is_cut = true;
            name.clone()
        });
        let (code, said) = if is_stopped {
            (executor.stop().await.code(), Executor::log(site.folder.path()))
        } else {
            drop(executor);
            let output = site.command(&["wake-all", "--wake-timeout", "5s"]).await;
            (output.status.code(), text(&output))
        };
        assert!(
            code == Some(3) && said.contains(&format!("{cut} on a is enabled, but has not come up")),
            "{said}"
        );
    }
}

#[tokio::test]
async fn wake_all_names_a_member_that_is_up_and_drained_and_leaves_it() {
    let site = Site::new(&[], "").await;
    site.routers.edit(|state| state.port("a", "b/2").viable = false);
    let output = site.command(&["wake-all"]).await;
    assert!(
        output.status.code() == Some(3) && text(&output).contains("b/2 on a is up but drained"),
        "{output:?}"
    );
    assert!(site.routers.lock().sets.is_empty());
}

#[tokio::test]
async fn wake_all_sets_nothing_while_an_executor_runs_with_its_journal() {
    let site = Site::new(&[], "").await;
    let (_daemon, executor) = site.start(&[]).await;
    rustix::process::kill_process(executor.pid(), rustix::process::Signal::STOP).unwrap();
    let output = site.command(&["wake-all", "--wake-timeout", "1s"]).await;
    assert!(output.status.code() == Some(3) && text(&output).contains("is still running"), "{output:?}");
    assert_eq!(site.routers.lock().disabled(), 4);
}
