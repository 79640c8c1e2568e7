//! Relays to a served rig that lose or delay messages, as a slow reader or a network does.

use std::io::{BufRead, BufReader, Read, Write, copy};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;

use tungstenite::protocol::frame::FrameSocket;

/// Returns the relay's address, for one client. A message from the rig is dropped if `drops` is true
/// of its text.
pub fn lossy(url: &str, mut drops: impl FnMut(&str) -> bool + Send + 'static) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let relay = format!("ws://{}", listener.local_addr().unwrap());
    let address = url.trim_start_matches("ws://").to_owned();
    thread::spawn(move || {
        let (mut client, _) = listener.accept().unwrap();
        let rig = TcpStream::connect(address).unwrap();
        let (mut from_client, mut to_rig) = (client.try_clone().unwrap(), rig.try_clone().unwrap());
        thread::spawn(move || copy(&mut from_client, &mut to_rig));

        let (mut rig, mut handshake) = (BufReader::new(rig), String::new());
        while rig.read_line(&mut handshake).unwrap() > "\r\n".len() {}
        client.write_all(handshake.as_bytes()).unwrap();
        let (mut rig, mut client) = (FrameSocket::new(rig), FrameSocket::new(client));
        while let Ok(Some(frame)) = rig.read(None) {
            if !drops(&String::from_utf8_lossy(frame.payload())) && client.send(frame).is_err() {
                break;
            }
        }
    });
    relay
}

/// Returns the relay's address, for one client, and a lock. While a test holds the lock, the relay
/// passes nothing on in either direction.
pub fn stalling(url: &str) -> (String, Arc<Mutex<()>>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let relay = format!("ws://{}", listener.local_addr().unwrap());
    let (address, stall) =
        (url.trim_start_matches("ws://").to_owned(), Arc::<Mutex<()>>::default());
    let lock = Arc::clone(&stall);
    thread::spawn(move || {
        let (client, rig) = (listener.accept().unwrap().0, TcpStream::connect(address).unwrap());
        let pass = |mut from: &TcpStream, mut to: &TcpStream| {
            let mut bytes = [0; 8192];
            while let Ok(count @ 1..) = from.read(&mut bytes) {
                drop(lock.lock());
                if to.write_all(&bytes[..count]).is_err() {
                    break;
                }
            }
        };
        thread::scope(|scope| {
            scope.spawn(|| pass(&client, &rig));
            pass(&rig, &client);
        });
    });
    (relay, stall)
}
