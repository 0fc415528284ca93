//! The flags that choose a daemon's config and store, and `config check`.

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, Subcommand};

use super::Failure;
use crate::api::Security;
use crate::daemon::{self, Config};

#[derive(Args)]
pub struct StoreArgs {
    /// The config file
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// The folder of the embedded store [default: cablesleep-state]
    #[arg(long, value_name = "DIR", conflicts_with = "etcd")]
    state_dir: Option<String>,
    /// Keep the state in etcd, shared with other daemons
    #[arg(long, value_name = "URL,...")]
    etcd: Option<String>,
}

/// Check a config file
#[derive(Args)]
#[command(after_help = "Example:\n  cablesleep config check /etc/cablesleep/config.toml")]
pub struct ConfigCommand {
    #[command(subcommand)]
    action: Action,
}

#[derive(Subcommand)]
enum Action {
    /// Check a file, with the environment's overrides and the keys, certificates and tokens it names
    Check {
        file: PathBuf,
        /// Also print every setting as it would apply
        #[arg(long)]
        verbose: bool,
    },
}

impl StoreArgs {
    pub fn is_given(&self) -> bool {
        self.config.is_some() || self.state_dir.is_some() || self.etcd.is_some()
    }

    /// `flags` are more keys of the config, with the values that the command line gives them.
    pub fn load(
        &self,
        flags: impl IntoIterator<Item = (&'static str, Option<String>)>,
    ) -> Result<Config, Failure> {
        let names_store = self.state_dir.is_some() || self.etcd.is_some();
        let flags = flags.into_iter().chain([
            ("state-dir", self.state_dir.clone()),
            ("etcd.endpoints", self.etcd.clone()),
            ("ephemeral", names_store.then(|| false.to_string())),
        ]);
        let mut config = Config::load(
            self.config.as_deref(),
            flags.filter_map(|(key, value)| Some((key.to_owned(), value?))).collect(),
        )?;
        if self.state_dir.is_some() {
            config.etcd.endpoints.clear();
        }
        Ok(config)
    }
}

impl ConfigCommand {
    pub async fn run(self) -> Result<ExitCode, Failure> {
        let Action::Check { file, verbose } = self.action;
        let config = Config::load(Some(&file), Vec::new())?;
        Security::new(&config)?;
        daemon::open_store(&config)?;
        if verbose {
            writeln!(io::stdout(), "{config:#?}")?;
        }
        writeln!(io::stdout(), "The config is valid.")?;
        Ok(ExitCode::SUCCESS)
    }
}
