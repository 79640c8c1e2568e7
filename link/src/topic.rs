//! The topics, their names and their types.

use std::fmt;
use std::str::FromStr;

use crate::message::Kind;

/// A topic. In a topic's arrays, element *i* is channel *i* + 1.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Topic {
    DesiredPressures,
    RealTimePressures,
    ControllerCommand,
    ControllerMode,
    EmergencyStop,
    RigStatus,
    RigRequest,
    RigTelemetry,
    DesiredLengths,
    BallPosition,
    VirtualBall,
}

impl Topic {
    /// The topics of a served rig.
    pub const SERVED: [Self; 8] = [
        Self::DesiredPressures,
        Self::RealTimePressures,
        Self::ControllerCommand,
        Self::ControllerMode,
        Self::EmergencyStop,
        Self::RigStatus,
        Self::RigRequest,
        Self::RigTelemetry,
    ];

    /// The topic's name, its type, and whether clients publish it.
    fn describe(self) -> (&'static str, Kind, bool) {
        match self {
            Self::DesiredPressures => ("/desired_pressures", Kind::Floats, true),
            Self::RealTimePressures => ("/real_time_pressures", Kind::Floats, false),
            Self::ControllerCommand => ("/controller_command", Kind::Floats, false),
            Self::ControllerMode => ("/controller_mode", Kind::Integers, false),
            Self::EmergencyStop => ("/emergency_stop", Kind::Flag, true),
            Self::RigStatus => ("/rig_status", Kind::Text, false),
            Self::RigRequest => ("/rig_request", Kind::Text, true),
            Self::RigTelemetry => ("/rig_telemetry", Kind::Doubles, false),
            Self::DesiredLengths => ("/desired_lengths", Kind::Floats, true),
            Self::BallPosition => ("/ball_position", Kind::Floats, true),
            Self::VirtualBall => ("/virtual_ball", Kind::Floats, false),
        }
    }

    /// The topic's name without a namespace.
    pub fn name(self) -> &'static str {
        self.describe().0
    }

    pub(crate) fn kind(self) -> Kind {
        self.describe().1
    }

    #[cfg(any(feature = "ros2", feature = "server"))]
    pub(crate) fn is_input(self) -> bool {
        self.describe().2
    }
}

/// A name that ROS 2 accepts, with its leading slash.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct TopicName(String);

impl TopicName {
    const MAX_BYTES: usize = 200;

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl FromStr for TopicName {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let text = text.strip_prefix('/').unwrap_or(text);
        let text = text.strip_suffix('/').unwrap_or(text);
        let is_word = |word: &str| {
            word.starts_with(|c: char| c.is_ascii_alphabetic())
                && word.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
                && !word.contains("__")
        };
        if text.len() <= Self::MAX_BYTES && text.split('/').all(is_word) {
            return Ok(Self(format!("/{text}")));
        }
        Err(
            "a ROS name is words of letters, digits and single `_`, each starting with a letter, with `/` between",
        )
    }
}

/// The prefix of a rig's topics; by default none.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Namespace(String);

impl Namespace {
    pub fn name_of(&self, topic: Topic) -> String {
        format!("{}{}", self.0, topic.name())
    }

    /// The namespace part of `name`, if `name` is a full name of `topic`.
    pub(crate) fn of(name: &str, topic: Topic) -> Option<Self> {
        name.strip_suffix(topic.name())?.parse().ok()
    }

    #[cfg(feature = "server")]
    pub(crate) fn prefix(&self) -> &str {
        &self.0
    }
}

impl FromStr for Namespace {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text {
            "" | "/" => Ok(Self::default()),
            _ => text.parse().map(|TopicName(name)| Self(name)),
        }
    }
}

impl fmt::Display for Namespace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.0.is_empty() { "/" } else { &self.0 })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_outer_slashes_of_a_namespace_are_optional() {
        for text in ["lab/left", "/lab/left", "/lab/left/"] {
            let name = text.parse::<Namespace>().unwrap().name_of(Topic::RigStatus);
            assert_eq!(name, "/lab/left/rig_status");
        }
        assert_eq!("/".parse::<Namespace>().unwrap().name_of(Topic::RigStatus), "/rig_status");
        for text in ["1st", "a-b", "a//b", "a b", "a__b", "~"] {
            assert!(text.parse::<Namespace>().is_err(), "{text}");
        }
    }
}
