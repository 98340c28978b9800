//! A transactional producer. After any fault it must be replaced: fencing by the next one ends its open transaction.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use napi::Result;
use napi_derive::napi;
use rdkafka::consumer::Consumer as _;
use rdkafka::error::RDKafkaErrorCode;
use rdkafka::producer::{BaseProducer, BaseRecord, Producer as _};

use crate::call::{Bell, Call};
use crate::chunk::Chunk;
use crate::client::{EventContext, Handle, create, millis};
use crate::consumer::{Consumer, GroupOffset, list_of};
use crate::fault::{Fault, Outcome};

struct SharedProducer {
    producer: BaseProducer<EventContext>,
    closed: AtomicBool,
}

/// The timestamps that the topic accepts. A message with any other gets the time of sending.
#[napi(object)]
pub struct TimeRange {
    pub earliest: f64,
    pub latest: f64,
}

impl SharedProducer {
    /// Returns the number of timestamps that were out of range.
    fn send(&self, topic: &str, chunk: &[u8], times: &TimeRange) -> Outcome<u32> {
        let mut restamped = 0;
        for message in Chunk(chunk) {
            let message = message?;
            let fits = (times.earliest..=times.latest).contains(&message.timestamp);
            restamped += u32::from(!fits && message.timestamp.is_finite());
            let record = BaseRecord {
                key: message.key,
                payload: message.value,
                headers: message.headers,
                timestamp: fits.then_some(message.timestamp as i64),
                ..BaseRecord::to(topic)
            };
            self.producer.send(record).map_err(|(error, _)| self.explain(error.into()))?;
        }
        Ok(restamped)
    }

    /// rust-rdkafka's own flush sleeps in steps of 100 ms, and cannot be interrupted.
    fn await_deliveries(&self, deadline: Instant) -> Outcome<()> {
        while self.producer.in_flight_count() > 0 {
            if self.closed.load(Ordering::Relaxed) || Instant::now() > deadline {
                return Err(RDKafkaErrorCode::MessageTimedOut.into());
            }
            thread::sleep(Duration::from_millis(1));
            (0..self.producer.in_flight_count().min(64)).for_each(|_| self.producer.poll(Duration::ZERO));
            self.producer.context().check_deliveries()?;
        }
        self.producer.context().check_deliveries()
    }

    /// Once a message has failed, later calls say only that the transaction is in the wrong state.
    fn explain(&self, fault: Fault) -> Fault {
        let context = self.producer.context();
        context.take_errors(|| self.producer.poll(Duration::ZERO));
        let fatal = || self.producer.client().fatal_error().map(|(code, reason)| Fault::new(code, reason));
        context.check_deliveries().err().or_else(fatal).unwrap_or(fault)
    }
}

#[napi]
pub struct Producer(Handle<SharedProducer>);

#[napi]
impl Producer {
    #[napi(constructor, catch_unwind)]
    pub fn new(settings: HashMap<String, String>) -> Result<Self> {
        Ok(Self(Handle::new(SharedProducer { producer: create(settings)?, closed: AtomicBool::new(false) })))
    }

    #[napi(catch_unwind)]
    pub fn troubles(&self) -> Result<Vec<Fault>> {
        let SharedProducer { producer, .. } = &**self.0.get()?;
        Ok(producer.context().take_errors(|| producer.poll(Duration::ZERO)))
    }

    #[napi(catch_unwind)]
    pub fn close(&mut self) {
        if let Ok(inner) = self.0.get() {
            inner.closed.store(true, Ordering::Relaxed);
        }
        self.0.close();
    }

    /// Fences every earlier producer of this transactional id, and ends the transaction that one left open.
    #[napi(catch_unwind)]
    pub fn fence(&self, topic: String, timeout_ms: u32, bell: Bell) -> Result<Call> {
        let inner = self.0.get()?.clone();
        Call::start(bell, move || {
            // Without a connection, librdkafka would look for the coordinator only after a pause.
            inner.producer.client().fetch_metadata(Some(&topic), millis(timeout_ms))?;
            Ok(inner.producer.init_transactions(millis(timeout_ms))?)
        })
    }

    /// In one transaction, sends a chunk to the marker's topic and commits the marker as an offset of `group`.
    #[napi(catch_unwind)]
    pub fn transact(
        &self,
        chunk: &[u8],
        times: TimeRange,
        group: &Consumer,
        marker: GroupOffset,
        timeout_ms: u32,
        bell: Bell,
    ) -> Result<Call> {
        let inner = Arc::clone(self.0.get()?);
        let group = group.inner()?.group_metadata().ok_or(Fault::from(RDKafkaErrorCode::UnknownGroup))?;
        // Copied, since a worker that is terminated frees its memory while the call still runs.
        let chunk = chunk.to_vec();
        Call::start(bell, move || {
            let (producer, timeout) = (&inner.producer, millis(timeout_ms));
            let deadline = Instant::now() + timeout;
            producer.begin_transaction()?;
            let restamped = inner.send(&marker.topic, &chunk, &times)?;
            inner.await_deliveries(deadline)?;
            producer.send_offsets_to_transaction(&list_of(&[marker])?, &group, timeout)?;
            producer.commit_transaction(timeout)?;
            Ok(restamped)
        })
    }
}
