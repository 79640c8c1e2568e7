//! A relay to a served rig that drops chosen messages, as the queue of a slow reader does.

use std::io::{BufRead, BufReader, Write, copy};
use std::net::{TcpListener, TcpStream};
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
