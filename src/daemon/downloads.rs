//! Long answers on their way to clients that may read slowly or not at all. Those that ask for the
//! same revision share one encoding, and all encodings together have a bounded size.

use std::io::{self, BufWriter, Write};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::time::{Duration, Instant};

use futures_util::Stream;
use prost::bytes::Bytes;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::hub::Published;
use super::{Daemon, Failure};
use crate::wire::{self, proto as pb};

const MOST_STREAMS: usize = 1_000;

/// Another answer is made only while those under way take less than this, or are fewer than
/// [`LEAST_ANSWERS`].
const MOST_BYTES: usize = 32 << 20;
const LEAST_ANSWERS: usize = 2;

/// An answer that nobody has read for this long gives way to a new one.
const IDLE: Duration = Duration::from_secs(2);
/// After waiting this long, a new one takes the place of whichever was read longest ago.
const PATIENCE: Duration = Duration::from_secs(10);
const POLL: Duration = Duration::from_millis(20);

/// An HTTP connection that is not read holds on to 16 parts.
const JSON_PART_BYTES: usize = 8 << 10;

/// How a whole plan is encoded.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Form {
    /// As the answer of `GetPlan`.
    Parts,
    /// As the start of a watch.
    Snapshot,
    Json,
}

pub(super) struct Downloads {
    answers: Mutex<Vec<Weak<Answer>>>,
    seats: Arc<Semaphore>,
    /// By form, the turn to make an answer, with the last that was made.
    plans: [tokio::sync::Mutex<Weak<Answer>>; 3],
    /// The turns to make an answer that is one client's alone.
    others: Semaphore,
}

/// It lives as long as any download of it.
struct Answer {
    /// The revision, if it is a whole plan.
    cursor: pb::Cursor,
    bytes: usize,
    content: Mutex<Content>,
}

struct Content {
    /// `None` once it has given way.
    parts: Option<Vec<Bytes>>,
    last_read: Instant,
}

/// One client's way through an answer.
pub(crate) struct Download {
    answer: Arc<Answer>,
    sent: usize,
    parts: usize,
    _seat: Option<OwnedSemaphorePermit>,
}

/// Keeps what is written to it as parts.
#[derive(Default)]
struct Parts(Vec<Bytes>);

impl Write for Parts {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.extend(bytes.chunks(JSON_PART_BYTES).map(Bytes::copy_from_slice));
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Daemon {
    /// A plan that is no older than the call.
    pub async fn download_plan(&self, form: Form) -> Result<Download, Failure> {
        // A watcher has a seat already.
        let seat = if form == Form::Snapshot { None } else { Some(self.downloads.seat()?) };
        let least = self.hub.published().cursor();
        let mut last = self.downloads.plans[form as usize].lock().await;
        let is_fresh = |answer: &Arc<Answer>| {
            answer.cursor.store_id == least.store_id && answer.cursor.revision >= least.revision
        };
        let shared = last.upgrade().filter(is_fresh).and_then(Download::of);
        let download = match shared {
            Some(download) => download,
            None => {
                self.downloads.make_room().await;
                let of = self.hub.published();
                let cursor = of.cursor();
                self.downloads.add(cursor, self.compute(move || form.encode(&of)).await??)
            }
        };
        *last = Arc::downgrade(&download.answer);
        Ok(Download { _seat: seat, ..download })
    }

    /// Any other answer. `make` is awaited once there is room for one.
    pub async fn download(
        &self,
        make: impl Future<Output = Result<Vec<Bytes>, Failure>>,
    ) -> Result<Download, Failure> {
        let seat = self.downloads.seat()?;
        let _turn = self.downloads.others.acquire().await;
        self.downloads.make_room().await;
        Ok(Download { _seat: Some(seat), ..self.downloads.add(pb::Cursor::default(), make.await?) })
    }
}

impl Form {
    fn encode(self, of: &Published) -> Result<Vec<Bytes>, Failure> {
        let plan = of.plan.sorted();
        let parts = match self {
            Self::Parts => wire::plan_parts(&plan, &of.summary),
            Self::Snapshot => wire::updates(None, &plan, &of.summary, &of.cursor()),
            Self::Json => {
                let mut json = BufWriter::with_capacity(JSON_PART_BYTES, Parts::default());
                let written = wire::write_json(&plan, &mut json).and_then(|()| json.flush());
                written.map_err(|error| Failure::Bug(error.to_string()))?;
                return Ok(json.into_parts().0.0);
            }
        };
        Ok(parts.into_iter().map(|part| part.0).collect())
    }
}

impl Downloads {
    pub fn new() -> Self {
        let (answers, plans) = Default::default();
        Self {
            answers,
            seats: Arc::new(Semaphore::new(MOST_STREAMS)),
            plans,
            others: Semaphore::new(LEAST_ANSWERS),
        }
    }

