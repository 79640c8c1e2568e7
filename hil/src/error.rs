//! Bad input, and the exit statuses.

use std::io::IsTerminal;
use std::ops::Range;
use std::process::ExitCode;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};

pub type Result<T> = std::result::Result<T, Problem>;

/// How a command ended, the gravest last.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    Passed = 0,
    Failed = 1,
    BadInput = 2,
    RigFault = 3,
    Interrupted = 130,
}

impl From<Status> for ExitCode {
    fn from(status: Status) -> Self {
        Self::from(status as u8)
    }
}

/// A line of a user's file.
#[derive(Debug, Clone)]
pub struct Place {
    pub file: String,
    pub line: usize,
    pub text: String,
    /// The bytes of `text` to underline.
    pub span: Range<usize>,
}

/// Something that the user can mend: what is wrong, where, and the remedy.
#[derive(Debug, Clone)]
pub struct Problem {
    pub message: String,
    pub remedy: String,
    pub place: Option<Box<Place>>,
}

impl Problem {
    pub fn new(message: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self { message: message.into(), remedy: remedy.into(), place: None }
    }

    /// Keeps a place that it already has, as that one is nearer the cause.
    pub fn at(mut self, place: Place) -> Self {
        self.place.get_or_insert_with(|| Box::new(place));
        self
    }

    /// For a name that is not one of `known`.
    pub fn unknown<'a>(what: &str, name: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        let known: Vec<_> = known.into_iter().collect();
        let guess =
            nearest(name, known.iter().copied()).map(|guess| format!("did you mean `{guess}`? "));
        Self::new(
            format!("there is no {what} called `{name}`"),
            format!("{}Choose from {}", guess.unwrap_or_default(), known.join(", ")),
        )
    }

    /// On one line, for a client.
    pub fn sentence(self) -> String {
        format!("{}; {}", self.message, self.remedy)
    }

    pub fn render(&self) -> String {
        let mut group = Group::with_title(Level::ERROR.primary_title(&self.message));
        if let Some(Place { file, line, text, span }) = self.place.as_deref() {
            let underline = AnnotationKind::Primary.span(span.clone());
            group = group
                .element(Snippet::source(text).line_start(*line).path(file).annotation(underline));
        }
        let coloured = std::io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
        let renderer = if coloured { Renderer::styled() } else { Renderer::plain() };
        renderer.render(&[group.element(Level::HELP.message(&self.remedy))])
    }
}

/// The likeliest thing that was meant, if any is alike enough.
pub(crate) fn nearest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let name: String = name.to_lowercase().chars().take(200).collect();
    let likeness = |other: &str| {
        let is_a_word_of_it = other.split(['-', '_']).any(|word| word == name);
        strsim::normalized_damerau_levenshtein(&name, other).max(if is_a_word_of_it {
            0.7
        } else {
            0.0
        })
    };
    let scored = known.into_iter().map(|other| (likeness(&other.to_lowercase()), other));
    scored
        .filter(|(likeness, _)| *likeness >= 0.4)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, other)| other)
}
