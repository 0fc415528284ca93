//! One gRPC call to one member, which times out when it makes no progress.
//!
//! tonic's own client yields a message only when it is whole, so it cannot tell a slow answer from
//! none. A call of one message each way is simple enough to frame here.

use std::error::Error;
use std::future::poll_fn;
use std::pin::Pin;
use std::time::Duration;

use prost::Message;
use prost::bytes::{BufMut, Bytes};
use tokio::time::timeout;
use tonic::codegen::http::{HeaderValue, Request, Response};
use tonic::codegen::{Body as _, Service};
use tonic::transport::{Channel, Endpoint};
use tonic::{Code, Status, body::Body};

/// A member gets this long to begin its answer. A call that reaches it while its leader is frozen is
/// never answered, so a longer wait would only prolong the pause of an election.
const ANSWER: Duration = Duration::from_secs(1);

/// An answer that has begun is given up after a gap of this length.
const STALL: Duration = Duration::from_secs(3);

/// The kernel takes a whole request at once, so its progress cannot be seen. It gets the time that
/// it would need at 2 Mbit/s.
const SEND_TIME_PER_BYTE: Duration = Duration::from_micros(4);

/// The most of an answer that is in flight, and so the most that a renewal can be queued behind on
/// the way. It allows 100 Mbit/s at a round trip of 20 ms.
const WINDOW_BYTES: u32 = 256 << 10;

/// etcd hangs up on a client that pings more often than every 5 s.
const PING: Duration = Duration::from_secs(12);

/// Before each message: a byte that says whether it is compressed, and its length.
const PREFIX_BYTES: usize = 5;

pub fn tune(endpoint: Endpoint) -> Endpoint {
    endpoint
        .connect_timeout(ANSWER)
        .initial_stream_window_size(WINDOW_BYTES)
        .http2_keep_alive_interval(PING)
        .keep_alive_timeout(STALL)
}

/// On the wire a unary call is a stream of one message each way, so this serves for renewals too.
pub async fn call<A: Message + Default>(
    channel: &Channel,
    path: &'static str,
    token: Option<HeaderValue>,
    message: &impl Message,
) -> Result<A, Status> {
    let mut request = Request::post(path)
        .header("content-type", "application/grpc")
        .header("te", "trailers")
        // A member that is cut off then refuses at once, rather than waiting for a leader.
        .header("hasleader", "true");
    if let Some(token) = token {
        request = request.header("token", token);
    }
    let size = message.encoded_len() as u32;
    let mut body = Vec::with_capacity(PREFIX_BYTES + size as usize);
    body.put_u8(0);
    body.put_u32(size);
    message.encode(&mut body).map_err(|error| fault(&error))?;
    let request = request.body(Body::new(axum::body::Body::from(body))).map_err(|error| fault(&error))?;

    let (mut channel, wait) = (channel.clone(), ANSWER + SEND_TIME_PER_BYTE * size);
    let send = async {
        poll_fn(|context| channel.poll_ready(context)).await?;
        channel.call(request).await
    };
    let response = timeout(wait, send)
        .await
        .map_err(|_| Status::deadline_exceeded(format!("no answer within {wait:.1?}")))?
        .map_err(|error| fault(&error))?;
    A::decode(receive(response).await?).map_err(|error| fault(&error))
}

async fn receive(response: Response<Body>) -> Result<Bytes, Status> {
    let (head, mut body) = response.into_parts();
    // A refusal has its status in the headers, and an answer in the trailers.
    let (mut status, mut bytes) = (Status::from_header_map(&head.headers), Vec::new());
    while let Some(frame) =
        timeout(STALL, poll_fn(|context| Pin::new(&mut body).poll_frame(context)))
            .await
            .map_err(|_| Status::deadline_exceeded(format!("its answer stalled for {STALL:?}")))?
    {
        let frame = frame.map_err(|error| fault(&error))?;
        bytes.extend_from_slice(frame.data_ref().map_or(&[], Bytes::as_ref));
        status = frame.trailers_ref().and_then(Status::from_header_map).or(status);
    }
    match status {
        Some(status) if status.code() != Code::Ok => Err(status),
        Some(_) if bytes.len() >= PREFIX_BYTES => Ok(Bytes::from(bytes).slice(PREFIX_BYTES..)),
        _ => Err(Status::unavailable(format!("it closed the call with no answer (HTTP {})", head.status))),
    }
}

/// The outer errors say no more than "transport error".
fn fault(error: &dyn Error) -> Status {
    error.source().map_or_else(|| Status::unavailable(error.to_string()), fault)
}
