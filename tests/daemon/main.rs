//! The real binary, over gRPC, HTTP and its own command line.

#![cfg(unix)]

#[path = "../support/mod.rs"]
mod support;

mod access;
mod api;
mod commands;
mod dashboard;
mod durability;
mod etcd;
mod executor;
mod failover;
mod igp;
mod live;
mod load;
mod measured;
mod pce;
mod releases;
mod rollback;
mod site;
mod store;
mod wake_all;
