//! A transactional producer. After any fault it is of no more use: its successor's fence settles what it left open.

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
use crate::client::{Handle, Reports, create, millis};
use crate::consumer::{Consumer, GroupOffset, list_of};
use crate::fault::{Fault, Outcome};

struct Inner {
    producer: BaseProducer<Reports>,
    closed: AtomicBool,
}

/// Times outside it give way to the time of sending.
#[napi(object)]
pub struct TimeRange {
    pub earliest: f64,
    pub latest: f64,
}

impl Inner {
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
        let reports = self.producer.context();
        reports.take_troubles(|| self.producer.poll(Duration::ZERO));
        let fatal = || self.producer.client().fatal_error().map(|(code, reason)| Fault::new(code, reason));
        reports.check_deliveries().err().or_else(fatal).unwrap_or(fault)
    }
}

#[napi]
pub struct Producer(Handle<Inner>);

#[napi]
impl Producer {
    #[napi(constructor, catch_unwind)]
    pub fn new(settings: HashMap<String, String>) -> Result<Self> {
        Ok(Self(Handle::new(Inner { producer: create(settings)?, closed: AtomicBool::new(false) })))
    }

    #[napi(catch_unwind)]
    pub fn troubles(&self) -> Result<Vec<Fault>> {
        let Inner { producer, .. } = &**self.0.get()?;
        Ok(producer.context().take_troubles(|| producer.poll(Duration::ZERO)))
    }

    #[napi(catch_unwind)]
    pub fn close(&mut self) {
        if let Ok(inner) = self.0.get() {
            inner.closed.store(true, Ordering::Relaxed);
        }
        self.0.close();
    }

    /// Shuts out every earlier producer of this transactional id, and ends the transaction that one left open.
    #[napi(catch_unwind)]
    pub fn fence(&self, topic: String, timeout: u32, bell: Bell) -> Result<Call> {
        let inner = self.0.get()?.clone();
        Call::start(bell, move || {
            // Without a connection, librdkafka would look for the coordinator only after a pause.
            inner.producer.client().fetch_metadata(Some(&topic), millis(timeout))?;
            Ok(inner.producer.init_transactions(millis(timeout))?)
        })
    }

    /// Sends a chunk to the marker's topic, and gives `group` the marker, in one transaction.
    #[napi(catch_unwind)]
    pub fn transact(
        &self,
        chunk: &[u8],
        times: TimeRange,
        group: &Consumer,
        marker: GroupOffset,
        timeout: u32,
        bell: Bell,
    ) -> Result<Call> {
        let inner = Arc::clone(self.0.get()?);
        let group = group.inner()?.group_metadata().ok_or(Fault::from(RDKafkaErrorCode::UnknownGroup))?;
        // JavaScript's memory goes away with its thread.
        let chunk = chunk.to_vec();
        Call::start(bell, move || {
            let (producer, timeout) = (&inner.producer, millis(timeout));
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
