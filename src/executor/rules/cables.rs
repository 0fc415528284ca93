//! The cables of the plan, and how far each one's command has got.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Mode;
use super::audit::{Bundle, Objection};
use super::costs::Costs;
use super::journal::{Port, Stage};
use super::lsps::Lsps;
use super::ports::Ports;
use super::writes::Progress;
use crate::model::{CablePlan, CableState, Id, LinkIx, Micros, Plan};

/// A sleep that cannot begin is refused after this, which is before the daemon would offer it again.
const START_TIME: Micros = Micros::from_secs(20);
/// One that has begun is put back after this, beyond the drain's own wait.
const SLEEP_TIME: Micros = Micros::from_secs(60);

#[derive(Debug, Default)]
pub struct Cables {
    pub plan: Plan,
    /// By link, and by position in it.
    pub links: Vec<Vec<Cable>>,
    /// The ports of those cables.
    listed: FxHashSet<Port>,
    pub refusals: u64,
}

#[derive(Clone, Debug, Default)]
pub struct Cable {
    /// Its ports on the routers that we know.
    pub ends: Vec<Port>,
    pub shares_a_port: bool,
    /// In a dry run, whether a real one would have shut it.
    pub would_sleep: bool,
    pub command: u64,
    on: bool,
    pub answer: Option<Answer>,
    pub last_refusal: String,
    /// The answer and the state that the daemon has been sent.
    pub told: (Option<Answer>, Option<bool>),
    sleep: Option<Sleep>,
    /// Whether we refused its last sleep, and so know that we never shut it.
    was_spared: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Answer {
    Done,
    Refused,
}

/// What we know of the time before a revision.
#[derive(Clone, Copy, PartialEq)]
pub enum Past {
    /// We followed the one before.
    Followed,
    /// We have just begun, and the run that wrote our journal was the daemon's last executor.
    InJournal,
    /// Likewise, though the daemon has forgotten that run, as its store is new or went back.
    InJournalAlone,
    /// Another executor has acted since, or there is no journal.
    Unknown,
}

#[derive(Clone, Copy, Debug)]
struct Sleep {
    since: Micros,
    phase: Phase,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Phase {
    Checking,
    Draining,
    /// What is in flight has until then to arrive.
    Drained(Micros),
    Disabling,
}

impl Cable {
    pub fn is_going_to_sleep(&self) -> bool {
        self.sleep.is_some_and(|sleep| sleep.phase != Phase::Checking)
    }
}

impl Cables {
    pub fn bundle<'a>(&'a self, link: LinkIx, ports: &'a Ports) -> Bundle<'a> {
        Bundle { plan: &self.plan, link, cables: &self.links[link.index()], ports }
    }

    /// Takes up a revision.
    pub fn follow(&mut self, plan: &Plan, ports: &mut Ports, past: Past) {
        let old = std::mem::replace(&mut self.plan, plan.clone());
        if !plan.same_network(&old) {
            self.rebuild(&old, ports);
        }
        for (link, cables) in plan.network().link_ixs().zip(&mut self.links) {
            let specs = &plan.network().link(link).cables;
            for ((cable, planned), spec) in cables.iter_mut().zip(&plan.link(link).cables).zip(specs) {
                if (cable.command, cable.on) != (planned.command, planned.on) {
                    cable.sleep.take_if(|_| planned.on);
                    (cable.command, cable.on, cable.would_sleep) = (planned.command, planned.on, false);
                    (cable.answer, cable.told.0) = (None, None);
                }
                let is_new = || match past {
                    Past::Followed => old.network().find_cable(&spec.id).is_none(),
                    _ => past != Past::InJournal,
                };
                let stage = if !planned.on && planned.command == 0 && is_new() {
                    Stage::Declared
                } else if past == Past::Unknown && may_be_shut(planned) {
                    Stage::Inherited
                } else {
                    continue;
                };
                for port in cable.ends.iter().filter(|_| !cable.shares_a_port) {
                    if !ports.journal.stage(port).is_some_and(Stage::may_be_disabled) {
                        ports.journal.claim(port, stage, &cable.ends);
                    }
                }
            }
        }
    }

