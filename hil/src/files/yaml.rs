//! YAML as a tree that knows its lines, within limits that no real file comes near.

use std::collections::HashMap;
use std::rc::Rc;

use saphyr_parser::{Event, Parser, ScalarStyle};

use super::{MEBIBYTE, Text};
use crate::error::{Problem, Result};

const MOST_BYTES: usize = 128 * MEBIBYTE as usize;
const MOST_DEPTH: usize = 32;
const MOST_ALIASES: usize = 100_000;
/// With each alias counted as all that it stands for.
const MOST_VALUES: usize = 20_000_000;

#[derive(Debug, Clone)]
pub(crate) enum Content {
    Null,
    Number(f64),
    Word(Rc<str>),
    List(Rc<[Node]>),
    /// Keys and values in turn.
    Map(Rc<[Node]>),
}

#[derive(Debug, Clone)]
pub(crate) struct Node {
    pub line: usize,
    pub content: Content,
}

/// A finished node, with how many values and how many levels it stands for.
#[derive(Clone)]
struct Weighed(Node, usize, usize);

struct Open {
    line: usize,
    anchor: usize,
    is_map: bool,
    items: Vec<Node>,
    values_before: usize,
    depth: usize,
}

impl Node {
    pub fn parse(text: &Text) -> Result<Self> {
        let refuse = |line: usize, message: String, remedy: &str| {
            Problem::new(message, remedy).at(text.line(line))
        };
        let too_much = |line: usize, what: String| {
            refuse(line, format!("the file has {what}"), "check that it is the right file")
        };
        if text.content.len() > MOST_BYTES {
            return Err(too_much(1, format!("over {} MiB of YAML", MOST_BYTES >> 20)));
        }
        let (mut open, mut anchors) = (Vec::<Open>::new(), HashMap::<usize, Weighed>::new());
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
                    if open.len() < MOST_DEPTH =>
                {
                    let is_map = matches!(event, Event::MappingStart(..));
                    open.push(Open {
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
                    return Err(too_much(line, format!("over {MOST_DEPTH} levels")));
                }
                Event::SequenceEnd | Event::MappingEnd => {
                    let Some(Open { line, anchor, is_map, items, values_before, depth }) =
                        open.pop()
                    else {
                        continue;
                    };
                    if let Some(key) = repeated_key(&items).filter(|_| is_map) {
                        return Err(refuse(
                            key.line,
                            "this key stands twice".to_owned(),
                            "keep one of them",
                        ));
                    }
                    values += 1;
                    let content = if is_map {
                        Content::Map(items.into())
                    } else {
                        Content::List(items.into())
                    };
                    (Weighed(Self { line, content }, values - values_before, depth + 1), anchor)
                }
                Event::Scalar(word, style, anchor, _) => {
                    values += 1;
                    (Weighed(Self { line, content: scalar(&word, style) }, 1, 0), anchor)
                }
                Event::Alias(anchor) => {
                    let known = anchors.get(&anchor).cloned();
                    let known = known.ok_or_else(|| {
                        refuse(
                            line,
                            "this alias stands for itself".to_owned(),
                            "write its value out",
                        )
                    })?;
                    (values, aliases) = (values + known.1, aliases + 1);
                    (known, 0)
                }
                _ => continue,
            };
            if values > MOST_VALUES || aliases > MOST_ALIASES || open.len() + done.2 > MOST_DEPTH {
                let limits = format!(
                    "over {MOST_VALUES} values, {MOST_ALIASES} aliases or {MOST_DEPTH} levels, with its aliases written out"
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

    pub fn keys(&self) -> impl Iterator<Item = &Self> {
        let items = if let Content::Map(items) = &self.content { &items[..] } else { &[] };
        items.iter().step_by(2)
    }

    pub fn word(&self) -> Option<&str> {
        if let Content::Word(word) = &self.content { Some(word) } else { None }
    }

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
