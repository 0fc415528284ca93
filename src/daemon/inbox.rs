//! What waits for the engine, sorted so that reports go before changes.

use std::collections::VecDeque;
use std::sync::mpsc::Receiver;
use std::time::Duration;

use tokio::sync::{OwnedSemaphorePermit, oneshot};

use super::receipts::Receipt;
use super::{Failure, Submission};
use crate::control::Controller;

pub(super) type Reply<T> = oneshot::Sender<Result<T, Failure>>;

pub(super) enum Message {
    Submit(Box<Waiting>),
    /// Asks for a copy of the controller.
    Fork(Reply<Box<Controller>>),
    /// The optimiser has finished, or the daemon is to stop.
    Wake,
}

pub(super) struct Waiting {
    pub submission: Submission,
    pub reply: Reply<Receipt>,
    /// It holds its place in the queue even if its caller gives up.
    pub _place: OwnedSemaphorePermit,
}

pub(super) struct Inbox {
    receiver: Receiver<Message>,
    reports: VecDeque<Waiting>,
    changes: VecDeque<Waiting>,
    forks: Vec<Reply<Box<Controller>>>,
}

impl Inbox {
    pub fn new(receiver: Receiver<Message>) -> Self {
        Self { receiver, reports: VecDeque::new(), changes: VecDeque::new(), forks: Vec::new() }
    }

    /// Returns once there is a message, or after so long.
    pub fn wait(&mut self, time: Duration) {
        let is_empty = self.reports.is_empty() && self.changes.is_empty() && self.forks.is_empty();
        if is_empty && let Ok(message) = self.receiver.recv_timeout(time) {
            self.file(message);
        }
        self.sort();
    }

    /// The oldest report, even if it has only just come.
    pub fn next_report(&mut self) -> Option<Waiting> {
        self.sort();
        self.reports.pop_front()
    }

    pub fn next_change(&mut self) -> Option<Waiting> {
        self.changes.pop_front()
    }

    pub fn has_changes(&self) -> bool {
        !self.changes.is_empty()
    }

    pub fn take_forks(&mut self) -> Vec<Reply<Box<Controller>>> {
        std::mem::take(&mut self.forks)
    }

    pub fn refuse_all(&mut self, failure: &Failure) {
        for waiting in self.reports.drain(..).chain(self.changes.drain(..)) {
            let _ = waiting.reply.send(Err(failure.clone()));
        }
        self.forks.drain(..).for_each(|reply| drop(reply.send(Err(failure.clone()))));
    }

    fn sort(&mut self) {
        while let Ok(message) = self.receiver.try_recv() {
            self.file(message);
        }
    }

    fn file(&mut self, message: Message) {
        match message {
            Message::Submit(waiting) if waiting.submission.request.is_report() => {
                self.reports.push_back(*waiting)
            }
            Message::Submit(waiting) => self.changes.push_back(*waiting),
            Message::Fork(reply) => self.forks.push(reply),
            Message::Wake => {}
        }
    }
}
