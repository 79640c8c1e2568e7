//! Numbers as people write them.

use clap::ValueEnum;

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(crate) enum Decimal {
    Point,
    Comma,
}

impl Decimal {
    fn mark(self) -> char {
        if self == Self::Point { '.' } else { ',' }
    }
}

/// What a cell says.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Written {
    /// With the decimal mark that it proves its file to have.
    Plain(f64, Option<Decimal>),
    /// Such as `1,250`, whose one mark is a decimal one or parts the thousands.
    Either {
        mark: Decimal,
        fraction: f64,
        thousands: f64,
    },
    NoNumber,
}

impl Written {
    pub fn read(cell: &str) -> Self {
        let text = cell.replace(['\u{2212}', '\u{2013}'], "-");
        let last = text
            .rfind(['.', ','])
            .map(|at| if text[at..].starts_with('.') { Decimal::Point } else { Decimal::Comma });
        let Some(mark) = last else {
            return parse(&text, Decimal::Point)
                .map_or(Self::NoNumber, |value| Self::Plain(value, None));
        };
        let other = if mark == Decimal::Point { Decimal::Comma } else { Decimal::Point };
        match (parse(&text, mark), parse(&text, other)) {
            (Some(fraction), Some(thousands)) => Self::Either { mark, fraction, thousands },
            (Some(value), None) => Self::Plain(value, Some(mark)),
            (None, Some(value)) => Self::Plain(value, Some(other)),
            (None, None) => Self::NoNumber,
        }
    }
}

/// The common case, with no allocation.
pub(super) fn with_decimal_comma(cell: &str) -> Option<f64> {
    let mut buffer = [0; 32];
    let bytes = buffer.get_mut(..cell.len())?;
    bytes.copy_from_slice(cell.as_bytes());
    *bytes.iter_mut().find(|byte| **byte == b',')? = b'.';
    std::str::from_utf8(bytes).ok()?.parse().ok().filter(|number: &f64| number.is_finite())
}

/// With this decimal mark; thousands may be parted by the other, by a space or by an apostrophe.
fn parse(text: &str, decimal: Decimal) -> Option<f64> {
    let parts_thousands =
        |c: char| c != decimal.mark() && ".,' \u{2019}\u{202f}\u{2009}".contains(c);
    let (whole, fraction) = text.split_at(text.find(decimal.mark()).unwrap_or(text.len()));
    let number = if whole.contains(parts_thousands) {
        let mut groups = whole.strip_prefix(['-', '+']).unwrap_or(whole).split(parts_thousands);
        let has_digits = |group: &str, least: usize| {
            (least..=3).contains(&group.len()) && group.bytes().all(|byte| byte.is_ascii_digit())
        };
        groups.next().filter(|first| has_digits(first, 1) && !first.starts_with('0'))?;
        groups.all(|group| has_digits(group, 3)).then_some(())?;
        (whole.replace(parts_thousands, "") + &fraction.replacen(',', ".", 1)).parse()
    } else if decimal == Decimal::Comma {
        text.replacen(',', ".", 1).parse()
    } else {
        text.parse()
    };
    number.ok().filter(|number: &f64| number.is_finite())
}

#[cfg(test)]
mod tests {
    use super::Decimal::*;
    use super::*;

    #[test]
    fn a_cell_is_a_number_only_where_it_is_clear() {
        for (cell, expected) in [
            ("\u{2212}1,5e\u{2212}1", Written::Plain(-0.15, Some(Comma))),
            ("+2E3", Written::Plain(2000.0, None)),
            ("0,125", Written::Plain(0.125, Some(Comma))),
            ("1.234,5", Written::Plain(1234.5, Some(Comma))),
            ("1,234,567", Written::Plain(1_234_567.0, Some(Point))),
            ("1 234.5", Written::Plain(1234.5, Some(Point))),
            ("-1,250", Written::Either { mark: Comma, fraction: -1.25, thousands: -1250.0 }),
            ("1,2,3", Written::NoNumber),
            ("1 2", Written::NoNumber),
            ("12.34.5", Written::NoNumber),
            ("NaN", Written::NoNumber),
            ("1e999", Written::NoNumber),
        ] {
            assert_eq!(Written::read(cell), expected, "{cell}");
        }
    }
}
