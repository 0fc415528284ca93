//! What the user adds to a file or changes in it.

use std::path::PathBuf;

use crate::model::{Backup, MeasurementPolicy, MovePolicy, Policy, Protection, Rate, Ratio};

/// What to add to a file or change in it. The default takes the file as it is.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// A file of demands, which replace the network file's own.
    pub demands: Option<PathBuf>,
    /// Replaces all demands with synthetic ones, whose shortest paths fill the busiest link to
    /// this share of its capacity.
    pub gravity: Option<Ratio>,
    /// Picks one of the many sets of synthetic demands.
    pub gravity_seed: u64,
    /// Multiplies every LSP's bandwidth.
    pub demand_scale: Option<Ratio>,
    /// Replaces every link's capacity, for the whole bundle and per direction. A bare number is in
    /// the file's own unit; `400G` is absolute.
    pub capacity: Option<String>,
    /// Like `capacity`, but only for the links to which the file gives none.
    pub default_capacity: Option<String>,
    /// The capacity of each cable to which the file gives none.
    pub cable_capacity: Option<String>,
    /// Splits every link into so many equal cables.
    pub bundle_size: Option<usize>,
    /// Reads each duplex link as two one-way links.
    pub one_way: bool,
    /// The unit of bare rates in a CSV or graph file that names none.
    pub unit: Option<Rate>,
    /// Pairs of a field, such as `source`, and the CSV column or edge attribute that holds it.
    pub columns: Vec<(String, String)>,
    /// The sheets of a workbook, or the titled tables of a text file, to read where several could be meant.
    pub sheets: Vec<String>,
    /// Replaces the policy's utilisation limit.
    pub max_utilization: Option<Ratio>,
    /// Replaces the policy's way of reserving for backups.
    pub backup: Option<Backup>,
    /// Replaces the policy's `keep_connected`.
    pub keep_connected: Option<u32>,
    /// Replaces the policy's stretch limit; 0 lifts it.
    pub max_stretch: Option<Ratio>,
    /// Replaces the policy's limit on the stretch of active paths; 0 lifts it.
    pub max_active_stretch: Option<Ratio>,
    /// Replaces the policy's hop limit; 0 lifts it.
    pub max_hops: Option<u32>,
    /// Replaces what the policy lets an LSP be moved for.
    pub moves: Option<MovePolicy>,
    /// Replaces the policy's headroom.
    pub headroom: Option<Ratio>,
    /// Replaces which links follow their measured load.
    pub measurements: Option<MeasurementPolicy>,
    /// Replaces the failures that traffic in no LSP is protected against.
    pub igp_protection: Option<Protection>,
    /// What holds where neither the file nor these options say.
    pub base_policy: Policy,
}
