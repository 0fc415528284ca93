//! Which session counts for each router. What an earlier one still says is passed over.

use rustc_hash::FxHashMap;
use tokio::sync::mpsc;

use super::listener::News;
use super::messages::Command;
use crate::executor::rules::PcepEvent;
use crate::model::Id;

/// By router, the number of its latest session, and the way to that while it lasts.
#[derive(Default)]
pub struct Peers(FxHashMap<Id, (u64, Option<mpsc::UnboundedSender<Command>>)>);

impl Peers {
    /// What the rules are to be told.
    pub fn hear(&mut self, id: &Id, number: u64, news: News) -> Option<PcepEvent> {
        let (latest, commands) = self.0.entry(id.clone()).or_default();
        match news {
            News::Opened(terms, sender) => {
                tracing::info!(router = %id, "PCEP is up");
                (*latest, *commands) = (number, Some(sender));
                Some(PcepEvent::Opened(terms))
            }
            News::Item(item) => (number == *latest).then_some(PcepEvent::Item(item)),
            // A handshake that fails leaves a session standing.
            News::Ended(why) if number == *latest || (number > *latest && commands.is_none()) => {
                tracing::warn!(router = %id, why, "PCEP is down");
                (*latest, *commands) = (number, None);
                Some(PcepEvent::Lost(format!("its last session ended: {why}")))
            }
            News::Ended(_) => None,
        }
    }

    pub fn send(&self, id: &Id, command: Command) {
        self.0.get(id).and_then(|(_, commands)| commands.as_ref()).map(|commands| commands.send(command));
    }

    /// Has every session closed, and returns how many will say that they have ended.
    pub fn close(&mut self) -> usize {
        self.0.drain().filter(|(_, (_, commands))| commands.is_some()).count()
    }
}
