//! What PCEP messages say, as far as it matters here, and the numbers that IANA gives their parts.

use std::net::IpAddr;
use std::sync::Arc;

/// The bytes of a message's header, and likewise of an object's and a TLV's.
pub const HEADER: usize = 4;
/// The most hops that are read of a path, and sent.
pub const MOST_HOPS: usize = 64;
/// The longest name that is read, in bytes.
pub const LONGEST_NAME: usize = 200;

pub mod kind {
    pub const OPEN: u8 = 1;
    pub const KEEPALIVE: u8 = 2;
    pub const REQUEST: u8 = 3;
    pub const REPLY: u8 = 4;
    pub const NOTIFICATION: u8 = 5;
    pub const ERROR: u8 = 6;
    pub const CLOSE: u8 = 7;
    pub const REPORT: u8 = 10;
    pub const UPDATE: u8 = 11;
}

pub mod class {
    pub const OPEN: u8 = 1;
    pub const RP: u8 = 2;
    pub const NO_PATH: u8 = 3;
    pub const END_POINTS: u8 = 4;
    pub const BANDWIDTH: u8 = 5;
    pub const METRIC: u8 = 6;
    pub const ERO: u8 = 7;
    pub const RRO: u8 = 8;
    pub const LSPA: u8 = 9;
    pub const IRO: u8 = 10;
    pub const SVEC: u8 = 11;
    pub const NOTIFICATION: u8 = 12;
    pub const ERROR: u8 = 13;
    pub const CLOSE: u8 = 15;
    pub const XRO: u8 = 17;
    pub const LSP: u8 = 32;
    pub const SRP: u8 = 33;
    pub const ASSOCIATION: u8 = 40;
}

pub mod tlv {
    pub const STATEFUL: u16 = 16;
    pub const NAME: u16 = 17;
    pub const IPV4_IDENTIFIERS: u16 = 18;
    pub const IPV6_IDENTIFIERS: u16 = 19;
    pub const LSP_ERROR: u16 = 20;
    pub const SR_CAPABILITY: u16 = 26;
    pub const SETUP_TYPE: u16 = 28;
    pub const SETUP_TYPES: u16 = 34;
    pub const ASSOCIATION_TYPES: u16 = 35;
    pub const PATH_PROTECTION: u16 = 38;
}

pub mod subobject {
    pub const IPV4: u8 = 1;
    pub const IPV6: u8 = 2;
    pub const LABEL: u8 = 3;
    pub const SR: u8 = 36;
}

/// The association of RFC 8745.
pub const PROTECTION_ASSOCIATION: u16 = 1;

/// One thing that a router says. A message may hold many.
#[derive(Clone, Debug, PartialEq)]
pub enum Item {
    Open(Open),
    Keepalive,
    Request(Request),
    /// It no longer wants an answer to this request.
    Cancel(u32),
    Report(Report),
    /// It has reported all its paths.
    Synced,
    /// With the SRP id of the update that it is about, if any.
    Error(Option<u32>, Code),
    Close(u8),
    /// It cannot be used at all, and is to be answered with this error.
    Unreadable(Code),
}

/// What a router offers.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Open {
    /// In seconds, or 0 for none.
    pub keepalive: u8,
    pub dead_timer: u8,
    pub is_stateful: bool,
    pub takes_updates: bool,
    /// Whether it lists its setup types. Otherwise it has RSVP-TE, and SR as in the drafts of RFC 8664.
    pub lists_setups: bool,
    pub has_rsvp: bool,
    /// The most labels that it can push, if it has SR-MPLS.
    pub depth: Option<u32>,
    pub has_protection: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Setup {
    #[default]
    Rsvp,
    Sr,
    Other(u8),
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Request {
    pub id: u32,
    pub setup: Setup,
    pub endpoint: Option<IpAddr>,
    pub constraints: Constraints,
}

/// The state of one path.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Report {
    /// The PLSP-ID, which holds for one session.
    pub id: u32,
    pub srp: u32,
    pub setup: Setup,
    pub is_delegated: bool,
    pub is_removed: bool,
    /// Whether it is administratively up.
    pub is_enabled: bool,
    pub state: State,
    pub name: Option<Arc<str>>,
    pub identifiers: Option<Identifiers>,
    pub association: Option<Association>,
    /// The LSP-ERROR-CODE.
    pub error: Option<u32>,
    pub ero: Vec<Segment>,
    pub rro: Vec<Segment>,
    pub constraints: Constraints,
    /// Whether some of it could not be read.
    pub is_malformed: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum State {
    #[default]
    Down,
    /// Ready, or on some routers carrying traffic.
    Up,
    Active,
    GoingDown,
    GoingUp,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Identifiers {
    pub sender: IpAddr,
    /// The LSP ID. Make-before-break has two instances of a path for a time.
    pub instance: u16,
    pub tunnel: u16,
    pub endpoint: IpAddr,
}

/// A path's place in a protection group.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Association {
    pub id: u16,
    pub source: IpAddr,
    pub is_protecting: bool,
    pub is_removed: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Segment {
    Label(u32),
    Strict(IpAddr),
    /// A loose hop, or one of another kind.
    Other,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Constraints {
    /// In bit/s.
    pub bandwidth: u64,
    /// The lower number wins.
    pub setup_priority: Option<u8>,
    /// A bit for each admin group.
    pub excluded: u32,
    pub max_hops: Option<u32>,
    /// In microseconds.
    pub max_delay: Option<u64>,
    /// One that cablesleep has no way to keep.
    pub unsupported: Option<&'static str>,
}

/// The type and value of an error.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Code(pub u8, pub u8);

/// What the rules have a session send. Each is one message.
#[derive(Clone, Debug, PartialEq)]
pub enum Command {
    Update {
        srp: u32,
        id: u32,
        setup: Setup,
        is_enabled: bool,
        ero: Vec<Segment>,
    },
    /// An empty ERO is sent as NO-PATH.
    Reply {
        request: u32,
        setup: Setup,
        ero: Vec<Segment>,
    },
}

impl Code {
    pub const BAD_OPEN: Self = Self(1, 1);
    pub const NO_OPEN: Self = Self(1, 2);
    pub const NO_KEEPALIVE: Self = Self(1, 7);
    pub const UNKNOWN_MESSAGE: Self = Self(2, 0);
    pub const NO_RP: Self = Self(6, 1);
    pub const NO_LSP: Self = Self(6, 8);
    pub const MALFORMED: Self = Self(10, 11);
    pub const NOT_STATEFUL: Self = Self(19, 5);
}

impl std::fmt::Display for Code {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let meaning = match *self {
            Self(1, _) => "the session's terms are not accepted",
            Self(2, _) => "a capability is lacking",
            Self(3 | 4, _) => "an object is not supported",
            Self(5, _) => "its policy forbids it",
            Self(6, _) => "an object is missing",
            Self(9, _) => "it has another session",
            Self(10, 2 | 4) => "a label is bad",
            Self(10, 3) => "the path has too many labels",
            Self(10, _) => "an object is invalid",
            Self(19, 1) => "the path is not delegated",
            Self(19, 3) => "it has no such path",
            Self(19, _) => "the operation is invalid",
            Self(21, _) => "the setup type is not supported",
            Self(24, _) => "the path could not be set up",
            _ => "see IANA's PCEP registry",
        };
        write!(f, "PCEP error {}/{} ({meaning})", self.0, self.1)
    }
}
