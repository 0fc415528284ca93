//! The fields of etcd's v3 API that are used here, under the numbers of its `rpc.proto` and
//! `kv.proto`. The crates that wrap the whole API need `protoc` to build.

use prost::Message;
use prost::bytes::Bytes;

// Values of `Compare.target`.
const CREATE_REVISION: i32 = 1;
const VALUE: i32 = 3;
const LEASE: i32 = 4;

#[derive(Clone, Message)]
pub struct ResponseHeader {
    #[prost(int64, tag = "3")]
    pub revision: i64,
}

#[derive(Clone, Message)]
pub struct KeyValue {
    #[prost(bytes = "vec", tag = "1")]
    pub key: Vec<u8>,
    #[prost(bytes = "bytes", tag = "5")]
    pub value: Bytes,
    #[prost(int64, tag = "6")]
    pub lease: i64,
}

#[derive(Clone, Message)]
pub struct RangeRequest {
    #[prost(bytes = "vec", tag = "1")]
    pub key: Vec<u8>,
    #[prost(bytes = "vec", tag = "2")]
    pub range_end: Vec<u8>,
    #[prost(int64, tag = "3")]
    pub limit: i64,
    #[prost(int64, tag = "4")]
    pub revision: i64,
}

#[derive(Clone, Message)]
pub struct RangeResponse {
    #[prost(message, optional, tag = "1")]
    pub header: Option<ResponseHeader>,
    #[prost(message, repeated, tag = "2")]
    pub kvs: Vec<KeyValue>,
    #[prost(bool, tag = "3")]
    pub more: bool,
}

#[derive(Clone, Message)]
pub struct PutRequest {
    #[prost(bytes = "vec", tag = "1")]
    pub key: Vec<u8>,
    #[prost(bytes = "bytes", tag = "2")]
    pub value: Bytes,
    #[prost(int64, tag = "3")]
    pub lease: i64,
}

#[derive(Clone, Message)]
pub struct DeleteRangeRequest {
    #[prost(bytes = "vec", tag = "1")]
    pub key: Vec<u8>,
    #[prost(bytes = "vec", tag = "2")]
    pub range_end: Vec<u8>,
}

/// `RequestOp`. Exactly one field is set.
#[derive(Clone, Message)]
pub struct Operation {
    #[prost(message, optional, tag = "1")]
    range: Option<RangeRequest>,
    #[prost(message, optional, tag = "2")]
    put: Option<PutRequest>,
    #[prost(message, optional, tag = "3")]
    delete: Option<DeleteRangeRequest>,
}

impl Operation {
    pub fn get(key: Vec<u8>) -> Self {
        Self { range: Some(RangeRequest { key, ..Default::default() }), ..Self::default() }
    }

    /// A `lease` of 0 is none.
    pub fn put(key: Vec<u8>, value: impl Into<Bytes>, lease: i64) -> Self {
        Self { put: Some(PutRequest { key, value: value.into(), lease }), ..Self::default() }
    }

    /// With an empty `range_end`, the one key.
    pub fn delete(key: Vec<u8>, range_end: Vec<u8>) -> Self {
        Self { delete: Some(DeleteRangeRequest { key, range_end }), ..Self::default() }
    }
}

/// `ResponseOp`.
#[derive(Clone, Message)]
pub struct Outcome {
    #[prost(message, optional, tag = "1")]
    pub range: Option<RangeResponse>,
}

#[derive(Clone, Message)]
pub struct Compare {
    #[prost(int32, tag = "2")]
    target: i32,
    #[prost(bytes = "vec", tag = "3")]
    key: Vec<u8>,
    #[prost(int64, optional, tag = "5")]
    create_revision: Option<i64>,
    #[prost(bytes = "bytes", optional, tag = "7")]
    value: Option<Bytes>,
    #[prost(int64, optional, tag = "8")]
    lease: Option<i64>,
}

impl Compare {
    pub fn is_absent(key: Vec<u8>) -> Self {
        Self { target: CREATE_REVISION, key, create_revision: Some(0), ..Self::default() }
    }

    pub fn has_value(key: Vec<u8>, value: Bytes) -> Self {
        Self { target: VALUE, key, value: Some(value), ..Self::default() }
    }

    pub fn has_lease(key: Vec<u8>, lease: i64) -> Self {
        Self { target: LEASE, key, lease: Some(lease), ..Self::default() }
    }
}

#[derive(Clone, Message)]
pub struct TxnRequest {
    #[prost(message, repeated, tag = "1")]
    pub compare: Vec<Compare>,
    #[prost(message, repeated, tag = "2")]
    pub success: Vec<Operation>,
    #[prost(message, repeated, tag = "3")]
    pub failure: Vec<Operation>,
}

#[derive(Clone, Message)]
pub struct TxnResponse {
    #[prost(bool, tag = "2")]
    pub succeeded: bool,
    #[prost(message, repeated, tag = "3")]
    pub responses: Vec<Outcome>,
}

#[derive(Clone, Message)]
pub struct LeaseGrantRequest {
    #[prost(int64, tag = "1")]
    pub seconds: i64,
    /// For 0, etcd chooses.
    #[prost(int64, tag = "2")]
    pub id: i64,
}

/// To renew or revoke a lease.
#[derive(Clone, Message)]
pub struct LeaseRequest {
    #[prost(int64, tag = "1")]
    pub id: i64,
}

#[derive(Clone, Message)]
pub struct LeaseResponse {
    #[prost(int64, tag = "2")]
    pub id: i64,
    /// After a renewal, 0 means that the lease is gone.
    #[prost(int64, tag = "3")]
    pub seconds: i64,
}

#[derive(Clone, Message)]
#[prost(skip_debug)]
pub struct AuthenticateRequest {
    #[prost(string, tag = "1")]
    pub name: String,
    #[prost(string, tag = "2")]
    pub password: String,
}

#[derive(Clone, Message)]
#[prost(skip_debug)]
pub struct AuthenticateResponse {
    #[prost(string, tag = "2")]
    pub token: String,
}
