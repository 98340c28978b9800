//! Tells UTF-8 from Windows-1252, at a file's first text beyond ASCII, and requires that encoding of the rest.

use std::borrow::Cow;

use encoding_rs::WINDOWS_1252;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Charset {
    #[default]
    Unknown,
    Utf8,
    Windows1252,
}

impl Charset {
    pub fn decode<'a>(&mut self, bytes: &'a [u8]) -> Result<Cow<'a, str>, &'static str> {
        match (str::from_utf8(bytes), *self) {
            (Ok(text), _) if text.is_ascii() => Ok(text.into()),
            (Ok(text), Self::Unknown | Self::Utf8) => {
                *self = Self::Utf8;
                Ok(text.into())
            }
            (Ok(_), Self::Windows1252) => {
                Err("is UTF-8, but earlier text was Windows-1252. Save the file in one encoding, or set `encoding`")
            }
            (Err(_), Self::Utf8) => {
                Err("is not valid in the file's encoding. Save the file as UTF-8 throughout, or set `encoding`")
            }
            (Err(_), _) if !looks_western(bytes) => {
                Err("is not UTF-8 and does not look like Windows-1252. Set `encoding`, such as 'windows-1251'")
            }
            (Err(_), _) => {
                *self = Self::Windows1252;
                Ok(WINDOWS_1252.decode_without_bom_handling(bytes).0)
            }
        }
    }
}

/// Western text has its accented letters among plain ones; Cyrillic, Greek and East Asian text has them in runs.
fn looks_western(bytes: &[u8]) -> bool {
    let unassigned = |byte: &u8| matches!(byte, 0x81 | 0x8D | 0x8F | 0x90 | 0x9D);
    !bytes.iter().any(unassigned) && bytes.split(u8::is_ascii).all(|run| run.len() < 4)
}
