//! Opening subscriptions: the forms to try, and doing without what a router lacks.

use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::{self, BoxStream};
use tonic::{Code, Status};

use super::connection::{Connection, is_answer, within};
use super::decode::decode;
use super::messages::{CapabilityResponse, Encoding, SubscribeResponse};
use super::requests::{Dialect, Topic};
use crate::executor::routers::RouterConfig;
use crate::executor::rules::Fact;
use crate::wire::client::describe;

/// A router gets so many times its timeout to send all its state.
const SYNC_TIMEOUTS: u32 = 3;

/// The facts of each message of a subscription.
pub type Feed = BoxStream<'static, Result<Vec<Fact>, Status>>;

/// Subscribes to those topics that a router has, in as few streams as it allows. One path that it lacks
/// fails a whole subscription, so that is halved until the path is found.
pub async fn subscribe_to_most(
    connection: &Connection,
    config: &RouterConfig,
    dialect: &Dialect,
    topics: &[Topic],
    refused: &mut Vec<(Topic, String)>,
) -> Result<Vec<(Feed, Vec<Fact>)>, Status> {
    let is_refusal = |status: &Status| {
        is_answer(status) && !matches!(status.code(), Code::Unauthenticated | Code::Unavailable)
    };
    let (mut untried, mut taken) = (vec![topics], Vec::new());
    while let Some(part) = untried.pop() {
        match (subscribe(connection, config, dialect, part).await, part) {
            (Ok(stream), _) if part == topics => return Ok(vec![stream]),
            (Ok(_), _) => taken.push(part),
            (Err(status), _) if !is_refusal(&status) => return Err(status),
            (Err(status), &[topic]) => refused.push((topic, describe(&status))),
            (Err(_), _) => untried.extend(part.chunks(part.len().div_ceil(2))),
        }
    }
    if taken.len() > 1
        && let Ok(stream) = subscribe(connection, config, dialect, &taken.concat()).await
    {
        return Ok(vec![stream]);
    }
    let mut streams = Vec::new();
    for part in taken {
        streams.push(subscribe(connection, config, dialect, part).await?);
    }
    Ok(streams)
}

/// Subscribes, and reads up to the mark that ends the first values.
pub async fn subscribe(
    connection: &Connection,
    config: &RouterConfig,
    dialect: &Dialect,
    topics: &[Topic],
) -> Result<(Feed, Vec<Fact>), Status> {
    within(Duration::from(config.timeout) * SYNC_TIMEOUTS, sync(connection, config, dialect, topics)).await
}

async fn sync(
    connection: &Connection,
    config: &RouterConfig,
    dialect: &Dialect,
    topics: &[Topic],
) -> Result<(Feed, Vec<Fact>), Status> {
    let (responses, topics) =
        (connection.subscribe(dialect.subscribe(topics, &config.traits)).await?, topics.to_vec());
    let ended = stream::once(async { Err(Status::unavailable("it ended a subscription")) });
    let mut messages = responses
        .chain(ended)
        .map(move |response| {
            let (SubscribeResponse { update, sync_response, error }, mut facts) = (response?, Vec::new());
            update.iter().for_each(|update| decode(update, &topics, &mut facts));
            error.map_or(Ok((facts, sync_response)), |error| {
                Err(Status::new(Code::from(error.code as i32), error.message))
            })
        })
        .boxed();
    let mut facts = Vec::new();
    while let Some((more, is_synced)) = messages.next().await.transpose()? {
        facts.extend(more);
        if is_synced {
            break;
        }
    }
    Ok((messages.map(|message| Ok(message?.0)).boxed(), facts))
}

/// The forms to try in turn. What the routers file sets is not varied.
pub fn dialects(config: &RouterConfig, capabilities: &CapabilityResponse) -> Vec<Dialect> {
    fn choices<T, const N: usize>(given: Option<T>, all: [T; N]) -> Vec<T> {
        given.map_or(all.into(), |given| vec![given])
    }
    let mut encodings = choices(config.encoding, [Encoding::Proto, Encoding::JsonIetf, Encoding::Json]);
    encodings.sort_by_key(|&encoding| !capabilities.supported_encodings.contains(&encoding.into()));
    let mut dialects = Vec::new();
    for on_change in choices(config.on_change, [true, false]) {
        for target in choices(config.target.as_deref(), ["", "OC-YANG"]) {
            for wildcards in [false, true] {
                for prefix in choices(config.prefix, [false, true]) {
                    let origin = &config.origin;
                    let dialect = |&encoding| Dialect {
                        encoding,
                        prefix,
                        origin: origin.clone(),
                        target: target.into(),
                        on_change,
                        wildcards,
                    };
                    dialects.extend(encodings.iter().map(dialect));
                }
            }
        }
    }
    dialects
}
