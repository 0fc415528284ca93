//! A file's bytes as text, and places in that text.

use std::path::Path;

use super::ReadError;

/// A file's text, with the name that errors give it.
pub(super) struct Source {
    pub name: String,
    pub text: String,
}

/// A byte offset in a [`Source`]. Lines are counted only for an error.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Spot(Option<usize>);

impl Source {
    pub fn open(path: &Path) -> Result<Self, ReadError> {
        let name = path.display().to_string();
        let bytes = std::fs::read(path).map_err(|error| ReadError::of(&name, error))?;
        let text = String::from_utf8(bytes)
            .unwrap_or_else(|error| encoding_rs::WINDOWS_1252.decode(error.as_bytes()).0.into_owned());
        Ok(Self { name, text })
    }

    /// Where `part`, a slice of the text, begins.
    pub fn spot(&self, part: &str) -> Spot {
        Spot(part.as_ptr().addr().checked_sub(self.text.as_ptr().addr()))
    }

    pub fn end(&self) -> Spot {
        Spot(Some(self.text.trim_end().len()))
    }

    pub fn line_of(&self, spot: Spot) -> Option<usize> {
        let before = self.text.as_bytes().get(..spot.0?)?;
        Some(1 + before.iter().filter(|&&byte| byte == b'\n').count())
    }
}

impl Spot {
    /// The file as a whole.
    pub(super) const NOWHERE: Self = Self(None);
}
