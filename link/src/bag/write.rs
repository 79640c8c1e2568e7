//! Writes a bag that is valid after every flush, so that any reader opens it after a crash.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::os::unix::fs::FileExt;
use std::time::Duration;

use mcap::records::{MessageHeader, op};
use mcap::{Compression, McapError, WriteOptions, Writer};

use crate::message::Message;
use crate::topic::{Namespace, Topic};

/// Buffers the MCAP writer's output. A flush writes the buffer, followed by a temporary trailer
/// that the next flush overwrites.
struct Sink {
    file: File,
    /// False for a pipe, where a trailer cannot be overwritten.
    can_rewrite: bool,
    written: u64,
    pending: Vec<u8>,
}

/// A data-end record, a footer that points to no summary, and the magic bytes.
fn temporary_trailer() -> Vec<u8> {
    let zeros = |opcode: u8, length: usize| {
        [&[opcode][..], &(length as u64).to_le_bytes(), &vec![0; length]].concat()
    };
    [&zeros(op::DATA_END, 4)[..], &zeros(op::FOOTER, 20), mcap::MAGIC].concat()
}

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.pending.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        let length = self.pending.len();
        let has_ended = self.written > 0 && self.pending.ends_with(mcap::MAGIC);
        let written = if length == 0 {
            Ok(())
        } else if self.can_rewrite {
            self.pending.extend(if has_ended { Vec::new() } else { temporary_trailer() });
            self.file.write_all_at(&self.pending, self.written)
        } else {
            self.file.write_all(&self.pending)
        };
        self.written += length as u64;
        self.pending.clear();
        written
    }
}

impl Seek for Sink {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        match to {
            SeekFrom::Current(0) => Ok(self.written + self.pending.len() as u64),
            _ => Err(io::ErrorKind::Unsupported.into()),
        }
    }
}

pub struct BagWriter {
    writer: Writer<Sink>,
    namespace: Namespace,
    /// Each topic's channel, and how many messages it has.
    channels: BTreeMap<Topic, (u16, u32)>,
}

impl std::fmt::Debug for BagWriter {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("BagWriter").field("channels", &self.channels).finish_non_exhaustive()
    }
}

impl BagWriter {
    /// `file` must be empty.
    pub fn new(file: File, namespace: &Namespace) -> io::Result<Self> {
        let sink =
            Sink { can_rewrite: file.metadata()?.is_file(), file, written: 0, pending: Vec::new() };
        let options = WriteOptions::new()
            .profile("ros2")
            .library(concat!("bipneu ", env!("CARGO_PKG_VERSION")))
            .compression(Some(Compression::Zstd))
            .compression_level(1)
            .compression_threads(0)
            .disable_seeking(true);
        let mut writer = options.create(sink).map_err(to_io)?;
        writer.flush().map_err(to_io)?;
        Ok(Self { writer, namespace: namespace.clone(), channels: BTreeMap::new() })
    }

    /// Nothing reaches the file before [`Self::flush`].
    pub fn write(
        &mut self,
        topic: Topic,
        message: &Message,
        since_epoch: Duration,
    ) -> io::Result<()> {
        let (channel_id, sequence) = match self.channels.get(&topic) {
            Some(channel) => *channel,
            None => (self.add_channel(topic).map_err(to_io)?, 0),
        };
        self.channels.insert(topic, (channel_id, sequence.wrapping_add(1)));
        let time = since_epoch.as_nanos() as u64;
        let header = MessageHeader { channel_id, sequence, log_time: time, publish_time: time };
        self.writer.write_to_known_channel(&header, &message.to_cdr()).map_err(to_io)
    }

    fn add_channel(&mut self, topic: Topic) -> Result<u16, McapError> {
        let kind = topic.kind();
        let schema =
            self.writer.add_schema(&kind.type_name(), "ros2msg", kind.definition().as_bytes())?;
        // The ROS 2 profile requires this key. An empty value makes rosbag2 play with the default
        // quality of service.
        let metadata = BTreeMap::from([("offered_qos_profiles".to_owned(), String::new())]);
        self.writer.add_channel(schema, &self.namespace.name_of(topic), "cdr", &metadata)
    }

    pub fn flush(&mut self) -> io::Result<()> {
        self.writer.flush().map_err(to_io)
    }

    /// Adds the summary, with its indexes.
    pub fn finish(mut self) -> io::Result<()> {
        self.writer.finish().map_err(to_io)?;
        self.writer.into_inner().flush()
    }
}

fn to_io(error: McapError) -> io::Error {
    match error {
        McapError::Io(error) => error,
        error => io::Error::other(error),
    }
}
