//! Whom the store's file belongs to, on Unix.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::{MetadataExt, fchown};
use std::path::Path;

/// Gives a file that root has made to the owner of its folder, who is the one to run the daemon.
/// It goes by the descriptor, since that user can make any name in the folder point elsewhere.
pub fn inherit(file: &File, folder: &Path) -> io::Result<()> {
    let folder = fs::metadata(folder)?;
    if file.metadata()?.uid() == 0 && folder.uid() != 0 {
        // In a container root may lack the right to do this, and can still use the store itself.
        let _ = fchown(file, Some(folder.uid()), Some(folder.gid()));
    }
    Ok(())
}

/// Says whose a file is or, if it is absent or out of reach, whose the nearest folder above it is.
pub fn describe(file: &Path) -> Option<String> {
    let file = std::path::absolute(file).ok()?;
    let (path, metadata) = file.ancestors().find_map(|path| Some((path, fs::metadata(path).ok()?)))?;
    let (user, group, mode) = (metadata.uid(), metadata.gid(), metadata.mode() & 0o777);
    Some(format!("{} belongs to user {user} and group {group}, with mode {mode:03o}", path.display()))
}
