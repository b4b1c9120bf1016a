//! Each peer's fastest path for one block.

use raptorq::{EncodingPacket, ObjectTransmissionInformation, SourceBlockEncodingPlan};

pub trait Codec {
    type Encoder;
    type Symbol: Clone;

    /// Does whatever can be cached for this K.
    fn new(k: usize, t: usize) -> Self;
    fn encoder(&self, source: &[u8]) -> Self::Encoder;
    fn repair(encoder: &mut Self::Encoder, first: usize, count: usize) -> Vec<Self::Symbol>;
    /// The source symbols, then `repair` more.
    fn symbols(&self, source: &[u8], repair: usize) -> Vec<Self::Symbol>;
    fn decode(&self, symbols: Vec<Self::Symbol>) -> Option<Vec<u8>>;
}

pub struct RaptorQ {
    config: ObjectTransmissionInformation,
    plan: SourceBlockEncodingPlan,
}

impl Codec for RaptorQ {
    type Encoder = raptorq::SourceBlockEncoder;
    type Symbol = EncodingPacket;

    fn new(k: usize, t: usize) -> Self {
        let config = ObjectTransmissionInformation::new((k * t) as u64, t as u16, 1, 1, 1);
        Self { config, plan: SourceBlockEncodingPlan::generate(k as u16) }
    }

    fn encoder(&self, source: &[u8]) -> Self::Encoder {
        Self::Encoder::with_encoding_plan(0, &self.config, source, &self.plan)
    }

    fn repair(encoder: &mut Self::Encoder, first: usize, count: usize) -> Vec<Self::Symbol> {
        encoder.repair_packets(first as u32, count as u32)
    }

    fn symbols(&self, source: &[u8], repair: usize) -> Vec<Self::Symbol> {
        let mut encoder = self.encoder(source);
        [encoder.source_packets(), Self::repair(&mut encoder, 0, repair)].concat()
    }

    fn decode(&self, symbols: Vec<Self::Symbol>) -> Option<Vec<u8>> {
        raptorq::SourceBlockDecoder::new(0, &self.config, self.config.transfer_length()).decode(symbols)
    }
}

pub struct RaptorCode {
    k: usize,
    t: usize,
}

impl Codec for RaptorCode {
    type Encoder = raptor_code::SourceBlockEncoder;
    type Symbol = (u32, Vec<u8>);

    fn new(k: usize, t: usize) -> Self {
        Self { k, t }
    }

    fn encoder(&self, source: &[u8]) -> Self::Encoder {
        Self::Encoder::new(source, self.k).unwrap()
    }

    fn repair(encoder: &mut Self::Encoder, first: usize, count: usize) -> Vec<Self::Symbol> {
        let first = encoder.nb_source_symbols() + first as u32;
        (first..first + count as u32).map(|esi| (esi, encoder.fountain(esi))).collect()
    }

    fn symbols(&self, source: &[u8], repair: usize) -> Vec<Self::Symbol> {
        let mut encoder = self.encoder(source);
        (0..(self.k + repair) as u32).map(|esi| (esi, encoder.fountain(esi))).collect()
    }

    fn decode(&self, symbols: Vec<Self::Symbol>) -> Option<Vec<u8>> {
        let mut decoder = raptor_code::SourceBlockDecoder::new(self.k);
        for (esi, symbol) in &symbols {
            decoder.push_encoding_symbol(symbol, *esi);
            if decoder.fully_specified() {
                break;
            }
        }
        decoder.decode(self.k * self.t)
    }
}
