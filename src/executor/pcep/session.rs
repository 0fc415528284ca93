//! One PCEP session: the handshake, keepalives, and messages in and out.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep_until, timeout};

use super::decode::{BadHeader, decode};
use super::encode;
use super::messages::{Code, Command, Item, Open};

/// RFC 5440's OpenWait and KeepWait. A write may take as long.
const WAIT: Duration = Duration::from_secs(60);
/// In seconds, for a router that sends none itself.
const KEEPALIVE: u8 = 30;
/// The reasons of a Close.
const NO_REASON: u8 = 1;
const DEAD_TIMER: u8 = 2;
const MALFORMED: u8 = 3;

pub struct Session<S> {
    stream: S,
    /// Never more than one message and one read.
    unread: Vec<u8>,
    items: VecDeque<Item>,
    heard: Instant,
    spoke: Instant,
    /// What the router offered, less what we do not.
    pub terms: Open,
}

impl<S: AsyncRead + AsyncWrite + Unpin> Session<S> {
    /// Waits for the router's Open, and offers only what that does. Its own timers are sure to suit it.
    pub async fn accept(stream: S, number: u8, is_passive: bool) -> Result<Self, String> {
        let (heard, items) = (Instant::now(), VecDeque::new());
        let mut session =
            Self { stream, unread: Vec::new(), items, heard, spoke: heard, terms: Open::default() };
        let Item::Open(open) = session.expect("Open", Code::NO_OPEN).await? else {
            session.send(&encode::error(Code::BAD_OPEN)).await?;
            return Err("its first message is no Open that can be read".to_owned());
        };
        session.terms = Open { takes_updates: open.takes_updates && !is_passive, ..open };
        let keepalive = session.keepalive();
        let offer = Open { keepalive, dead_timer: keepalive.saturating_mul(4), ..session.terms };
        session.send(&[encode::open(&offer, number), encode::keepalive()].concat()).await?;
        match session.expect("Keepalive", Code::NO_KEEPALIVE).await? {
            Item::Keepalive => Ok(session),
            Item::Error(_, code) => Err(format!("it answers our Open with {code}")),
            _ => Err("it does not accept our Open".to_owned()),
        }
    }

    /// Passes on what the router says and sends the commands, until it is lost or they are closed.
    /// Nothing is read while a command waits, so a router that does not read cannot make them pile up.
    pub async fn run<F: Future>(
        mut self,
        mut commands: mpsc::UnboundedReceiver<Command>,
        tell: impl Fn(Item) -> F,
    ) -> Result<Infallible, String> {
        let is_watched = self.terms.keepalive > 0 && self.terms.dead_timer > 0;
        loop {
            let (due, dead) =
                (self.keepalive_due(), self.heard + Duration::from_secs(self.terms.dead_timer.into()));
            tokio::select! {
                biased;
                command = commands.recv() => match command {
                    Some(command) => self.send(&encode::command(&command)).await?,
                    None => return self.close(NO_REASON, "we closed it").await,
                },
                () = sleep_until(due) => self.send(&encode::keepalive()).await?,
                item = self.next() => match item? {
                    Ok(Item::Keepalive | Item::Open(_)) => {}
                    Ok(Item::Close(reason)) => return Err(format!("it closed the session with reason {reason}")),
                    Ok(Item::Unreadable(code)) => self.send(&encode::error(code)).await?,
                    Ok(Item::Report(_)) if !self.terms.is_stateful => self.send(&encode::error(Code::NOT_STATEFUL)).await?,
                    Ok(item) => drop(tell(item).await),
                    Err(BadHeader) => return self.close(MALFORMED, "it sent something that is not PCEP").await,
                },
                () = sleep_until(dead), if is_watched => return self.close(DEAD_TIMER, "its dead timer ran out").await,
            }
        }
    }

    /// The seconds between ours. Four of them must fit in the dead timer's byte.
    fn keepalive(&self) -> u8 {
        if self.terms.keepalive == 0 { KEEPALIVE } else { self.terms.keepalive.min(u8::MAX / 4) }
    }

    /// Ours go out midway between the router's, and never more than a period apart. FRR's pathd can
    /// deadlock if a message arrives just as its own keepalive timer fires.
    fn keepalive_due(&self) -> Instant {
        let period = Duration::from_secs(self.keepalive().into());
        let (midway, latest) = (self.heard + period / 2, self.spoke + period);
        if midway > self.spoke { midway.min(latest) } else { latest }
    }

    async fn expect(&mut self, name: &str, if_late: Code) -> Result<Item, String> {
        match timeout(WAIT, self.next()).await {
            Ok(item) => Ok(item?.unwrap_or(Item::Unreadable(Code::BAD_OPEN))),
            Err(_) => self.send(&encode::error(if_late)).await.and(Err(format!("it sent no {name}"))),
        }
    }

    /// Loses nothing if it is cancelled.
    async fn next(&mut self) -> Result<Result<Item, BadHeader>, String> {
        loop {
            if let Some(item) = self.items.pop_front() {
                return Ok(Ok(item));
            }
            match decode(&self.unread) {
                Err(bad) => return Ok(Err(bad)),
                Ok(Some((items, length))) => {
                    self.unread.drain(..length);
                    (self.items, self.heard) = (items.into(), Instant::now());
                }
                Ok(None) => {
                    let mut chunk = [0; 4_096];
                    match self.stream.read(&mut chunk).await.map_err(|error| error.to_string())? {
                        0 => return Err("it hung up".to_owned()),
                        count => self.unread.extend(&chunk[..count]),
                    }
                }
            }
        }
    }

    async fn send(&mut self, bytes: &[u8]) -> Result<(), String> {
        let sent = timeout(WAIT, self.stream.write_all(bytes)).await.map_err(|_| "it reads nothing")?;
        self.spoke = Instant::now();
        sent.map_err(|error| error.to_string())
    }

    async fn close(&mut self, reason: u8, why: &str) -> Result<Infallible, String> {
        let _ = self.send(&encode::close(reason)).await;
        Err(why.to_owned())
    }
}
