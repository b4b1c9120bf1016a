//! Whole objects of mixed lengths through raptorq, with its default parameters.

use crate::{timed, Random, Trial};
use raptorq::{Decoder, Encoder, EncodingPacket, ObjectTransmissionInformation};

/// The source packets and 20% repair.
fn encode(object: &[u8]) -> (ObjectTransmissionInformation, Vec<EncodingPacket>) {
    let encoder = Encoder::with_defaults(object, 1280);
    let config = encoder.get_config();
    let per_block = object.len().div_ceil(1280).div_ceil(config.source_blocks() as usize);
    (config, encoder.get_encoded_packets(per_block.div_ceil(5) as u32))
}

/// Each run takes a new length, and returns its time per megabyte.
pub fn trial(is_encoding: bool, least: usize, most: usize) -> Trial {
    let mut random = Random(0x5053);
    let bytes = random.bytes(most);
    Box::new(move || {
        let object = &bytes[..least + random.next() as usize % (most - least)];
        let (mut elapsed, (config, mut packets)) = timed(|| encode(object));
        if !is_encoding {
            packets.retain(|_| random.next() % 100 >= 5);
            let decoded;
            (elapsed, decoded) = timed(|| {
                let mut decoder = Decoder::new(config);
                packets.into_iter().find_map(|packet| decoder.decode(packet))
            });
            assert!(decoded? == object, "the peer decoded wrong bytes");
        }
        Some(elapsed.mul_f64(1e6 / object.len() as f64))
    })
}
