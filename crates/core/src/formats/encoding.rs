//! Conversion between UTF-8, which the parsers read, and the encodings of the WHATWG standard.

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_16BE, UTF_16LE};

use super::{FormatError, quote};

pub fn find(label: &str) -> Result<&'static Encoding, FormatError> {
    Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(|| {
        FormatError(format!(
            "{} is not a known encoding. Use a name such as 'utf-8', 'utf-16le', 'windows-1252' or 'shift_jis'",
            quote(label)
        ))
    })
}

/// Turns a stream into UTF-8. A malformed sequence becomes the byte 0xFF, which UTF-8 never holds, so that the parser
/// rejects just the record around it.
pub struct Transcoder(Option<Decoder>);

impl Transcoder {
    pub fn new(label: &str) -> Result<Self, FormatError> {
        Ok(Self(Some(find(label)?.new_decoder_without_bom_handling())))
    }

    pub fn convert(&mut self, mut bytes: &[u8], at_end: bool) -> Vec<u8> {
        let mut output = Vec::new();
        let mut piece = [0; 4096];
        while let Some(decoder) = &mut self.0 {
            let (result, read, written) = decoder.decode_to_utf8_without_replacement(bytes, &mut piece, at_end);
            bytes = &bytes[read..];
            output.extend_from_slice(&piece[..written]);
            match result {
                DecoderResult::Malformed(..) => output.push(0xFF),
                DecoderResult::OutputFull => {}
                DecoderResult::InputEmpty if at_end => self.0 = None,
                DecoderResult::InputEmpty => break,
            }
        }
        output
    }
}

pub fn encode(text: &str, label: &str) -> Result<Vec<u8>, FormatError> {
    let encoding = find(label)?;
    if encoding == UTF_16LE || encoding == UTF_16BE {
        let order = if encoding == UTF_16LE { u16::to_le_bytes } else { u16::to_be_bytes };
        return Ok(text.encode_utf16().flat_map(order).collect());
    }
    let (bytes, _, lossy) = encoding.encode(text);
    if !lossy {
        return Ok(bytes.into_owned());
    }
    let missing = text.chars().find(|c| encoding.encode(c.encode_utf8(&mut [0; 4])).2).unwrap_or_default();
    Err(FormatError(format!("{} has no {missing:?}. Leave out `encoding` to write UTF-8", encoding.name())))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_character_may_span_chunks_and_a_cut_one_is_marked() {
        let mut transcoder = Transcoder::new("utf-16le").unwrap();
        let bytes = encode("é😀x", "utf-16le").unwrap();
        let mut output: Vec<u8> = bytes[..7].chunks(1).flat_map(|byte| transcoder.convert(byte, false)).collect();
        output.extend(transcoder.convert(&[], true));
        assert_eq!(output, ["é😀".as_bytes(), &[0xFF]].concat());
    }
}
