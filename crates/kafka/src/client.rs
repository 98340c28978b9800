//! What consumers and producers share: their making, their reports and their end.

use std::collections::HashMap;
use std::io::{Write, stderr};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::Duration;

use rdkafka::config::{FromClientConfigAndContext, RDKafkaLogLevel};
use rdkafka::consumer::{BaseConsumer, ConsumerContext};
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::producer::{DeliveryResult, ProducerContext};
use rdkafka::{ClientConfig, ClientContext};

use crate::fault::{Fault, Outcome};

const TROUBLES_KEPT: usize = 64;
/// A poll serves one event and does not say whether more wait. One that finds none costs almost nothing.
const EVENTS_AT_A_TIME: usize = 256;

pub type RawConsumer = BaseConsumer<Reports>;

pub fn millis(timeout: u32) -> Duration {
    Duration::from_millis(timeout.into())
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Collects what librdkafka reports apart from any call.
#[derive(Default)]
pub struct Reports {
    debugging: bool,
    troubles: Mutex<Vec<Fault>>,
    undelivered: Mutex<Option<Fault>>,
}

impl Reports {
    /// Lost connections, refused logins and the like, since the last time.
    pub fn take_troubles(&self, poll: impl Fn()) -> Vec<Fault> {
        (0..EVENTS_AT_A_TIME).for_each(|_| poll());
        std::mem::take(&mut locked(&self.troubles))
    }

    /// Why the first message that failed did so. The others usually fail because it did.
    pub fn check_deliveries(&self) -> Outcome<()> {
        locked(&self.undelivered).take().map_or(Ok(()), Err)
    }
}

impl ClientContext for Reports {
    fn log(&self, _: RDKafkaLogLevel, facility: &str, message: &str) {
        if self.debugging {
            // Node's pipes do not block, and `eprintln!` would panic on a full one.
            let _ = stderr().write_all(format!("librdkafka {facility}: {message}\n").as_bytes());
        }
    }

    fn error(&self, error: KafkaError, reason: &str) {
        let mut troubles = locked(&self.troubles);
        if troubles.len() < TROUBLES_KEPT {
            troubles.push(Fault { message: reason.into(), ..error.into() });
        }
    }
}

impl ConsumerContext for Reports {}

impl ProducerContext for Reports {
    type DeliveryOpaque = ();

    fn delivery(&self, result: &DeliveryResult<'_>, (): ()) {
        if let Err((error, _)) = result {
            locked(&self.undelivered).get_or_insert_with(|| error.clone().into());
        }
    }
}

pub fn create<T: FromClientConfigAndContext<Reports>>(settings: HashMap<String, String>) -> Outcome<T> {
    // Keeps OpenSSL from freeing its tables at exit, when librdkafka's threads may still use them.
    openssl_sys::init();
    let debugging = settings.contains_key("debug");
    let mut config = ClientConfig::from_iter(settings);
    config.set_log_level(if debugging { RDKafkaLogLevel::Debug } else { RDKafkaLogLevel::Emerg });
    Ok(config.create_with_context(Reports { debugging, ..Reports::default() })?)
}

/// Shared with the calls that are under way. Destroying it joins threads, so that happens on another thread.
pub struct Handle<T: Send + Sync + 'static>(Option<Arc<T>>);

impl<T: Send + Sync + 'static> Handle<T> {
    pub fn new(inner: T) -> Self {
        Self(Some(Arc::new(inner)))
    }

    pub fn get(&self) -> Outcome<&Arc<T>> {
        self.0.as_ref().ok_or_else(|| Fault::new(RDKafkaErrorCode::State, "the Kafka client is closed"))
    }

    pub fn close(&mut self) {
        if let Some(inner) = self.0.take() {
            // If no thread can be had, the closure is dropped here, which closes it just as well.
            let _ = thread::Builder::new().spawn(move || drop(inner));
        }
    }
}

impl<T: Send + Sync + 'static> Drop for Handle<T> {
    fn drop(&mut self) {
        self.close();
    }
}
