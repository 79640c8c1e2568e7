//! The secret that a client presents to a served rig.

use std::str::FromStr;

/// A shared secret that needs no escaping in a URL. `Debug` does not show its value.
#[derive(Clone)]
pub struct Token(String);

impl Token {
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl std::fmt::Debug for Token {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Token")
    }
}

impl FromStr for Token {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let is_url_safe = |c: char| c.is_ascii_alphanumeric() || "-._~".contains(c);
        if (1..=256).contains(&text.len()) && text.chars().all(is_url_safe) {
            return Ok(Self(text.to_owned()));
        }
        Err(
            "a token is 1 to 256 letters, digits and `-._~`; `openssl rand -hex 16` makes a good one",
        )
    }
}