    /// Carries each cable's progress over to another topology, if its ports are the same.
    fn rebuild(&mut self, old: &Plan, ports: &Ports) {
        let (was, mut uses) = (std::mem::take(&mut self.links), FxHashMap::<Port, u32>::default());
        for link in self.plan.network().links() {
            let cables = link.cables.iter().map(|spec| {
                let named = [(&link.source, &spec.source_port), (&link.target, &spec.target_port)];
                let known = named.into_iter().filter(|(router, _)| ports.routers.contains_key(*router));
                let ends: Vec<Port> = known
                    .filter_map(|(router, name)| Some(Port { router: router.clone(), name: name.clone()? }))
                    .collect();
                ends.iter().for_each(|port| *uses.entry(port.clone()).or_default() += 1);
                let before = old.network().find_cable(&spec.id).map(|(link, n)| &was[link.index()][n]);
                before
                    .filter(|before| before.ends == ends)
                    .cloned()
                    .unwrap_or(Cable { ends, ..Cable::default() })
            });
            self.links.push(cables.collect());
        }
        for cable in self.links.iter_mut().flatten() {
            cable.shares_a_port = cable.ends.iter().any(|port| uses[port] > 1);
        }
        self.listed = uses.into_keys().collect();
    }

    /// Has every command dealt with afresh, as after a change of store their ids mean nothing.
    pub fn forget_answers(&mut self) {
        self.links.iter_mut().flatten().for_each(|cable| (cable.answer, cable.told) = (None, (None, None)));
    }

    /// Takes the next step for every cable, and returns the ports that are to stay shut.
    pub fn step(
        &mut self,
        ports: &mut Ports,
        lsps: &Lsps,
        costs: &Costs,
        mode: Mode,
        now: Micros,
    ) -> FxHashSet<Port> {
        let mut resting = FxHashSet::default();
        for link in self.plan.network().link_ixs() {
            let has_sleeper = self.links[link.index()].iter().any(|cable| !cable.on);
            let veto = has_sleeper.then(|| costs.veto(self.bundle(link, ports))).flatten();
            for n in 0..self.links[link.index()].len() {
                let cable = &self.links[link.index()][n];
                if let Some(why) =
                    veto.as_ref().filter(|_| !cable.on && cable.answer != Some(Answer::Refused))
                {
                    self.refuse(link, n, &self.plan.network().link(link).cables[n].id.clone(), why);
                }
                if self.step_cable(link, n, ports, lsps, mode, now) {
                    resting.extend(
                        self.links[link.index()][n]
                            .ends
                            .iter()
                            .filter(|port| ports.is_claimed(port))
                            .cloned(),
                    );
                }
            }
        }
        // Nobody would ever tell a port to wake that the plan has lost.
        let lost = ports.journal.claims().filter(|(port, _)| !self.listed.contains(port));
        let lost = lost.map(|(port, claim)| {
            [Some(port), claim.peer.as_ref().filter(|peer| !self.listed.contains(peer))]
                .into_iter()
                .flatten()
                .cloned()
                .collect()
        });
        for ends in lost.collect::<Vec<Vec<Port>>>() {
            // Each failed write is logged as it is answered.
            let _ = ports.wake(&ends, mode == Mode::LastChance, now);
        }
        resting
    }

    /// Says whether the cable is asleep, and is to stay so.
    fn step_cable(
        &mut self,
        link: LinkIx,
        n: usize,
        ports: &mut Ports,
        lsps: &Lsps,
        mode: Mode,
        now: Micros,
    ) -> bool {
        let (id, planned) =
            (self.plan.network().link(link).cables[n].id.clone(), self.plan.link(link).cables[n]);
        let cable = &mut self.links[link.index()][n];
        if !cable.on && cable.answer != Some(Answer::Refused) && !mode.wakes_all() {
            if !cable.is_going_to_sleep() && ports.is_asleep(&cable.ends) {
                if cable.ends.iter().any(|port| ports.is_disabled(port)) {
                    (cable.answer, cable.sleep, cable.was_spared) = (Some(Answer::Done), None, false);
                }
                return true;
            }
            cable.answer = None;
            match mode.may_sleep().then(|| self.sleep(link, n, ports, lsps, mode, now)) {
                Some(Ok(Phase::Checking)) => {}
                Some(Ok(_)) => return false,
                Some(Err(why)) => self.refuse(link, n, &id, &why),
                None => self.links[link.index()][n].sleep = None,
            }
        } else {
            cable.sleep = None;
        }
        let cable = &mut self.links[link.index()][n];
        let progress = ports.wake(&cable.ends, mode == Mode::LastChance, now);
        if cable.on {
            let is_up = ports.is_up(&cable.ends, now);
            cable.was_spared &= is_up != Some(false) && !cable.ends.iter().any(|port| ports.is_claimed(port));
            // Of a cable that cannot be seen, only this much is known.
            let was_left_up = cable.was_spared || (cable.ends.is_empty() && planned.is_up());
            match (is_up, progress.and(ports.require_ours(&cable.ends))) {
                (is_up, _) if is_up == Some(true) || was_left_up => {
                    let is_news = cable.answer.replace(Answer::Done) != Some(Answer::Done);
                    if is_news && !planned.is_up() {
                        tracing::info!(cable = %id, "awake");
                    }
                }
                (_, Err(why)) if cable.answer != Some(Answer::Refused) => self.refuse(link, n, &id, &why),
                (Some(false), Ok(())) => drop(cable.answer.take_if(|answer| *answer == Answer::Done)),
                _ => {}
            }
        }
        false
    }

