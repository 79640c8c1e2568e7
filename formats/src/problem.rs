//! Errors in a user's input.

use std::io::IsTerminal;
use std::ops::Range;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};

/// A result whose error is a [`Problem`].
pub type Result<T> = std::result::Result<T, Problem>;

/// A line of a user's file.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Place {
    /// The file's name.
    pub file: String,
    /// The line's number, from 1.
    pub line: usize,
    /// The line's text. A long line is truncated.
    pub text: String,
    /// The bytes of `text` to underline.
    pub span: Range<usize>,
}

/// An error that the user can correct: what is wrong, where, and what to do.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Problem {
    /// What is wrong.
    pub message: String,
    /// What the user can do about it.
    pub remedy: String,
    /// The line that caused the problem, if it came from a file.
    pub place: Option<Box<Place>>,
}

impl Problem {
    /// A problem that points at no line.
    pub fn new(message: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self { message: message.into(), remedy: remedy.into(), place: None }
    }

    /// Points the problem at a line. An existing place is kept, because it is closer to the cause.
    pub fn at(mut self, place: Place) -> Self {
        self.place.get_or_insert_with(|| Box::new(place));
        self
    }

    /// Puts the name of the file or setting that is at fault before the message.
    #[must_use]
    pub fn within(self, source: impl std::fmt::Display) -> Self {
        Self { message: format!("{source}: {}", self.message), ..self }
    }

    /// The problem for a name that is not in `known`. It suggests the most similar known name.
    pub fn unknown<'a>(what: &str, name: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        let known: Vec<_> = known.into_iter().collect();
        let guess =
            nearest(name, known.iter().copied()).map(|guess| format!("did you mean `{guess}`? "));
        Self::new(
            format!("there is no {what} called `{name}`"),
            format!("{}Choose from {}", guess.unwrap_or_default(), known.join(", ")),
        )
    }

    /// The message and the remedy on one line, for a network client.
    pub fn one_line(self) -> String {
        format!("{}; {}", self.message, self.remedy)
    }

    /// Formats the problem like a compiler's error, with its line underlined. The text has colours
    /// if standard error is a terminal and `NO_COLOR` is not set.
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

impl std::fmt::Display for Problem {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        if let Some(Place { file, line, .. }) = self.place.as_deref() {
            write!(f, "{file}, line {line}: ")?;
        }
        write!(f, "{}; {}", self.message, self.remedy)
    }
}

impl std::error::Error for Problem {}

/// The known name that is most similar to `name`, if any is similar enough.
pub fn nearest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let name: String = name.to_lowercase().chars().take(200).collect();
    let similarity = |other: &str| {
        let is_a_word_of_it = other.split(['-', '_']).any(|word| word == name);
        strsim::normalized_damerau_levenshtein(&name, other).max(if is_a_word_of_it {
            0.7
        } else {
            0.0
        })
    };
    let scored = known.into_iter().map(|other| (similarity(&other.to_lowercase()), other));
    scored
        .filter(|(similarity, _)| *similarity >= 0.4)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, other)| other)
}
