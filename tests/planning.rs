//! The planner's commands through the real binary: `sweep`, `export`, and the choice of algorithm.

use std::process::{Command, Output};

const RING: &str = "tests/formats/ring.toml --capacity 4G";

fn run(words: &str) -> Output {
    Command::new(env!("CARGO_BIN_EXE_cablesleep")).args(words.split(' ')).output().unwrap()
}

fn refusal(words: &str) -> String {
    let output = run(words);
    assert_eq!((output.status.code(), output.stdout.len()), (Some(1), 0));
    String::from_utf8(output.stderr).unwrap()
}

#[test]
fn sweep_prints_a_row_of_savings_for_each_value_in_order_and_draws_them() {
    let svg = tempfile::NamedTempFile::new().unwrap();
    let output =
        run(&format!("sweep {RING} --bundle-sizes 2,1 --time-limit 1min --svg {}", svg.path().display()));
    let text = String::from_utf8(output.stdout).unwrap();
    let starts = [
        "bundle_size,cables,gs1,gs,search,bound,",
        "1,3,0.00,0.00,0.00,0.00,",
        "2,6,50.00,50.00,50.00,50.00,",
    ];
    assert!(
        text.lines().count() == 3 && text.lines().zip(starts).all(|(line, start)| line.starts_with(start)),
        "{text}"
    );
    assert!(std::fs::read_to_string(svg.path()).unwrap().contains(">cables per link</text>"));
}

#[test]
fn a_plan_with_no_latencies_says_how_many_hops_its_paths_take() {
    let text = String::from_utf8(
        run("plan examples/links.csv --demands examples/demands.csv --time-limit 0s").stdout,
    )
    .unwrap();
    assert!(text.contains("Hops    active paths take") && !text.contains("Delay"), "{text}");
}

#[test]
fn sweep_leaves_a_cell_empty_where_there_is_no_plan() {
    let text =
        String::from_utf8(run(&format!("sweep {RING} --utilizations 0.1 --time-limit 10ms")).stdout).unwrap();
    assert!(text.lines().nth(1).unwrap().starts_with("0.1,3,,,,,"), "{text}");
}

#[test]
fn export_writes_the_model_or_names_what_it_cannot_model() {
    let text = String::from_utf8(run(&format!("export {RING}")).stdout).unwrap();
    assert!(text.contains("\nSubject To\n") && text.ends_with("\nEnd\n"));
    assert!(
        refusal(&format!("export {RING} --backup shared")).contains("export does not model shared backup")
    );
}

#[test]
#[cfg(not(feature = "exact"))]
fn without_the_solver_exact_says_how_to_get_it() {
    assert!(refusal(&format!("plan {RING} --algorithm exact")).contains("--features exact"));
}
