//! Times the Rust peers for the benchmarks. Each line of input is a request, and is answered by one line:
//!
//!     <peer> <operation> <K> <T> <lost> <blocks> <milliseconds>   ->   seconds per block
//!     raptorq <en|de>codeObjects <least> <most> 0 1 <milliseconds>  ->   seconds per megabyte
//!     xor <bytes>                                                 ->   bytes read per second

mod codecs;
mod objects;
mod reed_solomon;

use codecs::{Codec, RaptorCode, RaptorQ};
use std::hint::black_box;
use std::io::{stdin, BufRead};
use std::time::{Duration, Instant};

const SURPLUS: usize = 20;

struct Random(u64);

impl Random {
    fn next(&mut self) -> u64 {
        self.0 ^= self.0 << 13;
        self.0 ^= self.0 >> 7;
        self.0 ^= self.0 << 17;
        self.0
    }

    fn bytes(&mut self, length: usize) -> Vec<u8> {
        let mut bytes = vec![0; length];
        for chunk in bytes.chunks_mut(8) {
            chunk.copy_from_slice(&self.next().to_le_bytes()[..chunk.len()]);
        }
        bytes
    }

    /// The source symbols that survive, then repair symbols up to K + SURPLUS in all.
    fn reception(&mut self, k: usize, lost: usize) -> Vec<usize> {
        let mut esis: Vec<usize> = (0..k).collect();
        for _ in 0..lost {
            esis.swap_remove(self.next() as usize % esis.len());
        }
        esis.sort_unstable();
        esis.extend(k..k + lost + SURPLUS);
        esis
    }
}

/// Returns the time of one run, or None if the symbols did not suffice.
type Trial = Box<dyn FnMut() -> Option<Duration>>;

fn timed<Output>(work: impl FnOnce() -> Output) -> (Duration, Output) {
    let start = Instant::now();
    let output = black_box(work());
    (start.elapsed(), output)
}

fn trial<C: Codec + 'static>(operation: &str, k: usize, t: usize, lost: usize, blocks: usize) -> Trial {
    let mut random = Random(0x5053);
    let sources: Vec<Vec<u8>> = (0..blocks).map(|_| random.bytes(k * t)).collect();
    let codec = C::new(k, t);
    let count = k.div_ceil(5);
    let mut turn = 0;
    match operation {
        "encode" => Box::new(move || {
            turn += 1;
            Some(timed(|| C::repair(&mut codec.encoder(&sources[turn % blocks]), 0, count)).0)
        }),
        "first" => Box::new(move || Some(timed(|| C::repair(&mut C::new(k, t).encoder(&sources[0]), 0, count)).0)),
        "more" => {
            let mut encoder = codec.encoder(&sources[0]);
            Box::new(move || {
                turn += 1;
                Some(timed(|| C::repair(&mut encoder, turn % 30 * count, count)).0)
            })
        }
        "decode" => {
            let symbols: Vec<_> = sources.iter().map(|source| codec.symbols(source, lost + SURPLUS)).collect();
            Box::new(move || {
                turn += 1;
                let block = turn % blocks;
                let received = random.reception(k, lost).iter().map(|&esi| symbols[block][esi].clone()).collect();
                let (elapsed, decoded) = timed(|| codec.decode(received));
                assert!(decoded? == sources[block], "the peer decoded wrong bytes");
                Some(elapsed)
            })
        }
        _ => panic!("unknown operation {operation}"),
    }
}

fn seconds_per_run(trial: &mut Trial, budget: Duration) -> f64 {
    let start = Instant::now();
    let mut times = vec![];
    while times.is_empty() || start.elapsed() < budget {
        times.extend(trial());
    }
    times.iter().sum::<Duration>().as_secs_f64() / times.len() as f64
}

#[cfg(target_feature = "avx2")]
mod lanes {
    use std::arch::x86_64::*;
    pub type Vector = __m256i;
    pub fn ones() -> Vector {
        unsafe { _mm256_set1_epi8(1) }
    }
    pub fn xor(a: Vector, b: Vector) -> Vector {
        unsafe { _mm256_xor_si256(a, b) }
    }
}

#[cfg(not(target_feature = "avx2"))]
mod lanes {
    pub type Vector = u128;
    pub fn ones() -> Vector {
        1
    }
    pub fn xor(a: Vector, b: Vector) -> Vector {
        a ^ b
    }
}

/// One core's rate of XORing memory into registers.
fn xor_rate(bytes: usize) -> f64 {
    let memory = vec![[lanes::ones(); 8]; bytes / size_of::<[lanes::Vector; 8]>()];
    let passes = (1 << 30) / bytes;
    let (elapsed, ()) = timed(|| {
        for _ in 0..passes {
            let mut sum = [lanes::ones(); 8];
            for strip in black_box(&memory) {
                sum = std::array::from_fn(|i| lanes::xor(sum[i], strip[i]));
            }
            black_box(sum);
        }
    });
    (passes * bytes) as f64 / elapsed.as_secs_f64()
}

fn main() {
    let mut current: Option<(String, Trial)> = None;
    for line in stdin().lock().lines().map(Result::unwrap) {
        let words: Vec<&str> = line.split(' ').collect();
        let number = |index: usize| words[index].parse::<usize>().unwrap();
        if words[0] == "xor" {
            println!("{}", xor_rate(number(1)));
            continue;
        }
        let case = words[..6].join(" ");
        if current.as_ref().is_none_or(|(name, _)| *name != case) {
            drop(current.take());
            let (operation, is_encoding) = (words[1], words[1].starts_with("encode"));
            let [k, t, lost, blocks] = [2, 3, 4, 5].map(number);
            let trial = match words[0] {
                "raptorq" if operation.ends_with("Objects") => objects::trial(is_encoding, k, t),
                "raptorq" => trial::<RaptorQ>(operation, k, t, lost, blocks),
                "raptor-code" => trial::<RaptorCode>(operation, k, t, lost, blocks),
                "reed-solomon-simd" => reed_solomon::trial(is_encoding, k, t, lost),
                other => panic!("unknown peer {other}"),
            };
            current = Some((case, trial));
        }
        let (_, trial) = current.as_mut().unwrap();
        println!("{}", seconds_per_run(trial, Duration::from_millis(number(6) as u64)));
    }
}
