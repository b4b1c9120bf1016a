//! One block through reed-solomon-simd, whose encoder and decoder are reused.

use crate::{timed, Random, Trial};
use reed_solomon_simd::{ReedSolomonDecoder, ReedSolomonEncoder};

pub fn trial(is_encoding: bool, k: usize, t: usize, lost: usize) -> Trial {
    let mut random = Random(0x5053);
    let source = random.bytes(k * t);
    let count = k.div_ceil(5);
    if is_encoding {
        let mut encoder = ReedSolomonEncoder::new(k, count, t).unwrap();
        return Box::new(move || {
            let (elapsed, _) = timed(|| {
                source.chunks(t).for_each(|symbol| encoder.add_original_shard(symbol).unwrap());
                encoder.encode().unwrap().recovery(0).map(|symbol| symbol[0])
            });
            Some(elapsed)
        });
    }
    let repair = reed_solomon_simd::encode(k, count, source.chunks(t)).unwrap();
    let mut decoder = ReedSolomonDecoder::new(k, count, t).unwrap();
    Box::new(move || {
        // This code needs no surplus, so it gets exactly K symbols.
        let esis = random.reception(k, lost);
        let (elapsed, result) = timed(|| {
            for &esi in &esis[..k] {
                match esi.checked_sub(k) {
                    None => decoder.add_original_shard(esi, &source[esi * t..][..t]).unwrap(),
                    Some(index) => decoder.add_recovery_shard(index, &repair[index]).unwrap(),
                }
            }
            decoder.decode().unwrap()
        });
        let is_right = result.restored_original_iter().all(|(esi, symbol)| *symbol == source[esi * t..][..t]);
        assert!(is_right, "the peer decoded wrong bytes");
        Some(elapsed)
    })
}
