//! The `std_msgs` types that the topics use, with their definitions and their encoding in CDR
//! (Common Data Representation, the wire format of ROS 2).

use byteorder::{BigEndian, LittleEndian};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

const LITTLE_ENDIAN_CDR: [u8; 4] = [0, 1, 0, 0];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Floats,
    Doubles,
    Integers,
    Flag,
    Text,
}

impl Kind {
    /// The type's name in `std_msgs`, and the type of its field `data`.
    fn describe(self) -> (&'static str, &'static str) {
        match self {
            Self::Floats => ("Float32MultiArray", "float32[]"),
            Self::Doubles => ("Float64MultiArray", "float64[]"),
            Self::Integers => ("Int32MultiArray", "int32[]"),
            Self::Flag => ("Bool", "bool"),
            Self::Text => ("String", "string"),
        }
    }

    pub fn short_name(self) -> &'static str {
        self.describe().0
    }

    pub fn type_name(self) -> String {
        format!("std_msgs/msg/{}", self.short_name())
    }

    /// The definition of this type, followed by those of its nested types.
    pub fn types(self) -> Vec<TypeDefinition> {
        let (name, data) = self.describe();
        if !data.ends_with("[]") {
            return vec![TypeDefinition { name, fields: vec![(data, "data")] }];
        }
        vec![
            TypeDefinition {
                name,
                fields: vec![("std_msgs/MultiArrayLayout", "layout"), (data, "data")],
            },
            TypeDefinition {
                name: "MultiArrayLayout",
                fields: vec![("std_msgs/MultiArrayDimension[]", "dim"), ("uint32", "data_offset")],
            },
            TypeDefinition {
                name: "MultiArrayDimension",
                fields: vec![("string", "label"), ("uint32", "size"), ("uint32", "stride")],
            },
        ]
    }

    /// The full message definition, in the text format of rosbag2 and rosapi.
    pub fn definition(self) -> String {
        let mut text = String::new();
        for TypeDefinition { name, fields } in self.types() {
            if !text.is_empty() {
                text += &nested_heading(&format!("std_msgs/{name}"));
            }
            text.extend(fields.iter().map(|(kind, name)| format!("{kind} {name}\n")));
        }
        text
    }
}

pub(crate) fn nested_heading(type_name: &str) -> String {
    format!("{}\nMSG: {type_name}\n", "=".repeat(80))
}

