//! Finds the frames of one connection that waited in a queue for longer than the timeout.
//!
//! | Evidence | What it shows |
//! |---|---|
//! | The frame's key `sent_s` | The delay in every queue between the client and the server |
//! | When the socket was last empty | The longest that a frame can have waited for the server |
//! | A pong | Every later frame was sent after its ping |
//! | A silence of a client that was streaming or answering pings | The network may have stalled |
//!
//! A missing pong alone shows nothing, because many clients answer pings only while they read.

use std::time::Duration;

use crate::delay::{Lateness, SenderClock};

/// How often a connection checks whether its socket is empty.
pub(super) const CHECK_PERIOD: Duration = Duration::from_millis(25);
const MAX_PING_PERIOD: Duration = Duration::from_millis(250);
/// How long a backlog may take to arrive once the network works again.
const CATCH_UP_TIME: Duration = Duration::from_millis(500);
/// A client is streaming once it has published this often, over at least [`MIN_STREAM_TIME`].
const MIN_STREAM_MESSAGES: u64 = 5;
const MIN_STREAM_TIME: Duration = Duration::from_millis(500);

/// What the monitor needs to know about a text frame.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct TextFrame {
    pub sent_s: Option<f64>,
    pub is_publication: bool,
    /// Whether the next text frame has already arrived.
    pub is_followed: bool,
}

/// Publications with no gap as long as the timeout.
#[derive(Debug, Clone, Copy, Default)]
struct Stream {
    first: Duration,
    last: Duration,
    messages: u64,
}

/// All times count from the start of the connection.
#[derive(Debug, Default)]
pub(super) struct BacklogMonitor {
    timeout: Duration,
    clock: SenderClock,
    /// The last two times that the socket seemed empty, oldest first.
    seemed_empty: [Duration; 2],
    last_ping: Duration,
    /// When the newest ping that the client has answered was sent.
    answered_ping: Option<Duration>,
    last_frame: Duration,
    stream: Stream,
    /// When the last suspected stall ended, and how long it was.
    stall: Option<(Duration, Duration)>,
}

impl BacklogMonitor {
    pub fn new(timeout: Duration) -> Self {
        Self { timeout, ..Self::default() }
    }

    pub fn note_empty_socket(&mut self, now: Duration) {
        self.seemed_empty = [self.seemed_empty[1], now];
    }

    /// The payload of a ping, if one is due. A client that stamps its frames needs none.
    pub fn ping_if_due(&mut self, now: Duration) -> Option<[u8; 8]> {
        let period = MAX_PING_PERIOD.min(self.timeout / 4);
        (!self.clock.is_known() && now >= self.last_ping + period).then(|| {
            self.last_ping = now;
            (now.as_micros() as u64).to_be_bytes()
        })
    }

    pub fn note_pong(&mut self, now: Duration, payload: &[u8]) {
        self.note_frame(now, false);
        let sent = payload.try_into().map(u64::from_be_bytes).map(Duration::from_micros);
        // A client may also send pongs of its own, with any payload.
        self.answered_ping = self.answered_ping.max(sent.ok().filter(|at| *at <= self.last_ping));
    }

    /// Call this for each text frame, in order.
    pub fn check(&mut self, now: Duration, frame: TextFrame) -> Option<Lateness> {
        self.note_frame(now, !frame.is_followed);
        if frame.is_publication {
            if self.stream.messages == 0 || !self.is_recent(self.stream.last, now) {
                self.stream = Stream { first: now, ..Stream::default() };
            }
            (self.stream.last, self.stream.messages) = (now, self.stream.messages + 1);
        }
        if let Some(sent_s) = frame.sent_s {
            return self.clock.check(now, sent_s, self.timeout).or(self.unread(now));
        }
        if self.has_recent_pong(now) {
            return None;
        }
        let stall = self.stall.filter(|(ended, _)| now < *ended + CATCH_UP_TIME);
        let suspected =
            |(_, silence): (_, Duration)| Lateness::Suspected { silence_s: silence.as_secs_f64() };
        self.unread(now).or(stall.map(suspected))
    }

    /// Only the older time counts. When a stopped process continues, its timers can fire before it
    /// learns that its sockets hold data.
    fn unread(&self, now: Duration) -> Option<Lateness> {
        let wait = now.saturating_sub(self.seemed_empty[0]);
        (wait > self.timeout).then_some(Lateness::Unread { wait_s: wait.as_secs_f64() })
    }

    fn note_frame(&mut self, now: Duration, is_lone_text: bool) {
        let before = std::mem::replace(&mut self.last_frame, now);
        let Stream { first, last, messages } = self.stream;
        let was_streaming = messages >= MIN_STREAM_MESSAGES
            && last >= first + MIN_STREAM_TIME
            && self.is_recent(last, before);
        // A script that sleeps and then sends one command looks the same as a stall.
        let was_answering = self.has_recent_pong(before) && !is_lone_text;
        if !self.is_recent(before, now) && (was_streaming || was_answering) {
            self.stall = Some((now, now.saturating_sub(before)));
        }
    }

