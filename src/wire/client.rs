//! A client of the API, and what its errors mean.

use std::error::Error;

use tonic::metadata::AsciiMetadataValue;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::Channel;
use tonic::{Code, Status};

use super::proto::cablesleep_service_client::CablesleepServiceClient;

pub type Client = CablesleepServiceClient<InterceptedService<Channel, Bearer>>;

/// The value of the `authorization` header, if there is one.
#[derive(Clone)]
pub struct Bearer(pub Option<AsciiMetadataValue>);

impl tonic::service::Interceptor for Bearer {
    fn call(&mut self, mut request: tonic::Request<()>) -> Result<tonic::Request<()>, Status> {
        self.0.clone().map(|token| request.metadata_mut().insert("authorization", token));
        Ok(request)
    }
}

/// Whether the server or the connection went away, rather than refused.
pub fn is_passing(status: &Status) -> bool {
    status.code() == Code::Unavailable || status.source().is_some()
}

pub fn describe(status: &Status) -> String {
    status.source().map_or_else(|| status.message().to_owned(), root_cause)
}

pub fn root_cause(error: &(dyn Error + 'static)) -> String {
    std::iter::successors(Some(error), |&error| error.source()).last().unwrap_or(error).to_string()
}
