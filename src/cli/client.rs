//! Reaching a daemon: credentials, several addresses, and following the leader.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use clap::Args;
use futures_util::stream::{FuturesUnordered, StreamExt};
use tonic::transport::{Certificate, ClientTlsConfig, Endpoint, Identity};
use tonic::{Code, Status};

use super::Failure;
use crate::model::Plan;
use crate::proto::cablesleep_service_client::CablesleepServiceClient;
use crate::wire::client::{Bearer, root_cause};
pub use crate::wire::client::{Client, describe, is_passing};
use crate::{Replica, proto as pb};

/// One daemon gets this long to say how it is.
const ANSWER_TIME: Duration = Duration::from_secs(3);
/// A daemon that answers no ping for this long is frozen or cut off.
const PING: Duration = Duration::from_secs(2);
/// Longer than a failover takes.
const PATIENCE: Duration = Duration::from_secs(10);
const PAUSE: Duration = Duration::from_millis(100);

#[derive(Args, Clone)]
#[command(next_help_heading = "Connection")]
pub struct Remote {
    /// The daemon's address, or several separated by commas, of which the leader is used. --ca makes it https
    #[arg(
        long,
        global = true,
        value_name = "URL",
        env = "CABLESLEEP_SERVER",
        value_delimiter = ',',
        default_value = "127.0.0.1:7411"
    )]
    server: Vec<String>,
    /// A file that holds your token
    #[arg(long, global = true, value_name = "FILE", env = "CABLESLEEP_TOKEN_FILE")]
    token_file: Option<PathBuf>,
    /// The certificate that signed the daemon's, for https
    #[arg(long, global = true, value_name = "FILE", env = "CABLESLEEP_CA")]
    ca: Option<PathBuf>,
    /// Your client certificate
    #[arg(long, global = true, value_name = "FILE", env = "CABLESLEEP_CERT", requires = "key")]
    cert: Option<PathBuf>,
    /// Its private key
    #[arg(long, global = true, value_name = "FILE", env = "CABLESLEEP_KEY", requires = "cert")]
    key: Option<PathBuf>,
}

/// The inputs were not at the version that a request was made for.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Stale(String);

/// A daemon that has answered.
pub struct Found {
    pub url: String,
    pub client: Client,
    pub status: pb::GetStatusResponse,
}

impl Remote {
    /// Fails if the addresses or the files are of no use. It makes no call.
    pub fn check(&self) -> Result<(), Failure> {
        self.server.iter().try_for_each(|url| self.ask(url.clone()).map(drop))
    }

    /// The daemon that leads. If none does, a degraded one, which still has a plan to show.
    pub async fn connect(&self) -> Result<Found, Failure> {
        let deadline = Instant::now() + PATIENCE;
        loop {
            let found = self.survey().await?;
            let may_improve = found.status.health() == pb::Health::Standby || self.server.len() > 1;
            if found.status.health() == pb::Health::Serving || !may_improve || Instant::now() > deadline {
                return Ok(found);
            }
            tokio::time::sleep(PAUSE).await;
        }
    }

    /// Makes a call, and again on the next leader if this one goes. It must be safe to repeat.
    pub async fn call<T>(&self, call: impl AsyncFn(&mut Client) -> Result<T, Status>) -> Result<T, Failure> {
        let deadline = Instant::now() + PATIENCE;
        loop {
            let mut found = self.connect().await?;
            match call(&mut found.client).await {
                Err(status)
                    if is_passing(&status)
                        && found.status.health() == pb::Health::Serving
                        && Instant::now() < deadline =>
                {
                    tokio::time::sleep(PAUSE).await
                }
                Err(status) if status.code() == Code::Aborted => return Err(Stale(describe(&status)).into()),
                outcome => return Ok(outcome.map_err(|status| describe(&status))?),
            }
        }
    }

    pub async fn plan(&self) -> Result<Plan, Failure> {
        let get =
            async |client: &mut Client| collect(client.get_plan(pb::GetPlanRequest::default()).await?).await;
        Ok(Replica::assemble(self.call(get).await?.into_iter().flat_map(|part| part.plan))?)
    }

    pub async fn lsp(&self, id: &str) -> Result<Option<pb::Lsp>, Failure> {
        let get = async |client: &mut Client| {
            collect(client.get_plan(pb::GetPlanRequest { lsp: id.to_owned() }).await?).await
        };
        let plan = self.call(get).await?.into_iter().find_map(|part| part.plan).unwrap_or_default();
        Ok(plan.lsps.into_iter().find(|lsp| lsp.id == id && !lsp.deleted))
    }

