//! `replay` on measured traffic. Its work is counted and not timed, so the results repeat.

use std::process::Command;

fn replay(network: &str, trace: &str, flags: &str) -> serde_json::Value {
    let data = concat!(env!("CARGO_MANIFEST_DIR"), "/../shared/data");
    let mut command = Command::new(env!("CARGO_BIN_EXE_cablesleep"));
    command.args([
        "replay",
        &format!("{data}/sndlib/{network}.txt"),
        "--trace",
        &format!("{data}/traces/{trace}"),
    ]);
    let output = command.args(["--format", "json"]).args(flags.split(' ')).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let result: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!([&result["invalidPlans"], &result["lspsShort"]], [0, 0]);
    result
}

#[test]
#[ignore = "needs ../shared/data"]
fn two_days_of_geant_take_few_cables_toggles_and_moves() {
    for (moves, limits) in [("all", [115.0, 300.0, 1_500.0]), ("repairs", [118.0, 420.0, 0.0])] {
        let result = replay(
            "geant",
            "geant",
            &format!("--capacity 40000 --bundle-size 16 --keep-connected 0 --moves {moves}"),
        );
        assert_eq!(result["steps"], 192);
        for (figure, most) in ["meanCablesOn", "cableToggles", "lspMoves"].into_iter().zip(limits) {
            assert!(
                result[figure].as_f64().unwrap() <= most,
                "under {moves}, {figure} is {}",
                result[figure]
            );
        }
    }
}

#[test]
#[ignore = "needs ../shared/data"]
fn a_network_with_a_bridge_and_a_trace_that_begins_empty_replay() {
    assert_eq!(
        replay("abilene", "abilene", "--capacity 10000 --bundle-size 8 --work-limit 5000")["steps"],
        288
    );
    let empty = replay("geant", "geant-empty", "--capacity 40000 --bundle-size 16");
    assert!(empty["series"][0]["meanCablesOn"].as_f64().unwrap() >= 22.0, "keep-connected holds a ring up");
}
