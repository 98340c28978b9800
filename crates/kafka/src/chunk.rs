//! Reads the messages of a chunk. `ts/connectors/kafka/chunks.ts` writes them, and has the layout.

use rdkafka::error::RDKafkaErrorCode;
use rdkafka::message::{Header, OwnedHeaders};

use crate::fault::{Fault, Outcome};

pub struct Message<'a> {
    pub timestamp: f64,
    pub key: Option<&'a [u8]>,
    pub value: Option<&'a [u8]>,
    pub headers: Option<OwnedHeaders>,
}

pub struct Chunk<'a>(pub &'a [u8]);

impl<'a> Chunk<'a> {
    fn fixed<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.0.split_off(..N)?.try_into().ok()
    }

    fn field(&mut self) -> Option<Option<&'a [u8]>> {
        match usize::try_from(i32::from_le_bytes(self.fixed()?)) {
            Ok(length) => self.0.split_off(..length).map(Some),
            Err(_) => Some(None),
        }
    }

    fn message(&mut self) -> Option<Message<'a>> {
        let timestamp = f64::from_le_bytes(self.fixed()?);
        let (key, value) = (self.field()?, self.field()?);
        let mut headers: Option<OwnedHeaders> = None;
        for _ in 0..i32::from_le_bytes(self.fixed()?) {
            let header = Header { key: str::from_utf8(self.field()??).ok()?, value: self.field()? };
            headers = Some(headers.unwrap_or_default().insert(header));
        }
        Some(Message { timestamp, key, value, headers })
    }
}

impl<'a> Iterator for Chunk<'a> {
    type Item = Outcome<Message<'a>>;

    fn next(&mut self) -> Option<Self::Item> {
        let damaged = || Fault::new(RDKafkaErrorCode::BadMessage, "the saved messages are damaged");
        (!self.0.is_empty()).then(|| self.message().ok_or_else(damaged))
    }
}
