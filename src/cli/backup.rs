//! `backup` and `restore`: a daemon's state as a readable file.

use std::fs::File;
use std::io::{self, BufWriter, Read, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::Args;

use super::Failure;
use super::client::Remote;
use super::settings::StoreArgs;
use crate::daemon::backup::{self, Contents};
use crate::{daemon, proto as pb};

/// Write a daemon's state to a JSON file
///
/// It asks the running daemon, unless --config, --state-dir or --etcd names a store to read.
#[derive(Args)]
#[command(
    after_help = "Examples:\n  cablesleep backup tonight.json\n  cablesleep backup tonight.json --state-dir /var/lib/cablesleep"
)]
pub struct Backup {
    /// The file to write, or - for standard output. Only an older backup is replaced
    file: PathBuf,
    #[command(flatten)]
    store: StoreArgs,
    #[command(flatten)]
    remote: Remote,
}

/// Fill an empty store from a backup, while no daemon uses it
#[derive(Args)]
#[command(
    after_help = "Example:\n  cablesleep restore tonight.json --etcd http://10.0.0.1:2379,http://10.0.0.2:2379"
)]
pub struct Restore {
    /// The backup, or - for standard input
    file: PathBuf,
    #[command(flatten)]
    store: StoreArgs,
}

impl Backup {
    pub async fn run(self) -> Result<ExitCode, Failure> {
        let contents = match self.store.is_given() {
            true => {
                let store = daemon::open_store(&self.store.load([])?)?;
                tokio::task::spawn_blocking(move || backup::read_store(&*store)).await??
            }
            false => Contents {
                is_confirmed: self.remote.connect().await?.status.rollout() == pb::Rollout::Confirmed,
                plan: self.remote.plan().await?,
            },
        };
        let revision = contents.plan.revision();
        if revision == 0 {
            return Err("there is nothing to back up: the store holds no network".into());
        }
        match self.file.to_str() {
            Some("-") => write(&contents, io::stdout())?,
            _ => {
                replace(&self.file, &contents).map_err(|error| format!("{}: {error}", self.file.display()))?
            }
        }
        note!("Backed up revision {revision}.");
        Ok(ExitCode::SUCCESS)
    }
}

fn write(contents: &Contents, out: impl Write) -> io::Result<()> {
    let mut out = BufWriter::new(out);
    backup::write(contents, &mut out)?;
    out.flush()
}

/// An older backup of the same name stays until the new one is whole and on disk.
fn replace(path: &Path, contents: &Contents) -> io::Result<()> {
    if path.exists() && !path.is_file() {
        return write(contents, File::create(path)?);
    }
    let mut head = Vec::new();
    if path.exists() && File::open(path)?.take(64).read_to_end(&mut head)? > 0 && !backup::begins(&head) {
        return Err(io::Error::other("it exists and is no backup; choose another name, or remove it"));
    }
    let draft = path.with_added_extension("partial");
    let mut options = File::options();
    // It is a map of the network, so it is as private as the store.
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    let written = options
        .write(true)
        .create(true)
        .truncate(true)
        .open(&draft)
        .and_then(|file| write(contents, &file).and_then(|()| file.sync_all()));
    written.and_then(|()| std::fs::rename(&draft, path)).inspect_err(|_| drop(std::fs::remove_file(&draft)))
}

impl Restore {
    pub async fn run(self) -> Result<ExitCode, Failure> {
        // A backup can be larger than any network file may be.
        let json = if self.file == Path::new("-") {
            io::read_to_string(io::stdin())
        } else {
            std::fs::read_to_string(&self.file)
        };
        let contents = json.map_err(|error| error.to_string()).and_then(|json| backup::parse(&json));
        let contents = contents.map_err(|fault| format!("{}: {fault}", self.file.display()))?;
        let (config, revision) = (self.store.load([])?, contents.plan.revision());
        if config.ephemeral {
            return Err(
                "the config keeps the state in memory only; name a store with --state-dir or --etcd".into()
            );
        }
        let rollout = if contents.is_confirmed { "confirmed" } else { "advisory" };
        let store = daemon::open_store(&config)?;
        tokio::task::spawn_blocking(move || backup::restore(&*store, contents)).await??;
        writeln!(io::stdout(), "Restored revision {revision}, for {rollout} rollout.")?;
        Ok(ExitCode::SUCCESS)
    }
}
