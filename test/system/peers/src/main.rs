//! Other implementations, from standard input to standard output. Lists are items after 32-bit lengths.
//!
//!     encode <K> <first ESI> <count>    a block in, its symbols out
//!     decode <K> <T>                    a list of packets in, the block out
//!     flute <T> <K> <repair> <N> <Al>   an object in, a list of ALC datagrams out

use flute::core::{Oti, UDPEndpoint};
use flute::sender::{ObjectDesc, Sender};
use std::io::{Read, Write, stdin, stdout};
use std::time::SystemTime;

fn encode(source: &[u8], k: usize, first: usize, count: usize) -> Vec<u8> {
    let mut encoder = raptor_code::SourceBlockEncoder::new(source, k).unwrap();
    (first..first + count).flat_map(|esi| encoder.fountain(esi as u32)).collect()
}

fn decode(packets: &[u8], k: usize, t: usize) -> Vec<u8> {
    let mut decoder = raptor_code::SourceBlockDecoder::new(k);
    for item in packets.chunks(8 + t) {
        decoder.push_encoding_symbol(&item[8..], u16::from_be_bytes([item[6], item[7]]).into());
    }
    decoder.decode(k * t).expect("too few symbols")
}

fn send(object: Vec<u8>, oti: &Oti) -> Vec<u8> {
    // The endpoint is only a label: nothing is sent on a network.
    let mut sender = Sender::new(UDPEndpoint::new(None, "127.0.0.1".into(), 4000), 1, oti, &Default::default());
    let location = "file:///object.bin".parse().unwrap();
    let object = ObjectDesc::create_from_buffer(object, "application/octet-stream", &location, true, Default::default());
    sender.add_object(0, object.unwrap()).unwrap();
    sender.publish(SystemTime::now()).unwrap();
    let mut list = vec![];
    while let Some(datagram) = sender.read(SystemTime::now()) {
        list.extend((datagram.len() as u32).to_be_bytes());
        list.extend(datagram);
    }
    list
}

fn main() {
    let args: Vec<String> = std::env::args().collect();
    let n: Vec<usize> = args[2..].iter().map(|word| word.parse().unwrap()).collect();
    let mut input = vec![];
    stdin().read_to_end(&mut input).unwrap();
    let output = match args[1].as_str() {
        "encode" => encode(&input, n[0], n[1], n[2]),
        "decode" => decode(&input, n[0], n[1]),
        "flute" => send(input, &Oti::new_raptor(n[0] as _, n[1] as _, n[2] as _, n[3] as _, n[4] as _).unwrap()),
        other => panic!("unknown command {other}"),
    };
    stdout().write_all(&output).unwrap();
}