    fn refuse(&mut self, link: LinkIx, n: usize, id: &Id, why: &str) {
        let cable = &mut self.links[link.index()][n];
        (cable.answer, cable.sleep, cable.last_refusal) = (Some(Answer::Refused), None, why.to_owned());
        cable.was_spared |= !cable.on;
        if !cable.would_sleep {
            self.refusals += 1;
            tracing::warn!(cable = %id, why, "cannot {}", if cable.on { "wake" } else { "sleep" });
        }
    }

    /// Takes the next step of a sleep, and returns the phase that it is then in.
    fn sleep(
        &mut self,
        link: LinkIx,
        n: usize,
        ports: &mut Ports,
        lsps: &Lsps,
        mode: Mode,
        now: Micros,
    ) -> Result<Phase, String> {
        let Sleep { since, mut phase } =
            *self.links[link.index()][n].sleep.get_or_insert(Sleep { since: now, phase: Phase::Checking });
        let bundle = self.bundle(link, ports);
        let (id, ends) = (&self.plan.network().link(link).cables[n].id, bundle.cables[n].ends.clone());
        let audit = bundle.check_reach(n).and_then(|()| match phase {
            // LLDP cannot see across a cable that is being shut.
            Phase::Disabling => Ok(()),
            // Whatever is half done is undone first. Another waker may be at work, which a shut would mislead.
            Phase::Checking if ends.iter().any(|port| ports.is_claimed(port)) => {
                Err(Objection::NotYet("it has not finished waking".to_owned()))
            }
            _ => bundle
                .check_lag(n)
                .and_then(|()| bundle.check_neighbors(n))
                .and_then(|()| bundle.check_spare(n, now))
                .and_then(|()| bundle.check_unused(lsps)),
        });
        match audit {
            Err(Objection::NotYet(_)) if phase == Phase::Checking && now < since + START_TIME => {
                return Ok(phase);
            }
            Err(objection) => return Err(objection.into_reason()),
            Ok(()) if mode == Mode::DryRun => {
                let verb = if ends.iter().any(|port| ports.can_drain(port)) {
                    "drain and disable"
                } else {
                    "disable"
                };
                tracing::info!(cable = %id, "would {verb} {} and {}", ends[0], ends[1]);
                self.links[link.index()][n].would_sleep = true;
                return Err("this is a dry run".to_owned());
            }
            Ok(()) => {}
        }
        let draining = ends.iter().filter(|port| ports.can_drain(port));
        let wait = draining.map(|port| ports.routers[&port.router].traits.drain_time).max();
        let wait =
            wait.map_or(Micros(0), |wait| wait + self.plan.network().latency(link).unwrap_or_default());
        if now > since + START_TIME + wait + SLEEP_TIME {
            return Err("the routers or the journal took too long".to_owned());
        }
        phase = match (ports.drain(&ends, now), phase) {
            (Progress::Failed(why), _) => return Err(why),
            (Progress::Waiting, Phase::Disabling) => phase,
            (Progress::Waiting, _) => Phase::Draining,
            (Progress::Done, Phase::Checking | Phase::Draining) if wait.0 > 0 => Phase::Drained(now + wait),
            (Progress::Done, Phase::Drained(until)) if now < until => phase,
            (Progress::Done, _) => match ports.disable(&ends, now) {
                Progress::Failed(why) => return Err(why),
                Progress::Waiting => Phase::Disabling,
                Progress::Done => {
                    tracing::info!(cable = %id, "asleep");
                    let cable = &mut self.links[link.index()][n];
                    (cable.answer, cable.sleep, cable.was_spared) = (Some(Answer::Done), None, false);
                    return Ok(Phase::Disabling);
                }
            },
        };
        self.links[link.index()][n].sleep = Some(Sleep { since, phase });
        Ok(phase)
    }
}

/// Whether the executor before us may have left a cable shut or drained.
fn may_be_shut(cable: &CablePlan) -> bool {
    cable.command > 0 && (!cable.on || cable.state == CableState::Waking || cable.overdue)
}
