//! What a head end has, for people to read.

use serde::{Deserialize, Serialize};

use crate::model::Id;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Listing {
    pub session: Stage,
    /// The most labels that it is sent, if it has SR-MPLS.
    pub label_depth: Option<u32>,
    /// Requests that wait for a path.
    pub requests: usize,
    pub problems: Vec<String>,
    pub lsps: Vec<Listed>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Stage {
    #[default]
    Down,
    Syncing,
    Up,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Listed {
    /// In the daemon.
    pub id: Id,
    pub target: Option<Id>,
    pub bandwidth_bps: u64,
    pub standing: Standing,
    /// Why it is unmanaged, fixed though delegated, or off its planned paths.
    pub note: Option<String>,
    pub paths: Vec<ListedPath>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Standing {
    /// It is on the paths that the daemon chose.
    Delegated,
    /// The daemon has yet to take it, or the router its new paths.
    Pending,
    Fixed,
    Unmanaged,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct ListedPath {
    pub name: Option<Id>,
    pub plsp_id: u32,
    pub is_up: bool,
    /// Empty if it cannot be followed.
    pub links: Vec<Id>,
}

impl Standing {
    pub const ALL: [Self; 4] = [Self::Delegated, Self::Pending, Self::Fixed, Self::Unmanaged];

    pub fn word(self) -> &'static str {
        match self {
            Self::Delegated => "delegated",
            Self::Pending => "pending",
            Self::Fixed => "fixed",
            Self::Unmanaged => "unmanaged",
        }
    }
}
