//! One session with one router, from finding out how it wants to be asked until it is lost.

use std::error::Error;
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::{self, SelectAll};
use tokio::sync::mpsc;
use tonic::{Code, Status};

use super::connection::{Connection, is_about_request, is_answer};
use super::messages::CapabilityResponse;
use super::requests::{Dialect, Topic};
use super::subscribe::{Feed, dialects, subscribe, subscribe_to_most};
use crate::executor::routers::{RouterConfig, Trust};
use crate::executor::rules::{Fact, RouterEvent, Write};
use crate::wire::client::describe;

/// The most leaves in one Set.
const BATCH: usize = 64;

pub struct Session {
    connection: Connection,
    feeds: SelectAll<Feed>,
    silence: Duration,
    pub support: Support,
}

/// What a router turned out to do.
#[derive(Clone, Debug)]
pub struct Support {
    pub capabilities: CapabilityResponse,
    pub dialect: Dialect,
    pub refused: Vec<(Topic, String)>,
}

/// Why a session ended or did not begin.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{reason}")]
pub struct Ended {
    pub reason: String,
    /// Whether it turned down the login, so that trying again soon might lock the account.
    pub is_denied: bool,
}

impl Session {
    /// Returns once the router has sent all its state, and gives that too.
    pub async fn open(config: &RouterConfig, with_speeds: bool) -> Result<(Self, Vec<Fact>), Ended> {
        let connection = Connection::new(config).map_err(|reason| Ended { reason, is_denied: false })?;
        let capabilities = match connection.capabilities().await {
            Err(status) if is_about_request(&status) => CapabilityResponse::default(),
            answer => answer.map_err(|status| with_advice_on_tls(status, config))?,
        };
        // State has a stream to itself, so that the news of a failure never waits behind counters.
        let (mut dialects, mut fault) = (dialects(config, &capabilities).into_iter(), None);
        let (dialect, status) = loop {
            let Some(dialect) = dialects.next() else {
                return Err(
                    fault.unwrap_or(Ended { reason: "it shows no interface".to_owned(), is_denied: false })
                );
            };
            match subscribe(&connection, config, &dialect, &[Topic::Status]).await {
                Err(status) if is_about_request(&status) => {
                    let reason =
                        format!("it refuses to stream the state of its interfaces: {}", describe(&status));
                    fault.get_or_insert(Ended { reason, is_denied: false });
                }
                Ok((_, facts)) if facts.is_empty() => {}
                outcome => break (dialect, outcome?),
            }
        };
        let (topics, mut streams, mut refused) =
            (Topic::optional(&config.traits, with_speeds), vec![status], Vec::new());
        let roots: Vec<&[Topic]> = topics.chunk_by(|a, b| !dialect.prefix || a.root() == b.root()).collect();
        for topics in roots.into_iter().chain([&Topic::IGP[..]]) {
            streams.extend(subscribe_to_most(&connection, config, &dialect, topics, &mut refused).await?);
        }
        let (feeds, facts): (Vec<_>, Vec<_>) = streams.into_iter().unzip();
        let (feeds, facts) = (stream::select_all(feeds), facts.concat());
        for fact in &facts {
            if let Fact::SystemName(Some(name)) = fact {
                config.check_name(name).map_err(|reason| Ended { reason, is_denied: false })?;
            }
        }
        let support = Support { capabilities, dialect, refused };
        Ok((Self { connection, feeds, silence: config.traits.silence().into(), support }, facts))
    }

    /// Passes on telemetry and carries out writes, until the router is lost or `writes` is closed.
    pub async fn run<F: Future>(
        mut self,
        mut writes: mpsc::UnboundedReceiver<Write>,
        tell: impl Fn(RouterEvent) -> F,
    ) -> Ended {
        let listen = async {
            loop {
                // Samples are the sign of life, so a router that has died quietly is noticed too.
                let next = tokio::time::timeout(self.silence, self.feeds.next()).await;
                let silent = || Status::unavailable(format!("it has sent nothing for {:?}", self.silence));
                match next.ok().flatten().unwrap_or_else(|| Err(silent())) {
                    Ok(facts) if facts.is_empty() => {}
                    Ok(facts) => drop(tell(RouterEvent::Changed(facts)).await),
                    Err(status) => return status,
                }
            }
        };
        let write = async {
            let mut queue = Vec::new();
            while !queue.is_empty() || writes.recv_many(&mut queue, usize::MAX).await > 0 {
                queue.extend(std::iter::from_fn(|| writes.try_recv().ok()));
                // Wakes go first. A router commits each Set whole, which may take it seconds.
                let kind = |write: &Write| (!write.on, write.target.leaf);
                queue.sort_by_key(kind);
                let count =
                    queue.iter().take(BATCH).take_while(|write| kind(write) == kind(&queue[0])).count();
                let mut untried = vec![Vec::from_iter(queue.drain(..count))];
                while let Some(batch) = untried.pop() {
                    let refusal = match self.connection.set(self.support.dialect.set(&batch)).await {
                        // A new session reads the password afresh.
                        Err(status) if !is_answer(&status) || status.code() == Code::Unauthenticated => {
                            return status;
                        }
                        Err(_) if batch.len() > 1 => {
                            untried.extend(batch.into_iter().map(|write| vec![write]));
                            continue;
                        }
                        outcome => outcome.err().map(|status| describe(&status)),
                    };
                    for write in batch {
                        tell(RouterEvent::Answered(write, refusal.clone())).await;
                    }
                }
            }
            Status::unavailable("its state is to be read afresh")
        };
        tokio::select! {
            status = listen => status.into(),
            status = write => status.into(),
        }
    }
}

impl Support {
    pub fn has(&self, topic: Topic) -> bool {
        self.refused.iter().all(|(refused, _)| *refused != topic)
    }
}

impl From<Status> for Ended {
    fn from(status: Status) -> Self {
        let is_denied = matches!(status.code(), Code::Unauthenticated | Code::PermissionDenied);
        let reason = describe(&status);
        Self { reason: if is_denied { format!("it denies access: {reason}") } else { reason }, is_denied }
    }
}

/// Where only one side speaks TLS, neither says so.
fn with_advice_on_tls(status: Status, config: &RouterConfig) -> Ended {
    let was_hung_up_on = status.source().is_some() && status.code() != Code::Unavailable;
    let mut ended = Ended::from(status);
    if config.trust == Trust::Plaintext && was_hung_up_on {
        ended.reason += "; if it speaks TLS, give ca or pinned-certificate in place of plaintext";
    } else if ended.reason.contains("InvalidContentType") {
        ended.reason += "; it does not seem to speak TLS on this port";
    }
    ended
}
