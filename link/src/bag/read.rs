//! Reads one topic of a bag, even from a truncated file.

use std::collections::BTreeMap;
use std::io::{self, Read};

use mcap::McapError;
use mcap::records::Record;
use mcap::sans_io::{LinearReadEvent, LinearReader, LinearReaderOptions};

use crate::message::Message;
use crate::topic::Topic;

const MAX_RECORD_BYTES: usize = 256 << 20;

#[derive(Debug, thiserror::Error)]
pub enum BagError {
    #[error("{0}")]
    Io(#[from] io::Error),
    #[error("the file is damaged: {0}")]
    Damaged(#[from] McapError),
    #[error("the file holds several rigs: {0} and {1}")]
    SeveralRigs(String, String),
    #[error("a message on {0} is not of that topic's type")]
    WrongType(String),
    /// The error that the `visit` callback returned.
    #[error("{0}")]
    Refused(String),
}

pub fn is_bag(start: &[u8]) -> bool {
    start.starts_with(mcap::MAGIC)
}

/// Visits each message of `topic`, in any namespace. Returns whether the file is truncated.
pub fn read_bag(
    mut file: impl Read,
    topic: Topic,
    mut visit: impl FnMut(Message) -> Result<(), String>,
) -> Result<bool, BagError> {
    // A truncated or damaged chunk yields none of its messages.
    let options = LinearReaderOptions::default()
        .with_prevalidate_chunk_crcs(true)
        .with_record_length_limit(MAX_RECORD_BYTES);
    let (mut reader, mut names) = (LinearReader::new_with_options(options), BTreeMap::new());
    while let Some(event) = reader.next_event() {
        match event {
            Err(McapError::UnexpectedEof) => return Ok(true),
            Err(error) => return Err(error.into()),
            Ok(LinearReadEvent::ReadRequest(wanted)) => {
                let read = file.read(reader.insert(wanted.min(1 << 20)))?;
                reader.notify_read(read);
            }
            Ok(LinearReadEvent::Record { opcode, data }) => match mcap::parse_record(opcode, data)?
            {
                Record::Channel(channel) if channel.topic.ends_with(topic.name()) => {
                    if let Some(other) = names.values().find(|name| **name != channel.topic) {
                        return Err(BagError::SeveralRigs(String::clone(other), channel.topic));
                    }
                    names.insert(channel.id, channel.topic);
                }
                Record::Message { header, data } => {
                    let Some(name) = names.get(&header.channel_id) else { continue };
                    let message = Message::from_cdr(topic.kind(), &data)
                        .ok_or_else(|| BagError::WrongType(name.clone()))?;
                    visit(message).map_err(BagError::Refused)?;
                }
                Record::DataEnd(_) => break,
                _ => {}
            },
        }
    }
    Ok(false)
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::bag::BagWriter;

    const TOPIC: Topic = Topic::ControllerMode;

    fn read(bytes: &[u8]) -> Result<(Vec<i32>, bool), BagError> {
        let mut numbers = Vec::new();
        let is_truncated = read_bag(bytes, TOPIC, |message| {
            let Message::Integers(array) = message else { unreachable!() };
            numbers.extend(array.data);
            Ok(())
        })?;
        Ok((numbers, is_truncated))
    }

    /// The file after each of five flushes, and once finished.
    fn stages() -> Vec<Vec<u8>> {
        let file = tempfile::NamedTempFile::new().unwrap();
        let mut writer = BagWriter::new(file.reopen().unwrap(), &"left".parse().unwrap()).unwrap();
        let mut stages = Vec::new();
        for number in 0..5 {
            writer.write(TOPIC, &Message::Integers(vec![number].into()), Duration::ZERO).unwrap();
            writer.flush().unwrap();
            stages.push(std::fs::read(file.path()).unwrap());
        }
        writer.finish().unwrap();
        stages.push(std::fs::read(file.path()).unwrap());
        stages
    }

    #[test]
    fn the_file_is_valid_after_each_flush() {
        let stages = stages();
        for (stage, count) in stages.iter().zip([1, 2, 3, 4, 5, 5]) {
            assert_eq!(read(stage).unwrap(), (Vec::from_iter(0..count), false));
            assert_eq!(
                mcap::MessageStream::new(stage).unwrap().map(Result::unwrap).count() as i32,
                count
            );
        }
        let summary = mcap::Summary::read(&stages[5]).unwrap().unwrap();
        assert_eq!((summary.stats.unwrap().message_count, summary.chunk_indexes.len()), (5, 5));
    }

    #[test]
    fn a_truncated_or_damaged_file_gives_no_wrong_message() {
        let complete = stages().pop().unwrap();
        let mut max_count = 0;
        for length in 0..complete.len() {
            let (numbers, _) = read(&complete[..length]).unwrap();
            assert!(numbers.len() >= max_count && numbers.iter().zip(0..).all(|(a, b)| *a == b));
            max_count = numbers.len();
            let mut damaged = complete.clone();
            damaged[length] ^= 0x55;
            if let Ok((numbers, _)) = read(&damaged) {
                assert!(
                    numbers.is_sorted() && numbers.iter().all(|number| (0..5).contains(number))
                );
            }
        }
        assert_eq!(max_count, 5);
    }
}
