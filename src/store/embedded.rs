//! The default store: one redb file in a folder.

use std::fs;
use std::ops::Range;
use std::path::{Path, PathBuf};

use prost::bytes::Bytes;
use redb::backends::InMemoryBackend;
use redb::{
    Builder, Database, DatabaseError, ReadOnlyDatabase, ReadableDatabase, ReadableTable, StorageBackend,
    TableDefinition,
};

use super::{Claim, Journal, Keys, Store, StoreError};

const FILE: &str = "store.redb";
const TABLE: TableDefinition<&str, &[u8]> = TableDefinition::new("cablesleep");

/// A record is read once, at a start, so a cache would only hold memory.
const CACHE_BYTES: usize = 4 << 20;

/// The file's lock is the right to write.
pub(crate) struct Embedded(PathBuf);

/// A store that lasts as long as the process.
pub(crate) struct Memory(Journal);

enum Opened {
    Writable(Database),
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
        if !file.exists() {
            return Memory::new()?.view();
        }
        let opened = match builder().set_check_integrity_on_open(true).open_read_only(&file) {
            // After a crash redb must repair before it reads. It may do that to a copy only, until
            // the contents are known to be sound.
            Err(DatabaseError::RepairAborted) => {
                fs::read(&file).map_err(Into::into).and_then(|bytes| in_memory(&bytes))
            }
            opened => opened.map(Opened::ReadOnly).map_err(Into::into),
        };
        let journal = Journal::over(opened.map_err(|error| explain(&file, error))?);
        journal
            .id()?
            .ok_or_else(|| StoreError::Damaged(format!("{} is no cablesleep store", file.display())))?;
        Ok(journal)
    }

    fn claim(&self) -> Result<Claim, StoreError> {
        let file = self.0.join(FILE);
        if !file.exists() {
            create(&self.0, &file).map_err(|error| {
                StoreError::Unavailable(format!("cannot create {}: {error}", file.display()))
            })?;
        }
        let database = builder().open(&file).map_err(|error| explain(&file, error.into()))?;
        Ok(Claim::Won(Journal::over(Opened::Writable(database))))
    }
}

/// The file gets its name only once it is a whole store, so that a short one is always damage.
fn create(folder: &Path, file: &Path) -> Result<(), Box<dyn std::error::Error>> {
    let mut builder = fs::DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(folder)?;
    let draft = file.with_extension(format!("{}.new", std::process::id()));
    let made = (|| -> Result<(), Box<dyn std::error::Error>> {
        Journal::over(Opened::Writable(self::builder().create(&draft)?)).initialize()?;
        // Unlike a rename, a link fails if another daemon has made the store meanwhile.
        Ok(fs::hard_link(&draft, file)?)
    })();
    let _ = fs::remove_file(&draft);
    made?;
    Ok(fs::File::open(folder)?.sync_all()?)
}

fn builder() -> Builder {
    let mut builder = Builder::new();
    builder.set_cache_size(CACHE_BYTES);
    builder
}

fn in_memory(bytes: &[u8]) -> Result<Opened, redb::Error> {
    let backend = InMemoryBackend::new();
    backend
        .set_len(bytes.len() as u64)
        .and_then(|()| backend.write(0, bytes))
        .map_err(|error| std::io::Error::other(error.to_string()))?;
    Ok(Opened::Writable(builder().set_check_integrity_on_open(true).create_with_backend(backend)?))
}

fn explain(file: &Path, error: redb::Error) -> StoreError {
    use std::io::ErrorKind::{InvalidData, UnexpectedEof};
    match error {
        redb::Error::DatabaseAlreadyOpen => StoreError::Unavailable(format!(
            "{} is in use by another cablesleep; stop that one, or use another --state-dir. To back up a running daemon, name no store",
            file.display()
        )),
        redb::Error::Io(error) if !matches!(error.kind(), InvalidData | UnexpectedEof) => {
            StoreError::Unavailable(format!("{}: {error}", file.display()))
        }
        error => StoreError::Damaged(format!("{}: {error}", file.display())),
    }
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
    fn read(&self, range: Range<&str>) -> Result<Vec<(String, Bytes)>, redb::Error> {
        let transaction = match self {
            Self::Writable(database) => database.begin_read()?,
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
        let Self::Writable(database) = self else {
            return Err(std::io::Error::other("it was opened for reading").into());
        };
        let transaction = database.begin_write()?;
        change(&mut transaction.open_table(TABLE)?)?;
        Ok(transaction.commit()?)
    }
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