    fn seat(&self) -> Result<OwnedSemaphorePermit, Failure> {
        self.seats.clone().try_acquire_owned().map_err(|_| {
            Failure::Full(format!(
                "{MOST_STREAMS} plans and dry runs are being sent already; try again shortly"
            ))
        })
    }

    fn add(&self, cursor: pb::Cursor, parts: Vec<Bytes>) -> Download {
        let (bytes, count) = (parts.iter().map(Bytes::len).sum(), parts.len());
        let content = Mutex::new(Content { parts: Some(parts), last_read: Instant::now() });
        let answer = Arc::new(Answer { cursor, bytes, content });
        lock(&self.answers).push(Arc::downgrade(&answer));
        Download { answer, sent: 0, parts: count, _seat: None }
    }

    async fn make_room(&self) {
        let asked = Instant::now();
        while let Some(oldest) = self.least_read_if_full() {
            if asked.elapsed() >= PATIENCE || lock(&oldest.content).last_read.elapsed() >= IDLE {
                lock(&oldest.content).parts = None;
            } else {
                drop(oldest);
                tokio::time::sleep(POLL).await;
            }
        }
    }

    fn least_read_if_full(&self) -> Option<Arc<Answer>> {
        let mut answers = lock(&self.answers);
        answers.retain(|answer| answer.upgrade().is_some_and(|answer| lock(&answer.content).parts.is_some()));
        let live: Vec<_> = answers.iter().filter_map(Weak::upgrade).collect();
        let is_full = live.len() >= LEAST_ANSWERS
            && live.iter().map(|answer| answer.bytes).sum::<usize>() >= MOST_BYTES;
        live.into_iter().filter(|_| is_full).min_by_key(|answer| lock(&answer.content).last_read)
    }
}

impl Download {
    /// `None` if the answer has given way.
    fn of(answer: Arc<Answer>) -> Option<Self> {
        let mut content = lock(&answer.content);
        content.last_read = Instant::now();
        let parts = content.parts.as_ref()?.len();
        drop(content);
        Some(Self { answer, sent: 0, parts, _seat: None })
    }

    /// The revision of a whole plan.
    pub fn cursor(&self) -> &pb::Cursor {
        &self.answer.cursor
    }

    pub fn bytes(&self) -> usize {
        self.answer.bytes
    }

    pub fn into_stream(self) -> impl Stream<Item = Result<Bytes, Failure>> {
        futures_util::stream::iter(self)
    }
}

/// It ends after an error.
impl Iterator for Download {
    type Item = Result<Bytes, Failure>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.sent == self.parts {
            return None;
        }
        let mut content = lock(&self.answer.content);
        content.last_read = Instant::now();
        let part = content.parts.as_ref().map(|parts| parts[self.sent].clone());
        self.sent = if part.is_some() { self.sent + 1 } else { self.parts };
        Some(part.ok_or(Failure::ReadTooSlowly))
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn the_answer_that_was_read_longest_ago_gives_way_and_its_reader_is_told() {
        let downloads = Downloads::new();
        let add = || downloads.add(pb::Cursor::default(), vec![Bytes::from(vec![0; MOST_BYTES / 4]); 2]);
        let (mut read, mut unread) = (add(), add());
        assert!(read.next().unwrap().is_ok());
        downloads.make_room().await;
        assert!(matches!(unread.next(), Some(Err(Failure::ReadTooSlowly))) && unread.next().is_none());
        assert!(read.next().unwrap().is_ok() && read.next().is_none());
    }
}
