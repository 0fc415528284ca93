//! The default store: one redb file in a folder.

mod mark;
#[cfg(unix)]
mod owner;

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use prost::bytes::Bytes;
use redb::backends::{FileBackend, InMemoryBackend};
use redb::{
    Builder, Database, DatabaseError, ReadOnlyDatabase, ReadableDatabase, ReadableTable, StorageBackend,
    TableDefinition,
};

use super::{Claim, Journal, Keys, Store, StoreError};

const FILE: &str = "store.redb";
const TABLE: TableDefinition<&str, &[u8]> = TableDefinition::new("cablesleep");

/// The key of the count of commits. It sorts after the log, into a page that an append writes anyway.
const COMMITS: &str = "sequence";

/// A record is read once, at a start, so a cache would only hold memory.
const CACHE_BYTES: usize = 4 << 20;

/// The file's lock is the right to write.
pub(crate) struct Embedded(PathBuf);

/// A store that lasts as long as the process.
pub(crate) struct Memory(Journal);

enum Opened {
    /// With the file that takes the mark, unless it is in memory.
    Writable(Database, Mutex<Option<File>>),
    ReadOnly(ReadOnlyDatabase),
}

impl Embedded {
    pub fn new(folder: PathBuf) -> Self {
        Self(folder)
    }
}

impl Memory {
    pub fn new() -> Result<Self, StoreError> {
        Ok(Self(Journal::over(in_memory(&[])?)))
    }
}

impl Store for Memory {
    fn view(&self) -> Result<Journal, StoreError> {
        Ok(self.0.clone())
    }

    fn claim(&self) -> Result<Claim, StoreError> {
        Ok(Claim::Won(self.0.clone()))
    }
}

impl Store for Embedded {
    fn view(&self) -> Result<Journal, StoreError> {
        let file = self.0.join(FILE);
        if is_absent(&file) {
            return Memory::new()?.view();
        }
        let journal = Journal::over(open_to_read(&file).map_err(|error| explain(&file, error))?);
        journal
            .id()?
            .ok_or_else(|| StoreError::Damaged(format!("{} is no cablesleep store", file.display())))?;
        Ok(journal)
    }

    fn claim(&self) -> Result<Claim, StoreError> {
        let file = self.0.join(FILE);
        if is_absent(&file) {
            create(&self.0, &file).map_err(|error| {
                StoreError::Unavailable(format!("cannot create {}", describe(&file, &error)))
            })?;
        }
        Ok(Claim::Won(Journal::over(open_to_write(&file).map_err(|error| explain(&file, error))?)))
    }
}

/// A file that is out of reach may well be there.
fn is_absent(file: &Path) -> bool {
    matches!(file.try_exists(), Ok(false))
}

fn open_to_read(file: &Path) -> Result<Opened, redb::Error> {
    let marked = mark::read(&File::open(file)?)?;
    let opened = match builder().set_check_integrity_on_open(true).open_read_only(file) {
        // After a crash redb must repair before it reads. It may do that to a copy only, until
        // the contents are known to be sound.
        Err(DatabaseError::RepairAborted) => in_memory(&fs::read(file)?)?,
        database => Opened::ReadOnly(database?),
    };
    opened.require_commits(marked)
}

fn open_to_write(file: &Path) -> Result<Opened, redb::Error> {
    let file = File::options().read(true).write(true).open(file)?;
    let marked = mark::read(&file)?;
    in_file(file)?.require_commits(marked)
}

/// The file gets its name only once it is a whole store, so that a short one is always damage.
fn create(folder: &Path, file: &Path) -> io::Result<()> {
    let mut builder = fs::DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(folder)?;
    let draft = file.with_extension(format!("{}.new", std::process::id()));
    // What has that name already may be a symbolic link, which `create_new` never follows.
    let _ = fs::remove_file(&draft);
    let made = File::create_new(&draft).and_then(|empty| {
        #[cfg(unix)]
        owner::inherit(&empty, folder)?;
        Journal::over(in_file(empty).map_err(io::Error::other)?).initialize().map_err(io::Error::other)?;
        // Unlike a rename, a link fails if another daemon has made the store meanwhile.
        fs::hard_link(&draft, file)
    });
    let _ = fs::remove_file(&draft);
    made?;
    File::open(folder)?.sync_all()
}

fn builder() -> Builder {
    let mut builder = Builder::new();
    builder.set_cache_size(CACHE_BYTES);
    builder
}

