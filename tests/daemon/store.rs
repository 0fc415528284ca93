//! Whom the embedded store's file belongs to.

use std::fs::{self, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::Command;

use crate::support::*;

const BACKUP: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/stores/format-1/backup.json");
const USER: u32 = 61_234;
const GROUP: u32 = 61_235;

/// A folder with the binary where any user can run it, and a `state` that is the user's.
fn service_folder() -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    fs::set_permissions(&folder, Permissions::from_mode(0o755)).unwrap();
    fs::copy(BINARY, folder.path().join("cablesleep")).unwrap();
    fs::create_dir(folder.path().join("state")).unwrap();
    chown(folder.path().join("state"), Some(USER), Some(GROUP)).unwrap();
    folder
}

fn owner(path: &Path) -> (u32, u32) {
    fs::metadata(path).map(|metadata| (metadata.uid(), metadata.gid())).unwrap()
}

#[test]
#[ignore = "needs root"]
fn a_store_that_root_restores_belongs_to_the_owner_of_its_folder() {
    let folder = service_folder();
    let path = |name| folder.path().join(name);
    fs::write(path("roots"), "").unwrap();
    // The link has the name under which the new store is written, which holds the process id.
    let script = r#"ln -s ../roots state/store.$$.new && exec ./cablesleep restore "$0" --state-dir state"#;
    stdout(Command::new("sh").current_dir(&folder).args(["-c", script, BACKUP]).output().unwrap());
    assert_eq!(owner(&path("state/store.redb")), (USER, GROUP));
    assert_eq!((owner(&path("roots")).0, fs::read(path("roots")).unwrap().len()), (0, 0));
}

#[test]
#[ignore = "needs root"]
fn a_store_that_may_not_be_opened_is_refused_with_its_owner() {
    let folder = service_folder();
    stdout(run_in(folder.path(), &["restore", BACKUP, "--state-dir", "state"]));
    for (name, mode) in [("state/store.redb", 0o644), ("state/store.redb", 0o600), ("state", 0o700)] {
        chown(folder.path().join(name), Some(0), Some(0)).unwrap();
        fs::set_permissions(folder.path().join(name), Permissions::from_mode(mode)).unwrap();
        let mut command = Command::new(folder.path().join("cablesleep"));
        command.current_dir(&folder).uid(USER).gid(GROUP);
        command.args(
            "serve --rollout confirmed --listen 127.0.0.1:0 --http 127.0.0.1:0 --state-dir state".split(' '),
        );
        let error = stderr(command.output().unwrap());
        assert!(error.contains(&format!("{name} belongs to user 0")), "{error}");
    }
}