    fn has_recent_pong(&self, now: Duration) -> bool {
        self.answered_ping.is_some_and(|sent| self.is_recent(sent, now))
    }

    fn is_recent(&self, then: Duration, now: Duration) -> bool {
        now.saturating_sub(then) <= self.timeout
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SET_POINT: TextFrame =
        TextFrame { sent_s: None, is_publication: true, is_followed: false };
    const IN_A_BURST: TextFrame = TextFrame { is_followed: true, ..SET_POINT };

    /// A connection in virtual time.
    struct Link {
        monitor: BacklogMonitor,
        now: Duration,
        unanswered: Vec<[u8; 8]>,
    }

    impl Link {
        fn new() -> Self {
            let monitor = BacklogMonitor::new(Duration::from_secs(2));
            Self { monitor, now: Duration::ZERO, unanswered: Vec::new() }
        }

        /// The server runs for this long, and calls `client` after each check.
        fn run(&mut self, seconds: u32, mut client: impl FnMut(&mut Self)) {
            for _ in 0..40 * seconds {
                self.now += CHECK_PERIOD;
                self.monitor.note_empty_socket(self.now);
                self.unanswered.extend(self.monitor.ping_if_due(self.now));
                client(self);
            }
        }

        fn answer_pings(&mut self) {
            self.unanswered.drain(..).for_each(|ping| self.monitor.note_pong(self.now, &ping));
        }

        fn send(&mut self, frame: TextFrame) -> Option<Lateness> {
            self.monitor.check(self.now, frame)
        }

        fn stream(&mut self) {
            assert_eq!(self.send(SET_POINT), None);
        }
    }

    #[test]
    fn what_waited_for_a_stopped_server_is_late_even_if_a_timer_fires_first() {
        let mut link = Link::new();
        link.now += Duration::from_secs(3);
        link.monitor.note_empty_socket(link.now);
        assert_eq!(link.send(SET_POINT), Some(Lateness::Unread { wait_s: 3.0 }));
        link.run(1, Link::stream);
    }

    #[test]
    fn a_stream_that_stalls_is_suspected_until_its_backlog_has_had_time_to_arrive() {
        let mut link = Link::new();
        link.run(1, Link::stream);
        link.run(3, |_| {});
        assert_eq!(link.send(SET_POINT), Some(Lateness::Suspected { silence_s: 3.0 }));
        link.run(1, |link| _ = link.send(SET_POINT));
        link.run(1, Link::stream);
    }

    #[test]
    fn a_burst_after_unanswered_pings_is_suspected_until_a_recent_ping_is_answered() {
        let mut link = Link::new();
        link.run(1, Link::answer_pings);
        link.run(3, |_| {});
        assert!(link.send(IN_A_BURST).is_some());
        link.monitor.note_pong(link.now, &link.unanswered[0]);
        link.monitor.note_pong(link.now, &[0xff; 8]);
        link.monitor.note_pong(link.now, b"own");
        assert!(link.send(SET_POINT).is_some());
        link.answer_pings();
        link.stream();
    }

    #[test]
    fn clients_that_pause_or_read_slowly_are_not_suspected() {
        let mut answers_always = Link::new();
        answers_always.run(1, Link::stream);
        answers_always.run(3, Link::answer_pings);
        assert_eq!(answers_always.send(IN_A_BURST), None);

        let mut sleeps = Link::new();
        sleeps.run(1, Link::answer_pings);
        sleeps.run(3, |_| {});
        sleeps.run(1, Link::stream);

        let mut never_reads = Link::new();
        for _ in 0..3 {
            never_reads.run(3, |_| {});
            assert_eq!([(); 16].map(|()| never_reads.send(IN_A_BURST)), [None; 16]);
        }

        let mut stops_reading = Link::new();
        stops_reading.run(1, Link::answer_pings);
        stops_reading.run(9, Link::stream);
    }

    #[test]
    fn a_client_that_stamps_its_frames_is_judged_by_its_stamps_and_gets_no_pings() {
        let stamped = |sent_s| TextFrame { sent_s: Some(sent_s), ..SET_POINT };
        let mut link = Link::new();
        link.run(1, |link| assert_eq!(link.send(stamped(link.now.as_secs_f64())), None));
        link.run(3, |_| {});
        assert!(matches!(link.send(stamped(1.5)), Some(Lateness::Stamped { .. })));
        assert_eq!(link.send(stamped(4.0)), None);
        assert!(link.unanswered.is_empty());
    }
}
