//! The PCE's socket. It takes a session from each router of the routers file, and from nobody else.

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::path::{Path, PathBuf};
use std::time::Duration;

use rustc_hash::FxHashMap;
use tokio::net::{TcpListener, TcpSocket};
use tokio::sync::mpsc;
use tokio::task::{AbortHandle, JoinSet};
use tokio::time::sleep;

use super::md5;
use super::messages::{Command, Item, Open};
use super::session::Session;
use crate::executor::routers::RouterConfig;
use crate::model::Id;

const RETRY: Duration = Duration::from_millis(500);
const BACKLOG: u32 = 1_024;

/// Where a router connects from, and the file of its TCP-MD5 key.
#[derive(Clone, Debug)]
pub struct Peer {
    pub address: IpAddr,
    pub key: Option<PathBuf>,
}

/// What a session says. It comes with the router's id and the session's number.
pub enum News {
    /// It takes the place of any earlier one. To drop the sender closes it.
    Opened(Open, mpsc::UnboundedSender<Command>),
    Item(Item),
    Ended(String),
}

pub struct Listener {
    address: SocketAddr,
    /// By address, each router and its key.
    routers: FxHashMap<IpAddr, (Id, Option<Vec<u8>>)>,
    is_passive: bool,
    socket: Option<TcpListener>,
}

impl Peer {
    pub fn read_key(&self) -> Result<Option<Vec<u8>>, String> {
        let read = |file: &Path| {
            let text = std::fs::read(file).map_err(|error| format!("{}: {error}", file.display()))?;
            let key = Some(text.trim_ascii_end()).filter(|key| (1..=md5::LONGEST_KEY).contains(&key.len()));
            key.map(Vec::from).ok_or(format!(
                "{} must hold a key of 1 to {} bytes",
                file.display(),
                md5::LONGEST_KEY
            ))
        };
        self.key.as_deref().map(read).transpose()
    }
}

impl Listener {
    /// `None` if no router speaks PCEP. A port that is taken is waited for, as the executor that we take
    /// over from may have it. A passive PCE asks for no delegation, and never waits for the port.
    pub fn bind(
        address: SocketAddr,
        routers: &[RouterConfig],
        is_passive: bool,
    ) -> Result<Option<Self>, String> {
        let peers = routers.iter().filter_map(|router| Some((&router.id, router.pcep.as_ref()?)));
        let routers = peers.map(|(id, peer)| Ok((peer.address, (id.clone(), peer.read_key()?))));
        let mut listener =
            Self { address, routers: routers.collect::<Result<_, String>>()?, is_passive, socket: None };
        if listener.routers.is_empty() {
            return Ok(None);
        } else if address.ip().is_loopback() && listener.routers.keys().any(|peer| !peer.is_loopback()) {
            tracing::warn!("PCEP is served on {address}, which no router can reach; set --pcep");
        }
        match listener.listen() {
            Ok(socket) => listener.socket = Some(socket),
            Err(error) if error.kind() != io::ErrorKind::AddrInUse => {
                return Err(format!("cannot serve PCEP on {address}: {error}"));
            }
            Err(_) if is_passive => {
                tracing::warn!("{address} is in use, so this dry run learns no LSP");
                return Ok(None);
            }
            Err(_) => tracing::warn!("{address} is in use; PCEP is served once it is free"),
        }
        Ok(Some(listener))
    }

    pub fn address(&self) -> SocketAddr {
        self.socket.as_ref().and_then(|socket| socket.local_addr().ok()).unwrap_or(self.address)
    }

    fn listen(&self) -> io::Result<TcpListener> {
        let socket = if self.address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        socket.set_reuseaddr(cfg!(unix))?;
        for (&peer, (id, key)) in &self.routers {
            let peer = match (peer, self.address) {
                (IpAddr::V4(peer), SocketAddr::V6(_)) => peer.to_ipv6_mapped().into(),
                (IpAddr::V6(_), SocketAddr::V4(_)) => {
                    return Err(io::Error::other(format!("{id} connects over IPv6")));
                }
                _ => peer,
            };
            let keyed = key.as_ref().map_or(Ok(()), |key| md5::require(&socket, peer, key));
            keyed.map_err(|error| {
                io::Error::other(format!("the TCP-MD5 key of {id} cannot be set: {error}"))
            })?;
        }
        socket.bind(self.address)?;
        socket.listen(BACKLOG)
    }

    pub(in crate::executor) async fn run(mut self, news: mpsc::Sender<(Id, u64, News)>) {
        let socket = loop {
            match self.socket.take().map_or_else(|| self.listen(), Ok) {
                Ok(socket) => break socket,
                Err(_) => sleep(RETRY).await,
            }
        };
        // A router has one handshake at a time, and its session stands until another is complete.
        let (mut handshakes, mut pending) = (JoinSet::new(), FxHashMap::<IpAddr, AbortHandle>::default());
        let (mut sessions, mut number, mut stranger) = (JoinSet::new(), 0u64, None);
        loop {
            tokio::select! {
                accepted = socket.accept() => {
                    let Ok((stream, peer)) = accepted.map(|(stream, peer)| (stream, peer.ip().to_canonical())) else {
                        sleep(RETRY).await;
                        continue;
                    };
                    let Some((id, _)) = self.routers.get(&peer) else {
                        if stranger.replace(peer) != Some(peer) {
                            tracing::warn!("refused PCEP from {peer}, which is no router's pcep address");
                        }
                        continue;
                    };
                    number += 1;
                    let (id, _) = (id.clone(), stream.set_nodelay(true));
                    let session = Session::accept(stream, number as u8, self.is_passive);
                    let handshake = handshakes.spawn(async move { (id, number, session.await) });
                    pending.insert(peer, handshake).inspect(|earlier| earlier.abort());
                }
                Some(done) = handshakes.join_next() => match done {
                    Ok((id, number, Ok(session))) => {
                        let ((sender, commands), news) = (mpsc::unbounded_channel(), news.clone());
                        let _ = news.send((id.clone(), number, News::Opened(session.terms, sender))).await;
                        sessions.spawn(async move {
                            let tell = |what| news.send((id.clone(), number, what));
                            let Err(why) = session.run(commands, |item| tell(News::Item(item))).await;
                            let _ = tell(News::Ended(why)).await;
                        });
                    }
                    Ok((id, number, Err(why))) => drop(news.send((id, number, News::Ended(why))).await),
                    Err(error) if error.is_panic() => std::panic::resume_unwind(error.into_panic()),
                    Err(_) => {}
                },
                Some(done) = sessions.join_next() => done.unwrap_or_else(|error| std::panic::resume_unwind(error.into_panic())),
            }
        }
    }
}
