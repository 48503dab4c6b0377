//! Bodies, held against the memory that all requests share.

use axum::body::{Body, HttpBody};
use bytes::Bytes;
use futures_util::StreamExt;

use super::Service;
use crate::context::{Context, Limit, Reservation};
use crate::error::{Error, Kind, Result};

/// Bytes with the claim on their memory.
struct Held(Vec<u8>, Reservation);

impl AsRef<[u8]> for Held {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

/// Keeps `bytes` within the memory budget until the last copy of them is dropped.
pub fn hold(bytes: Vec<u8>, context: &Context) -> Result<Bytes> {
    let claim = context.reserve_floats(bytes.len() / 8)?;
    Ok(Bytes::from_owner(Held(bytes, claim)))
}

/// Receives a body. Memory is claimed as it arrives, so that a client cannot hold what it has only announced.
pub async fn receive(body: Body, service: &Service) -> Result<Bytes> {
    let context = service.pool.context();
    let admit =
        |length| context.admit(Limit::BodyBytes, length).map_err(|error| Error { kind: Kind::TooLarge, ..error });
    let announced = body.size_hint().exact().map(|length| length as usize);
    admit(announced.unwrap_or(0))?;
    let (mut frames, mut held) = (body.into_data_stream(), Held(Vec::new(), context.reserve_floats(0)?));
    let stalled = |_| Error::new(Kind::Timeout, "the body stopped arriving (setting `idle_seconds`)");
    while let Some(frame) = tokio::time::timeout(service.settings.idle, frames.next()).await.map_err(stalled)? {
        let frame = frame.map_err(|_| Error::new(Kind::Malformed, "the body ended early or is badly framed"))?;
        let (length, room) = (held.0.len() + frame.len(), held.0.capacity());
        admit(length)?;
        if length > room {
            // Counted down from the end, so that the last step has little to copy.
            let steps = std::iter::successors(Some(announced.unwrap_or(context.limit(Limit::BodyBytes))), |room| {
                Some(room / 16)
            });
            let wider = steps.take_while(|&room| room >= length).last().unwrap_or(length);
            held.1.absorb(context.reserve_floats((wider - room) / 8)?);
            held.0.reserve_exact(wider - held.0.len());
        }
        held.0.extend_from_slice(&frame);
    }
    Ok(Bytes::from_owner(held))
}
