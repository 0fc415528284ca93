//! The daemon's settings: defaults, then a file, then the environment, then flags.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use serde::de::Error;
use serde::{Deserialize, Deserializer};

use crate::control::Settings;
use crate::formats::text;
use crate::model::Micros;
use crate::store::EtcdConfig;

/// The tables of the config, as the environment spells them.
const TABLES: [&str; 6] = ["TLS", "CONTROL", "OPTIMIZER", "WATCH", "LOG", "ETCD"];

/// Secrets are only ever named by file, so this can be shown and logged whole.
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub(crate) struct Config {
    pub listen: SocketAddr,
    /// If absent, the default address is used if it is free.
    pub http: Option<SocketAddr>,
    pub state_dir: PathBuf,
    /// Keeps the state in memory only.
    pub ephemeral: bool,
    /// Allows listening beyond loopback without both TLS and users.
    pub allow_insecure: bool,
    /// A leader that makes no progress for this long is degraded, and lets its lease run out.
    pub stall_timeout: Micros,
    pub tls: Option<Tls>,
    pub users: Vec<User>,
    pub control: Settings,
    pub optimizer: Optimizer,
    pub watch: Watch,
    pub log: Log,
    pub etcd: EtcdConfig,
    /// Takes over a store that was kept under the other rollout. Only a flag sets it.
    #[serde(skip)]
    pub switch_rollout: bool,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub(crate) struct Tls {
    pub certificate: PathBuf,
    pub key: PathBuf,
    /// Signs the certificates that users may be known by.
    pub client_ca: Option<PathBuf>,
    /// Refuses every connection that has no such certificate.
    #[serde(default)]
    pub require_client_certificate: bool,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub(crate) struct User {
    pub name: String,
    #[serde(rename = "role", alias = "roles", deserialize_with = "one_or_more")]
    pub roles: Vec<Role>,
    pub token_file: Option<PathBuf>,
    /// A DNS name in the user's client certificate.
    pub certificate_name: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Role {
    Viewer,
    Operator,
    Executor,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub(crate) struct Optimizer {
    /// The length of one round, for each 20,000 LSPs if there are more.
    pub time_limit: Micros,
    /// The least time from the start or from one round to the next.
    pub pause: Micros,
    /// 0 is all cores but one, and at most 8.
    pub threads: usize,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub(crate) struct Watch {
    pub heartbeat: Micros,
    /// The revisions kept for watchers that lag or resume.
    pub history: usize,
    pub max_watchers: usize,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Log {
    pub format: LogFormat,
    pub level: String,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum LogFormat {
    Text,
    Json,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            listen: ([127, 0, 0, 1], 7411).into(),
            http: None,
            state_dir: "cablesleep-state".into(),
            ephemeral: false,
            allow_insecure: false,
            stall_timeout: Micros::from_secs(30),
            tls: None,
            users: Vec::new(),
            control: Settings::default(),
            optimizer: Optimizer::default(),
            watch: Watch::default(),
            log: Log::default(),
            etcd: EtcdConfig::default(),
            switch_rollout: false,
        }
    }
}

impl Default for Optimizer {
    fn default() -> Self {
        Self { time_limit: Micros::from_secs(2), pause: Micros::from_secs(2), threads: 0 }
    }
}

impl Default for Watch {
    fn default() -> Self {
        Self { heartbeat: Micros::from_secs(5), history: 20_000, max_watchers: 1_000 }
    }
}

impl Default for Log {
    fn default() -> Self {
        Self { format: LogFormat::Text, level: "info".to_owned() }
    }
}

impl Config {
    pub const DEFAULT_HTTP: SocketAddr =
        SocketAddr::new(std::net::IpAddr::V4(std::net::Ipv4Addr::LOCALHOST), 7412);

    /// `flags` are keys such as `control.rollout` with their values. In the environment that key
    /// is `CABLESLEEP_CONTROL__ROLLOUT`.
    pub fn load(file: Option<&Path>, flags: Vec<(String, String)>) -> Result<Self, String> {
        let mut builder = config::Config::builder();
        if let Some(file) = file {
            let text = text::load(file).map_err(|error| error.to_string())?;
            // Read alone first, the file's faults come with their lines.
            toml::from_str::<Self>(&text).map_err(|error| {
                let line = error.span().map_or(1, |span| 1 + text[..span.start].matches('\n').count());
                format!("{}:{line}: {}", file.display(), error.message())
            })?;
            builder = builder.add_source(config::File::from_str(&text, config::FileFormat::Toml));
        }
        for (key, value) in environment()?.into_iter().chain(flags) {
            let value: config::Value = if key == "etcd.endpoints" {
                value.split(',').map(str::trim).collect::<Vec<_>>().into()
            } else {
                value.into()
            };
            builder = builder.set_override(&key, value).map_err(|error| format!("{key}: {error}"))?;
        }
        let config: Self = builder
            .build()
            .and_then(config::Config::try_deserialize)
            .map_err(|error| format!("in the environment or the flags: {error}"))?;
        config.check().map(|()| config)
    }

    fn check(&self) -> Result<(), String> {
        self.control.check().map_err(|fault| format!("control: {fault}"))?;
        let is_guarded = self.tls.is_some() && !self.users.is_empty();
        if let Some(open) = [Some(self.listen), self.http]
            .into_iter()
            .flatten()
            .find(|address| !address.ip().is_loopback() && !is_guarded && !self.allow_insecure)
        {
            return Err(format!(
                "{open} is beyond loopback, which needs both [tls] and [[users]]; to do without, set allow-insecure = true"
            ));
        }
        let has_client_ca = self.tls.as_ref().is_some_and(|tls| tls.client_ca.is_some());
        for (n, User { name, token_file, certificate_name, .. }) in self.users.iter().enumerate() {
            let faults = [
                (
                    token_file.is_some() == certificate_name.is_some(),
                    "needs either a token-file or a certificate-name",
                ),
                (
                    certificate_name.is_some() && !has_client_ca,
                    "is known by certificate, which needs tls.client-ca",
                ),
                (self.users[..n].iter().any(|other| other.name == *name), "appears twice"),
            ];
            if let Some((_, fault)) = faults.into_iter().find(|(holds, _)| *holds) {
                return Err(format!("user {name} {fault}"));
            }
        }
        let has_etcd = !self.etcd.endpoints.is_empty();
        let faults = [
            (
                self.tls.as_ref().is_some_and(|tls| tls.require_client_certificate) && !has_client_ca,
                "tls.require-client-certificate needs tls.client-ca",
            ),
            (self.stall_timeout < Micros::from_secs(1), "stall-timeout must be at least 1s"),
            (self.watch.heartbeat < Micros(10_000), "watch.heartbeat must be at least 10ms"),
            (self.watch.history == 0, "watch.history must be at least 1"),
            (self.watch.max_watchers > 1_000_000, "watch.max-watchers must be at most 1000000"),
            (self.optimizer.threads > 1_024, "optimizer.threads must be at most 1024"),
            (self.ephemeral && has_etcd, "ephemeral keeps nothing, so it cannot go with etcd.endpoints"),
            (
                has_etcd && self.listen.ip().is_unspecified() && self.etcd.advertise.is_none(),
                "listening on all addresses with etcd needs etcd.advertise, the URL at which clients reach this daemon",
            ),
            (
                self.log.level.parse::<tracing::Level>().is_err(),
                "log.level must be error, warn, info, debug or trace",
            ),
        ];
        faults.into_iter().find(|(holds, _)| *holds).map_or(Ok(()), |(_, fault)| Err(fault.to_owned()))
    }

    /// The URL of a listener at `address`.
    pub fn url(&self, address: SocketAddr) -> String {
        format!("{}://{address}", if self.tls.is_some() { "https" } else { "http" })
    }
}

/// A role, or a list of them.
fn one_or_more<'de, D: Deserializer<'de>>(from: D) -> Result<Vec<Role>, D::Error> {
    let roles = match toml::Value::deserialize(from)? {
        toml::Value::Array(roles) if roles.is_empty() => return Err(D::Error::custom("a user needs a role")),
        toml::Value::Array(roles) => roles,
        role => vec![role],
    };
    roles
        .into_iter()
        .map(|role| Role::deserialize(role).map_err(|error| D::Error::custom(error.message())))
        .collect()
}

/// The keys that the environment sets, with their values. Clients and Kubernetes have variables of
/// the same prefix, so one with no `__` counts only if it is a key.
fn environment() -> Result<Vec<(String, String)>, String> {
    let is_key = |key: &str| {
        let parsed =
            toml::from_str::<toml::Table>(&format!("{key} = []")).map(toml::Table::try_into::<Config>);
        parsed.is_ok_and(|read| !read.is_err_and(|error| error.message().starts_with("unknown field")))
    };
    let mut settings = Vec::new();
    for (name, value) in std::env::vars_os() {
        let Some(name) = name.to_str().and_then(|name| name.strip_prefix("CABLESLEEP_")) else { continue };
        let key = name.to_lowercase().replace("__", ".").replace('_', "-");
        if key.contains('.') || is_key(&key) {
            settings.extend(value.into_string().ok().map(|value| (key, value)));
        } else if let Some((table, rest)) = name.split_once('_')
            && TABLES.contains(&table)
            && is_key(&key.replacen('-', ".", 1))
        {
            return Err(format!("CABLESLEEP_{name} needs two underscores: CABLESLEEP_{table}__{rest}"));
        }
    }
    Ok(settings)
}
