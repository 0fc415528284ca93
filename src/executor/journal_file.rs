//! The journal on disk: one JSON file, replaced whole.

use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::rules::Record;

const FORMAT: u32 = 1;

#[derive(Clone, Debug)]
pub(crate) struct JournalFile(PathBuf);

#[derive(Serialize, Deserialize)]
struct Stored<T> {
    format: u32,
    #[serde(flatten)]
    record: T,
}

impl JournalFile {
    pub fn new(folder: &Path) -> Self {
        Self(folder.join("journal.json"))
    }

    /// Marks the journal as in use for as long as the result is kept. A successor may share it.
    pub fn mark_in_use(&self) -> io::Result<File> {
        fs::create_dir_all(self.folder())?;
        let file = File::create(self.0.with_extension("lock"))?;
        file.lock_shared().map(|()| file)
    }

    pub fn is_in_use(&self) -> bool {
        let file = File::open(self.0.with_extension("lock"));
        file.is_ok_and(|file| matches!(file.try_lock(), Err(TryLockError::WouldBlock)))
    }

    fn folder(&self) -> &Path {
        self.0.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."))
    }

    /// An empty record if there is no file.
    pub fn read(&self) -> Result<Record, String> {
        let bytes = match fs::read(&self.0) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Record::default()),
            outcome => outcome.map_err(|error| format!("{}: {error}", self.0.display()))?,
        };
        let damaged = |error| {
            let remedy = "move it away, and the ports that are drained and down count as asleep";
            format!("{} is damaged ({error}); {remedy}", self.0.display())
        };
        match serde_json::from_slice::<Stored<()>>(&bytes).map_err(damaged)?.format {
            FORMAT => Ok(serde_json::from_slice::<Stored<Record>>(&bytes).map_err(damaged)?.record),
            other => Err(format!("{} has format {other}, which needs a later cablesleep", self.0.display())),
        }
    }

    /// When this returns, the record outlasts a power cut.
    pub fn write(&self, record: &Record) -> Result<(), String> {
        let (folder, draft) = (self.folder(), self.0.with_extension("new"));
        let replace = || {
            fs::create_dir_all(folder)?;
            let mut file = File::create(&draft)?;
            file.write_all(&serde_json::to_vec(&Stored { format: FORMAT, record })?)?;
            file.sync_all()?;
            fs::rename(&draft, &self.0)?;
            if cfg!(unix) { File::open(folder)?.sync_all() } else { Ok(()) }
        };
        replace().map_err(|error: io::Error| format!("cannot write {}: {error}", self.0.display()))
    }
}