fn in_file(file: File) -> Result<Opened, redb::Error> {
    let database = builder().create_with_backend(FileBackend::new(file.try_clone()?))?;
    Ok(Opened::Writable(database, Mutex::new(Some(file))))
}

fn in_memory(bytes: &[u8]) -> Result<Opened, redb::Error> {
    let backend = InMemoryBackend::new();
    backend
        .set_len(bytes.len() as u64)
        .and_then(|()| backend.write(0, bytes))
        .map_err(|error| io::Error::other(error.to_string()))?;
    let database = builder().set_check_integrity_on_open(true).create_with_backend(backend)?;
    Ok(Opened::Writable(database, Mutex::new(None)))
}

fn explain(file: &Path, error: redb::Error) -> StoreError {
    match error {
        redb::Error::DatabaseAlreadyOpen => StoreError::Unavailable(format!(
            "{} is in use by another cablesleep; stop that one, or use another --state-dir. To back up a running daemon, name no store",
            file.display()
        )),
        redb::Error::Io(error)
            if !matches!(error.kind(), ErrorKind::InvalidData | ErrorKind::UnexpectedEof) =>
        {
            StoreError::Unavailable(describe(file, &error))
        }
        error => StoreError::Damaged(format!("{}: {error}", file.display())),
    }
}

fn describe(file: &Path, error: &io::Error) -> String {
    #[cfg(unix)]
    if error.kind() == ErrorKind::PermissionDenied
        && let Some(owner) = owner::describe(file)
    {
        return format!("{}: {error}; {owner}", file.display());
    }
    format!("{}: {error}", file.display())
}

impl From<redb::Error> for StoreError {
    fn from(error: redb::Error) -> Self {
        match error {
            redb::Error::Corrupted(cause) => Self::Damaged(cause),
            error => Self::Unavailable(format!("the store cannot be used: {error}")),
        }
    }
}

impl Opened {
    fn require_commits(self, marked: u64) -> Result<Self, redb::Error> {
        let commits = self.read(COMMITS..&format!("{COMMITS}0"))?.pop().map_or(0, |(_, value)| count(&value));
        if commits < marked {
            return Err(redb::Error::Corrupted(format!(
                "only {commits} of its {marked} commits can be read"
            )));
        }
        Ok(self)
    }

    fn read(&self, range: Range<&str>) -> Result<Vec<(String, Bytes)>, redb::Error> {
        let transaction = match self {
            Self::Writable(database, _) => database.begin_read()?,
            Self::ReadOnly(database) => database.begin_read()?,
        };
        let table = match transaction.open_table(TABLE) {
            Err(redb::TableError::TableDoesNotExist(_)) => return Ok(Vec::new()),
            table => table?,
        };
        let pairs = table.range(range)?.map(|pair| {
            pair.map(|(key, value)| (key.value().to_owned(), Bytes::copy_from_slice(value.value())))
        });
        Ok(pairs.collect::<Result<_, _>>()?)
    }

    fn write(
        &self,
        change: impl FnOnce(&mut redb::Table<&str, &[u8]>) -> redb::Result<()>,
    ) -> Result<(), redb::Error> {
        let Self::Writable(database, file) = self else {
            return Err(io::Error::other("it was opened for reading").into());
        };
        let transaction = database.begin_write()?;
        // Held beyond the commit, so that marks are written in the order of their commits.
        let file = file.lock().unwrap_or_else(PoisonError::into_inner);
        let mut table = transaction.open_table(TABLE)?;
        change(&mut table)?;
        let commits = table.get(COMMITS)?.map_or(0, |value| count(value.value())) + 1;
        table.insert(COMMITS, &commits.to_be_bytes()[..])?;
        drop(table);
        transaction.commit()?;
        Ok(file.as_ref().map_or(Ok(()), |file| mark::write(file, commits))?)
    }
}

fn count(value: &[u8]) -> u64 {
    value.try_into().map_or(0, u64::from_be_bytes)
}

impl Keys for Opened {
    fn scan(&self, range: Range<&str>) -> Result<Vec<(String, Bytes)>, StoreError> {
        Ok(self.read(range)?)
    }

    fn put(&self, key: &str, value: &[u8]) -> Result<(), StoreError> {
        Ok(self.write(|table| table.insert(key, value).map(drop))?)
    }

    fn delete(&self, range: Range<&str>) -> Result<(), StoreError> {
        Ok(self.write(|table| table.retain_in(range, |_, _| false))?)
    }
}
