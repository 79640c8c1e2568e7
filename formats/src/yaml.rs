//! YAML as a tree whose nodes have line numbers. The size limits are far above any real file.

use std::collections::HashMap;
use std::rc::Rc;

use saphyr_parser::{Event, Parser, ScalarStyle};

use crate::problem::{Problem, Result};
use crate::text::{MEBIBYTE, Text};

const MAX_BYTES: usize = 128 * MEBIBYTE as usize;
const MAX_DEPTH: usize = 32;
const MAX_ALIASES: usize = 100_000;
/// The most values in a file, after every alias is expanded.
const MAX_VALUES: usize = 20_000_000;

/// The value of a [`Node`].
#[derive(Debug, Clone)]
pub enum Content {
    /// An empty value, `~` or `null`.
    Null,
    /// A finite number, with or without quotes.
    Number(f64),
    /// Any other scalar.
    Word(Rc<str>),
    /// A sequence.
    List(Rc<[Node]>),
    /// A mapping, as alternating keys and values.
    Map(Rc<[Node]>),
}

/// A YAML value with its position in the file.
#[derive(Debug, Clone)]
pub struct Node {
    /// The line on which the value starts, from 1.
    pub line: usize,
    /// The value.
    pub content: Content,
}

/// A finished node, with its number of values and its depth after aliases are expanded.
#[derive(Clone)]
struct SizedNode(Node, usize, usize);

/// A list or a map whose end has not been read yet.
struct OpenCollection {
    line: usize,
    anchor: usize,
    is_map: bool,
    items: Vec<Node>,
    values_before: usize,
    depth: usize,
}

impl Node {
    /// Parses a file that has one YAML document. An empty file gives a null node.
    pub fn parse(text: &Text) -> Result<Self> {
        let refuse = |line: usize, message: String, remedy: &str| {
            Problem::new(message, remedy).at(text.line(line))
        };
        let too_much = |line: usize, what: String| {
            refuse(line, format!("the file has {what}"), "check that it is the right file")
        };
        if text.content.len() > MAX_BYTES {
            return Err(too_much(1, format!("over {} MiB of YAML", MAX_BYTES >> 20)));
        }
        let (mut open, mut anchors) =
            (Vec::<OpenCollection>::new(), HashMap::<usize, SizedNode>::new());
        let (mut root, mut values, mut aliases) = (None, 0, 0);
        for event in Parser::new_from_str(&text.content) {
            let (event, span) = event.map_err(|error| {
                let remedy = "indent with spaces, and write each row as `- [time, pressure, …]`";
                refuse(
                    error.marker().line(),
                    format!("this is not valid YAML: {}", error.info()),
                    remedy,
                )
            })?;
            let line = span.start.line();
            let (done, anchor) = match event {
                Event::SequenceStart(anchor, _) | Event::MappingStart(anchor, _)
                    if open.len() < MAX_DEPTH =>
                {
                    let is_map = matches!(event, Event::MappingStart(..));
                    open.push(OpenCollection {
                        line,
                        anchor,
                        is_map,
                        items: Vec::new(),
                        values_before: values,
                        depth: 0,
                    });
                    continue;
                }
                Event::SequenceStart(..) | Event::MappingStart(..) => {
                    return Err(too_much(line, format!("over {MAX_DEPTH} levels")));
                }
                Event::SequenceEnd | Event::MappingEnd => {
                    let Some(OpenCollection { line, anchor, is_map, items, values_before, depth }) =
                        open.pop()
                    else {
                        continue;
                    };
                    if let Some(key) = repeated_key(&items).filter(|_| is_map) {
                        return Err(refuse(
                            key.line,
                            "this key appears twice".to_owned(),
                            "keep one of them",
                        ));
                    }
                    values += 1;
                    let content = if is_map {
                        Content::Map(items.into())
                    } else {
                        Content::List(items.into())
                    };
                    (SizedNode(Self { line, content }, values - values_before, depth + 1), anchor)
                }
                Event::Scalar(word, style, anchor, _) => {
                    values += 1;
                    (SizedNode(Self { line, content: scalar(&word, style) }, 1, 0), anchor)
                }
                Event::Alias(anchor) => {
                    let known = anchors.get(&anchor).cloned();
                    let known = known.ok_or_else(|| {
                        refuse(
                            line,
                            "this alias refers to itself".to_owned(),
                            "write its value out",
                        )
                    })?;
                    (values, aliases) = (values + known.1, aliases + 1);
                    (known, 0)
                }
                _ => continue,
            };
            if values > MAX_VALUES || aliases > MAX_ALIASES || open.len() + done.2 > MAX_DEPTH {
                let limits = format!(
                    "over {MAX_VALUES} values, {MAX_ALIASES} aliases or {MAX_DEPTH} levels, with its aliases written out"
                );
                return Err(too_much(line, limits));
            }
            if anchor != 0 {
                anchors.insert(anchor, done.clone());
            }
            match open.last_mut() {
                Some(parent) => {
                    parent.depth = parent.depth.max(done.2);
                    parent.items.push(done.0);
                }
                None if matches!(done.0.content, Content::Null) => {}
                None if root.is_some() => {
                    return Err(refuse(
                        done.0.line,
                        "a second document starts here".to_owned(),
                        "keep one in a file",
                    ));
                }
                None => root = Some(done.0),
            }
        }
        Ok(root.unwrap_or(Self { line: 1, content: Content::Null }))
    }

    /// A map's value, unless it is null. Maps that `<<` merges in count too.
    pub fn get(&self, key: &str) -> Option<&Self> {
        let Content::Map(items) = &self.content else { return None };
        let value =
            |key: &str| Some(&items.chunks_exact(2).find(|pair| pair[0].word() == Some(key))?[1]);
        let merged = || {
            let others = value("<<")?;
            others
                .list()
                .unwrap_or(std::slice::from_ref(others))
                .iter()
                .find_map(|other| other.get(key))
        };
        value(key).or_else(merged).filter(|value| !matches!(value.content, Content::Null))
    }

    /// A map's own keys, in order. Any other node has none.
    pub fn keys(&self) -> impl Iterator<Item = &Self> {
        let items = if let Content::Map(items) = &self.content { &items[..] } else { &[] };
        items.iter().step_by(2)
    }

    /// The text, if the node is a [`Content::Word`].
    pub fn word(&self) -> Option<&str> {
        if let Content::Word(word) = &self.content { Some(word) } else { None }
    }

    /// The items, if the node is a list.
    pub fn list(&self) -> Option<&[Self]> {
        if let Content::List(items) = &self.content { Some(items) } else { None }
    }
}

fn scalar(word: &str, style: ScalarStyle) -> Content {
    let number = if word.contains('\u{2212}') {
        word.replace('\u{2212}', "-").parse()
    } else {
        word.parse()
    };
    match number.ok().filter(|number: &f64| number.is_finite()) {
        Some(number) => Content::Number(number),
        None if style == ScalarStyle::Plain
            && matches!(word, "" | "~" | "null" | "Null" | "NULL") =>
        {
            Content::Null
        }
        None => Content::Word(word.into()),
    }
}

fn repeated_key(items: &[Node]) -> Option<&Node> {
    let mut seen = std::collections::HashSet::new();
    items.iter().step_by(2).find(|key| key.word().is_some_and(|word| !seen.insert(word)))
}
