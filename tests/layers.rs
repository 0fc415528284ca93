//! Each folder of `src` imports only those before it.

use std::fs;
use std::path::{Path, PathBuf};

const LAYERS: [&str; 13] = [
    "model", "verify", "formats", "routing", "igp", "planner", "control", "wire", "executor", "store",
    "daemon", "api", "cli",
];

/// The layers before this one know nothing of the world outside.
const FIRST_WITH_IO: usize = 7;
const OUTSIDE: [&str; 7] = ["tokio", "tonic", "prost", "Instant", "SystemTime", "std::net", "crate::proto"];

fn sources(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    entries
        .flat_map(|path| if path.is_dir() { sources(&path) } else { vec![path] })
        .filter(|path| path.extension().is_some_and(|end| end == "rs"))
        .collect()
}

#[test]
fn no_layer_imports_a_later_one_and_the_core_has_no_clock_or_socket() {
    let src = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    for folder in fs::read_dir(&src).unwrap().map(|entry| entry.unwrap().path()).filter(|path| path.is_dir())
    {
        let name = folder.file_name().unwrap().to_str().unwrap();
        let rank =
            LAYERS.iter().position(|layer| *layer == name).unwrap_or_else(|| panic!("{name} is no layer"));
        // The verifier must share no logic with what it checks.
        let allowed = match name {
            "verify" | "formats" | "routing" => &LAYERS[..1],
            // It is a client of the public API like any other.
            "executor" => &["model", "wire"],
            _ => &LAYERS[..rank],
        };
        for file in sources(&folder) {
            let text = fs::read_to_string(&file).unwrap();
            let code: Vec<&str> = text.lines().filter(|line| !line.trim_start().starts_with("//")).collect();
            let code = code.join("\n");
            for (at, _) in code.match_indices("crate::") {
                let path = &code[at + "crate::".len()..];
                let imported = if path.starts_with('{') {
                    &path[..path.find(';').unwrap()]
                } else {
                    path.split("::").next().unwrap()
                };
                let barred = imported
                    .split(|c: char| !c.is_alphanumeric())
                    .find(|word| LAYERS.contains(word) && *word != name && !allowed.contains(word));
                let is_test = file
                    .components()
                    .any(|part| part.as_os_str() == "tests" || part.as_os_str() == "tests.rs");
                assert!(barred.is_none() || is_test, "{} imports {barred:?}", file.display());
            }
            let is_core = rank < FIRST_WITH_IO || file.starts_with(src.join("executor/rules"));
            let outside = OUTSIDE.iter().find(|word| is_core && code.contains(**word));
            assert!(outside.is_none(), "{} uses {outside:?}", file.display());
        }
    }
}
