//! Values that a user picks by name, in a file or on the command line.

/// An enum whose values have names.
pub trait Choice: Copy + PartialEq + 'static {
    /// Each value with its usual name and its other accepted names.
    const NAMES: &[(Self, &str, &[&str])];

    /// The value that has this name, in any letter case.
    fn named(name: &str) -> Option<Self> {
        let has_name = |usual: &str, others: &[&str]| {
            others.iter().chain([&usual]).any(|known| known.eq_ignore_ascii_case(name))
        };
        Self::NAMES.iter().find(|(_, usual, others)| has_name(usual, others)).map(|row| row.0)
    }

    /// The value's usual name.
    fn name(self) -> &'static str {
        Self::NAMES.iter().find(|row| row.0 == self).map_or("", |row| row.1)
    }
}
