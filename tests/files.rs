//! Files through the real binary: `convert`, the input flags, CSV output and the example network.

use std::process::{Command, Output};

use cablesleep::formats::{ReadOptions, read};

const EXAMPLE: &str = "examples/backbone.toml";

fn run(words: &str, more: &[&str]) -> Output {
    Command::new(env!("CARGO_BIN_EXE_cablesleep")).args(words.split(' ')).args(more).output().unwrap()
}

fn printed(words: &str) -> String {
    let output = run(words, &[]);
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn convert_loses_nothing_of_the_example_in_either_syntax() {
    let folder = tempfile::tempdir().unwrap();
    let original = read(EXAMPLE.as_ref(), &ReadOptions::default()).unwrap().plan;
    for (name, start) in [("out.toml", "cablesleep = 1"), ("out.json", "{")] {
        let path = folder.path().join(name);
        assert!(run("convert", &[EXAMPLE, "-o", path.to_str().unwrap()]).status.success());
        assert!(std::fs::read_to_string(&path).unwrap().starts_with(start));
        assert!(read(&path, &ReadOptions::default()).unwrap().plan == original);
    }
}

#[test]
fn convert_replaces_a_file_only_when_forced() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let flags = [EXAMPLE, "-o", file.path().to_str().unwrap()];
    let size = || file.path().metadata().unwrap().len();
    assert_eq!((run("convert", &flags).status.code(), size()), (Some(1), 0));
    assert!(run("convert --force", &flags).status.success() && size() > 0);
}

#[test]
fn convert_applies_the_input_flags() {
    let flags = "--column source=target --column target=source --bundle-size 2 --backup shared";
    let text = printed(&format!("convert tests/formats/ring.csv {flags} --gravity 10% --gravity-seed 3"));
    assert!(
        text.contains(r#"{ id = "L1", source = "Genève", target = "Zürich", cables = 2, capacity = "50G" }"#)
    );
    assert!(text.contains(r#"backup = "shared""#));
    assert_eq!(text.matches("bandwidth").count(), 6);
}

#[test]
fn a_file_that_cannot_be_read_prints_its_cause_and_no_result() {
    let output = run("plan tests/formats/ring.demands", &[]);
    assert_eq!((output.status.code(), output.stdout.len()), (Some(1), 0));
    assert!(String::from_utf8_lossy(&output.stderr).starts_with("error: tests/formats/ring.demands: "));
}

#[test]
fn about_half_of_the_examples_cables_sleep() {
    let commands = printed(&format!("plan {EXAMPLE} --time-limit 200ms --format cables-csv"));
    let share = 100 * commands.matches(",asleep\n").count() / (commands.lines().count() - 1);
    assert!((40..70).contains(&share), "{share}%");
}

#[test]
fn the_example_is_fully_protected_at_twice_its_load() {
    let routes = printed(&format!("plan {EXAMPLE} --demand-scale 2 --time-limit 200ms --format routes-csv"));
    let shortfalls: Vec<_> = routes.lines().skip(1).map(|row| row.split(',').nth(6).unwrap()).collect();
    assert_eq!(shortfalls, [""; 250]);
}

#[test]
fn the_example_has_room_for_every_lsp_without_any_one_link() {
    let text = std::fs::read_to_string(EXAMPLE).unwrap();
    let file = tempfile::NamedTempFile::new().unwrap();
    for link in read(EXAMPLE.as_ref(), &ReadOptions::default()).unwrap().plan.network().links() {
        let id = format!("{{ id = \"{}\",", link.id);
        assert_eq!(text.matches(&id).count(), 1);
        std::fs::write(&file, text.replace(&id, &format!("{id} drained = true,"))).unwrap();
        let output = run("plan --time-limit 20ms", &[file.path().to_str().unwrap()]);
        assert_eq!(output.status.code(), Some(0), "without {}", link.id);
    }
}
