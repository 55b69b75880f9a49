//! Turns typed data into bytes and back. This is the only use of bincode's reader and writer.

use bincode::config::{self, Config};
use bincode::error::DecodeError;
use bincode::{Decode, Encode};

/// Why some bytes cannot be decoded.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Malformed(pub &'static str);

pub fn encode(content: impl Encode) -> Vec<u8> {
    bincode::encode_to_vec(content, config::standard()).expect("writing to a vector cannot fail")
}

pub fn decode<T: Decode<()>>(content: &[u8]) -> Result<T, Malformed> {
    // bincode allocates whatever a length field claims, up to its limit. One byte of input decodes
    // to fewer than 128 bytes in memory, so the limit is chosen from the size of the input.
    let config = config::standard();
    match content.len() {
        ..0x2_0000 => decode_whole(content, config.with_limit::<0x100_0000>()),
        0x2_0000..0x20_0000 => decode_whole(content, config.with_limit::<0x1000_0000>()),
        _ => decode_whole(content, config.with_limit::<0x7FFF_FFFF>()),
    }
}

fn decode_whole<T: Decode<()>>(content: &[u8], config: impl Config) -> Result<T, Malformed> {
    match bincode::decode_from_slice(content, config) {
        Ok((value, used)) if used == content.len() => Ok(value),
        Err(DecodeError::LimitExceeded) => Err(Malformed("it claims more than its size can hold")),
        Err(DecodeError::Other(cause)) => Err(Malformed(cause)),
        _ => Err(Malformed("a section is malformed")),
    }
}
