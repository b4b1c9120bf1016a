//! `flute-peer <file> <folder> <K>` sends a file with 20% Raptor repair, loses a tenth of the datagrams, and receives it
//! into the folder. It prints the seconds of each as JSON, after a pass of each to warm up. No socket is opened.

use flute::core::{Oti, UDPEndpoint};
use flute::receiver::{writer::ObjectWriterFSBuilder, Config, MultiReceiver};
use flute::sender::{ObjectDesc, Sender};
use std::rc::Rc;
use std::time::{Instant, SystemTime};

fn send(data: Vec<u8>, k: u16, endpoint: &UDPEndpoint, mut take: impl FnMut(Vec<u8>)) {
    let oti = Oti::new_raptor(1280, k, k / 5, 1, 4).unwrap();
    let mut sender = Sender::new(endpoint.clone(), 1, &oti, &Default::default());
    let location = "file:///in".parse().unwrap();
    let object = ObjectDesc::create_from_buffer(data, "application/octet-stream", &location, true, Default::default());
    sender.add_object(0, object.unwrap()).unwrap();
    let now = SystemTime::now();
    sender.publish(now).unwrap();
    while let Some(datagram) = sender.read(now) {
        take(datagram);
    }
}

fn main() {
    let args: Vec<String> = std::env::args().collect();
    let data = std::fs::read(&args[1]).unwrap();
    let k = args[3].parse().unwrap();
    let endpoint = UDPEndpoint::new(None, "127.0.0.1".into(), 4000);
    let (mut datagrams, mut random) = (vec![], 1u32);
    send(data.clone(), k, &endpoint, |datagram| {
        random = random.wrapping_mul(1664525).wrapping_add(1013904223);
        if random > u32::MAX / 10 || datagrams.len() < 64 {
            datagrams.push(datagram);
        }
    });

    let start = Instant::now();
    send(data, k, &endpoint, |datagram| drop(std::hint::black_box(datagram)));
    let sending = start.elapsed().as_secs_f64();

    let receive = |folder: String| {
        let start = Instant::now();
        std::fs::create_dir_all(&folder).unwrap();
        let writer = ObjectWriterFSBuilder::new(folder.as_ref(), true).unwrap();
        // Its default cache is too small for the four blocks that its sender interleaves.
        let config = Config { object_max_cache_size: Some(1 << 30), ..Default::default() };
        let mut receiver = MultiReceiver::new(Rc::new(writer), Some(config), false);
        let now = SystemTime::now();
        for datagram in &datagrams {
            receiver.push(&endpoint, datagram, now).unwrap();
        }
        drop(receiver);
        start.elapsed().as_secs_f64()
    };
    receive(format!("{}-warm", args[2]));
    println!("[{sending}, {}]", receive(args[2].clone()));
}
