//! The answers to requests that had an id, by which a repeat is known.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use prost::Message;

/// So many request ids are remembered: minutes' worth at the highest rate that the daemon takes.
const RECEIPTS_KEPT: usize = 100_000;

/// The answer to a request that had an id.
#[derive(Clone, Message)]
pub(crate) struct Receipt {
    #[prost(string, tag = "1")]
    pub request_id: String,
    /// Tells a repeat from another request under the same id.
    #[prost(uint32, tag = "2")]
    pub fingerprint: u32,
    #[prost(uint64, tag = "3")]
    pub revision: u64,
    #[prost(uint64, tag = "4")]
    pub input_version: u64,
}

/// The newest receipts.
#[derive(Clone, Default)]
pub(super) struct Receipts {
    order: VecDeque<Arc<Receipt>>,
    by_id: HashMap<String, Arc<Receipt>>,
}

impl Receipts {
    pub fn get(&self, request_id: &str) -> Option<&Receipt> {
        self.by_id.get(request_id).map(Arc::as_ref)
    }

    pub fn insert(&mut self, receipt: Receipt) {
        let receipt = Arc::new(receipt);
        self.by_id.insert(receipt.request_id.clone(), receipt.clone());
        self.order.push_back(receipt);
        if self.order.len() > RECEIPTS_KEPT {
            self.order.pop_front().map(|oldest| self.by_id.remove(&oldest.request_id));
        }
    }

    /// Cheap, as the copies are made by whoever reads it.
    pub fn all(&self) -> impl Iterator<Item = Receipt> + Send + use<> {
        self.order.clone().into_iter().map(Arc::unwrap_or_clone)
    }
}
