//! Parses the frames that a client sends.

use std::borrow::Cow;

use serde::Deserialize;
use serde_json::Value;

use crate::message::{Kind, Message, MultiArray, Single};

#[derive(Debug, Deserialize)]
#[serde(tag = "op", rename_all = "snake_case")]
pub(super) enum Operation {
    Publish {
        topic: String,
        #[serde(default)]
        msg: Value,
    },
    Subscribe {
        topic: String,
        #[serde(default)]
        id: Value,
        throttle_rate: Option<f64>,
        queue_length: Option<f64>,
        compression: Option<String>,
    },
    Unsubscribe {
        topic: String,
        #[serde(default)]
        id: Value,
    },
    CallService {
        service: String,
        #[serde(default)]
        id: Value,
        #[serde(default)]
        args: Value,
    },
    /// Operations that need no action from this server.
    #[serde(alias = "unadvertise", alias = "set_level", alias = "status")]
    Advertise {},
}

impl Operation {
    /// Also returns the frame's time stamp, if it has one.
    pub fn parse(frame: &str) -> Result<(Self, Option<f64>), String> {
        let frame: Value = serde_json::from_str(&replace_non_finite(frame))
            .map_err(|error| format!("the frame is not JSON: {error}"))?;
        let sent_s = frame["sent_s"].as_f64();
        Ok((from_object(frame)?, sent_s))
    }
}

/// Accepts only an object. Serde alone would also accept a list, and match its items by position.
fn from_object<T: serde::de::DeserializeOwned>(value: Value) -> Result<T, String> {
    if !value.is_object() {
        return Err("the value is not a JSON object".to_owned());
    }
    serde_json::from_value(value).map_err(|error| error.to_string())
}

pub(super) fn message(kind: Kind, msg: Value) -> Result<Message, String> {
    let numbers = |mut msg: Value| {
        // MATLAB's `jsonencode` writes an array of one as a number.
        if let Some(data) = msg.get_mut("data").filter(|data| data.is_number()) {
            *data = Value::Array(vec![data.take()]);
        }
        from_object::<MultiArray<Option<f64>>>(msg)
            .map(|array| array.map(|number| number.unwrap_or(f64::NAN)))
    };
    let message = match kind {
        Kind::Floats => {
            numbers(msg).map(|array| Message::Floats(array.map(|number| number as f32)))
        }
        Kind::Doubles => numbers(msg).map(Message::Doubles),
        Kind::Integers => from_object(msg).map(Message::Integers),
        Kind::Flag => from_object(msg).map(|Single { data }| Message::Flag { data }),
        Kind::Text => from_object(msg).map(|Single { data }| Message::Text { data }),
    };
    message.map_err(|error| format!("the message is not a {}: {error}", kind.type_name()))
}

/// Replaces `NaN` and `Infinity`, which Python writes but which are not valid JSON.
fn replace_non_finite(frame: &str) -> Cow<'_, str> {
    const REPLACEMENTS: [(&str, &str); 2] = [("NaN", "null"), ("Infinity", "1e300")];
    if !REPLACEMENTS.iter().any(|(literal, _)| frame.contains(literal)) {
        return frame.into();
    }
    let (mut valid, mut rest) = (String::with_capacity(frame.len()), frame);
    let (mut is_in_string, mut is_escaped) = (false, false);
    while let Some(next) = rest.chars().next() {
        if let Some((literal, replacement)) =
            REPLACEMENTS.iter().find(|(literal, _)| !is_in_string && rest.starts_with(literal))
        {
            valid += replacement;
            rest = &rest[literal.len()..];
            continue;
        }
        is_in_string ^= next == '"' && !is_escaped;
        is_escaped = is_in_string && next == '\\' && !is_escaped;
        valid.push(next);
        rest = &rest[next.len_utf8()..];
    }
    valid.into()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn values(data: &str) -> Result<Vec<Option<f64>>, String> {
        let frame = format!(r#"{{"op":"publish","topic":"/NaN\"NaN","msg":{{"data":{data}}}}}"#);
        let Operation::Publish { topic, msg } = Operation::parse(&frame)?.0 else { unreachable!() };
        assert_eq!(topic, "/NaN\"NaN");
        let Message::Floats(array) = message(Kind::Floats, msg)? else { unreachable!() };
        array.values()
    }

    #[test]
    fn nan_and_null_are_missing_values_and_other_non_numbers_are_refused() {
        assert_eq!(values("[NaN, null, 5]"), Ok(vec![None, None, Some(5.0)]));
        assert_eq!(values("5"), Ok(vec![Some(5.0)]));
        for data in
            ["[Infinity]", "[-Infinity]", "[1e39]", "[\"5\"]", "[true]", "true", "[[5]]", "[5"]
        {
            assert!(values(data).is_err(), "{data}");
        }
    }

    #[test]
    fn a_message_with_an_unknown_field_or_a_wrong_shape_is_refused() {
        for msg in [json!({"date": [5]}), json!([{}, [5]]), json!(null)] {
            assert!(message(Kind::Floats, msg).is_err());
        }
    }
}