    /// Asks every address, and any leader that one names. It returns at the first that serves.
    pub async fn survey(&self) -> Result<Found, Failure> {
        let mut asked = self.server.clone();
        let mut questions =
            asked.iter().map(|url| self.ask(url.clone())).collect::<Result<FuturesUnordered<_>, _>>()?;
        let (mut best, mut faults) = (None::<Found>, Vec::new());
        while let Some(answer) = questions.next().await {
            match answer {
                Ok(found) if found.status.health() == pb::Health::Serving => return Ok(found),
                Ok(found) => {
                    let leader = &found.status.leader;
                    // A token that went out encrypted never follows a hint to a plain address.
                    if leader.contains("://")
                        && !asked.contains(leader)
                        && leader.starts_with("https") == found.url.starts_with("https")
                    {
                        asked.push(leader.clone());
                        questions.push(self.ask(leader.clone())?);
                    }
                    best = best.filter(|best| best.status.health() == pb::Health::Degraded).or(Some(found));
                }
                Err(fault) => faults.push(fault),
            }
        }
        Ok(best.ok_or_else(|| faults.join("\n"))?)
    }

    fn ask(&self, url: String) -> Result<impl Future<Output = Result<Found, String>> + use<>, Failure> {
        let url = match url.trim() {
            url if url.contains("://") => url.to_owned(),
            address => {
                let has_port = address.rsplit_once(':').is_some_and(|(_, port)| !port.ends_with(']'));
                let scheme = if self.ca.is_some() { "https" } else { "http" };
                format!("{scheme}://{address}{}", if has_port { "" } else { ":7411" })
            }
        };
        let mut endpoint = Endpoint::from_shared(url.clone())
            .map_err(|_| format!("{url} is not an address like http://127.0.0.1:7411"))?;
        endpoint = endpoint.http2_keep_alive_interval(PING).keep_alive_timeout(PING);
        if url.starts_with("https") {
            let ca =
                self.ca.as_deref().ok_or("https needs --ca, the certificate that signed the daemon's")?;
            let pem = read(ca)?;
            if !pem.contains("CERTIFICATE-----") {
                return Err(format!("{} holds no certificate in PEM", ca.display()).into());
            }
            let mut tls = ClientTlsConfig::new().ca_certificate(Certificate::from_pem(pem));
            if let Some((cert, key)) = self.cert.as_deref().zip(self.key.as_deref()) {
                tls = tls.identity(Identity::from_pem(read(cert)?, read(key)?));
            }
            endpoint = endpoint
                .tls_config(tls)
                .map_err(|error| format!("--ca, --cert or --key cannot be used: {}", root_cause(&error)))?;
        } else if self.ca.is_some() || self.cert.is_some() {
            return Err(format!(
                "{url} is not encrypted, so --ca, --cert and --key cannot apply; use https://"
            )
            .into());
        }
        let token = self
            .token_file
            .as_deref()
            .map(read)
            .transpose()?
            .map(|token| format!("Bearer {}", token.trim()).parse());
        let mut client = CablesleepServiceClient::with_interceptor(
            endpoint.connect_lazy(),
            Bearer(token.transpose().map_err(|_| "the token file must hold one line of ASCII")?),
        );
        Ok(async move {
            let cause =
                match tokio::time::timeout(ANSWER_TIME, client.get_status(pb::GetStatusRequest::default()))
                    .await
                {
                    Ok(Ok(status)) => return Ok(Found { url, client, status: status.into_inner() }),
                    Ok(Err(status)) if status.code() == Code::Unauthenticated => {
                        return Err(format!(
                            "{url}: {}, with --token-file or with --cert and --key",
                            status.message()
                        ));
                    }
                    Ok(Err(status)) => describe(&status),
                    Err(_) => "no answer".to_owned(),
                };
            if cause.contains("invalid peer certificate") {
                return Err(format!(
                    "{url}: {cause}\n  The daemon's certificate must be signed by --ca, be no authority itself, \
                     and have the address as a subjectAltName."
                ));
            }
            Err(format!(
                "cannot reach a daemon at {url}: {cause}\n  \
                 Is one running? Start one with `cablesleep serve FILE`, or name its gRPC address with --server.\n  \
                 If it uses TLS, the address begins with https:// and needs --ca."
            ))
        })
    }
}

/// All messages of a streamed answer.
pub async fn collect<T>(answer: tonic::Response<tonic::Streaming<T>>) -> Result<Vec<T>, Status> {
    answer.into_inner().collect::<Vec<_>>().await.into_iter().collect()
}

/// Makes a request safe to repeat.
pub fn request_id() -> String {
    format!("{:032x}", fastrand::u128(..) ^ std::time::UNIX_EPOCH.elapsed().map_or(0, |time| time.as_nanos()))
}

fn read(file: &Path) -> Result<String, String> {
    std::fs::read_to_string(file).map_err(|error| format!("{}: {error}", file.display()))
}