pub(crate) struct TypeDefinition {
    pub name: &'static str,
    /// Each field's type and name.
    pub fields: Vec<(&'static str, &'static str)>,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Dimension {
    label: String,
    size: u32,
    stride: u32,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Layout {
    dim: Vec<Dimension>,
    data_offset: u32,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct MultiArray<T: Default> {
    layout: Layout,
    pub data: Vec<T>,
}

impl<T: Default> MultiArray<T> {
    #[cfg(feature = "server")]
    pub(crate) fn map<U: Default>(self, convert: impl Fn(T) -> U) -> MultiArray<U> {
        MultiArray { layout: self.layout, data: self.data.into_iter().map(convert).collect() }
    }

    /// A row-major table. The comma-separated names in `columns` label the second dimension.
    pub fn table(columns: &str, data: Vec<T>) -> Self {
        let (length, width) = (data.len() as u32, columns.split(',').count() as u32);
        let dim = vec![
            Dimension { label: "rows".to_owned(), size: length / width, stride: length },
            Dimension { label: columns.to_owned(), size: width, stride: width },
        ];
        Self { layout: Layout { dim, data_offset: 0 }, data }
    }

    /// The names of a table's columns.
    pub fn columns(&self) -> Option<&str> {
        self.layout.dim.get(1).map(|dimension| dimension.label.as_str())
    }
}

impl<T: Default> From<Vec<T>> for MultiArray<T> {
    fn from(data: Vec<T>) -> Self {
        Self { layout: Layout::default(), data }
    }
}

impl MultiArray<f32> {
    /// The numbers as their sender wrote them: 0.1, and not 0.10000000149. NaN is `None`.
    pub fn values(&self) -> Result<Vec<Option<f64>>, String> {
        if self.layout.data_offset != 0 {
            return Err("layout.data_offset must be 0".to_owned());
        }
        let value =
            |number: &f32| match number.to_string().parse::<f64>() {
                Ok(number) if number.is_finite() => Ok(Some(number)),
                _ if number.is_nan() => Ok(None),
                _ => Err("the array holds a number that is infinite, or too large for a float32"
                    .to_owned()),
            };
        self.data.iter().map(value).collect()
    }
}

/// A message whose only field is `data`: `Bool` or `String`.
#[cfg(any(feature = "ros2", feature = "server"))]
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Single<T: Default> {
    pub data: T,
}

/// A topic's message. Each variant serialises as its ROS type, in both CDR and JSON.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[serde(untagged)]
pub enum Message {
    Floats(MultiArray<f32>),
    Doubles(MultiArray<f64>),
    Integers(MultiArray<i32>),
    Flag { data: bool },
    Text { data: String },
}

impl Message {
    pub fn floats(values: impl IntoIterator<Item = Option<f64>>) -> Self {
        let values = values.into_iter().map(|value| value.map_or(f32::NAN, |value| value as f32));
        Self::Floats(values.collect::<Vec<_>>().into())
    }

    /// Drops a client's layout, which is never used and can be far larger than the data.
    #[cfg(any(feature = "ros2", feature = "server"))]
    pub(crate) fn without_layout(self) -> Self {
        match self {
            Self::Floats(array) => Self::Floats(array.data.into()),
            other => other,
        }
    }

    pub(crate) fn to_cdr(&self) -> Vec<u8> {
        let mut bytes = LITTLE_ENDIAN_CDR.to_vec();
        // Writing to a `Vec` cannot fail.
        let _ = cdr_encoding::to_writer::<_, LittleEndian, _>(&mut bytes, self);
        bytes
    }

    pub(crate) fn from_cdr(kind: Kind, bytes: &[u8]) -> Option<Self> {
        fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Option<T> {
            let decoded = match bytes {
                [0, 0, _, _, body @ ..] => cdr_encoding::from_bytes::<T, BigEndian>(body),
                [0, 1, _, _, body @ ..] => cdr_encoding::from_bytes::<T, LittleEndian>(body),
                _ => return None,
            };
            decoded.ok().map(|(value, _)| value)
        }
        Some(match kind {
            Kind::Floats => Self::Floats(decode(bytes)?),
            Kind::Doubles => Self::Doubles(decode(bytes)?),
            Kind::Integers => Self::Integers(decode(bytes)?),
            Kind::Flag => Self::Flag { data: decode(bytes)? },
            Kind::Text => Self::Text { data: decode(bytes)? },
        })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn cdr_is_padded_as_ros_pads_it() {
        let floats = Message::floats([Some(1.0), Some(2.0)]);
        let header = [0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0];
        assert_eq!(
            floats.to_cdr(),
            [&header[..], &[2, 0, 0, 0, 0, 0, 0x80, 0x3f, 0, 0, 0, 0x40]].concat()
        );
        assert_eq!(Message::from_cdr(Kind::Floats, &floats.to_cdr()), Some(floats));
        assert_eq!(
            Message::Doubles(vec![2.0].into()).to_cdr(),
            [&header[..], &[1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0x40]].concat()
        );
    }

    #[test]
    fn a_float32_keeps_its_decimal_value() {
        let array = MultiArray::from(vec![33.3, f32::NAN]);
        assert_eq!(array.values(), Ok(vec![Some(33.3), None]));
        assert!(MultiArray::from(vec![f32::INFINITY]).values().is_err());
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn a_decoded_message_encodes_to_at_most_twice_its_input_size(body in prop::collection::vec(0..3_u8, 0..64)) {
            let bytes = [&LITTLE_ENDIAN_CDR[..], &body].concat();
            for kind in [Kind::Floats, Kind::Doubles, Kind::Integers, Kind::Flag] {
                if let Some(message) = Message::from_cdr(kind, &bytes) {
                    prop_assert!(message.to_cdr().len() <= 2 * bytes.len());
                }
            }
        }
    }
}
