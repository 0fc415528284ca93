//! One look at every router, for the commands that change nothing.

use std::collections::BTreeMap;

use futures_util::{StreamExt, stream};

use super::gnmi::{Session, Support, Topic};
use super::routers::RouterConfig;
use super::rules::{Election, Executor, Record, RouterEvent, Settings};
use crate::model::{Id, Micros};

/// So many routers are read at once.
const AT_ONCE: usize = 128;

pub(crate) struct Survey {
    /// Rules that have seen the routers, and are never stepped.
    pub(super) rules: Executor,
    /// What each router supports, or why it cannot be seen.
    pub(super) support: BTreeMap<Id, Result<Support, String>>,
}

impl Survey {
    /// The journal is asked for once the routers have been read.
    pub async fn take(routers: &[RouterConfig], journal: impl FnOnce() -> Record) -> Self {
        let look = async |router: &RouterConfig| {
            let outcome = Session::open(router, true).await;
            (router.id.clone(), outcome.map(|(session, facts)| (session.support, facts)))
        };
        let looks: Vec<_> = stream::iter(routers).map(look).buffer_unordered(AT_ONCE).collect().await;
        let settings = Settings { election: Election::Exactly(0), patience: Micros(0), dry_run: true };
        let traits = routers.iter().map(|router| (router.id.clone(), router.traits.clone()));
        let (mut rules, mut support) =
            (Executor::new(settings, traits, journal(), Micros(0)), BTreeMap::new());
        for (id, outcome) in looks {
            let outcome = outcome.map(|(support, facts)| {
                rules.hear_router(&id, RouterEvent::Synced(facts, support.has(Topic::Viable)), Micros(0));
                support
            });
            support.insert(id, outcome.map_err(|ended| ended.reason));
        }
        Self { rules, support }
    }

    /// The routers that cannot be seen, with the reason.
    pub fn unseen(&self) -> impl Iterator<Item = (&Id, &String)> {
        self.support.iter().filter_map(|(id, support)| Some((id, support.as_ref().err()?)))
    }
}
