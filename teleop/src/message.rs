//! Parses the numbers in a message from SOFA's `CommunicationController`, or in a line of text.

pub(crate) const MAX_BYTES: usize = 64 * 1024;
/// The sizes of an element that a list with no tag may have.
const UNTAGGED_WIDTHS: [usize; 4] = [1, 3, 2, 7];

type Numbers = Result<Vec<f64>, String>;

/// Parses an optional type tag, then numbers separated by spaces. A comma is a decimal mark.
pub(crate) fn from_sofa(bytes: &[u8]) -> Numbers {
    if bytes.len() > MAX_BYTES {
        return Err(too_long());
    }
    read(str::from_utf8(bytes).map_err(|_| "it is not text")?, true)
}

/// Accepts NaN and infinity, because they may be in a field that is not used.
fn read(text: &str, may_be_an_untagged_list: bool) -> Numbers {
    let words: Vec<_> = text
        .split(|c: char| c.is_whitespace() || c == '\0')
        .filter(|word| !word.is_empty())
        .collect();
    let width = words.first().and_then(|tag| element_width(tag));
    let values = match (&words[..], width) {
        (["unsigned", "int", rest @ ..] | ["double" | "float" | "int", rest @ ..], _) => {
            numbers(rest)?
        }
        ([_, rest @ ..], Some(width)) => lists(rest, width)?,
        // Old SOFA releases send no tag. They write floats with six decimals, so an integer is a
        // list's count.
        ([first, ..], _)
            if may_be_an_untagged_list
                && first.parse::<usize>().is_ok()
                && words.iter().any(|word| is_sofa_float(word)) =>
        {
            let counts_fit = |width: &usize| {
                counts_at(&words, *width).is_some_and(|counts| {
                    words
                        .iter()
                        .enumerate()
                        .all(|(at, word)| counts.binary_search(&at).is_ok() != is_sofa_float(word))
                })
            };
            lists(
                &words,
                UNTAGGED_WIDTHS
                    .into_iter()
                    .find(counts_fit)
                    .ok_or("it mixes whole numbers and reals, but is no list")?,
            )?
        }
        _ => numbers(&words)?,
    };
    if values.is_empty() { Err("it has no number".to_owned()) } else { Ok(values) }
}

pub(crate) fn too_long() -> String {
    format!("it is longer than {} KiB", MAX_BYTES / 1024)
}

/// Parses a line in SOFA's format, or with commas, semicolons or brackets. Returns `None` for a
/// blank line or a comment.
/// If `max_values` is 1, a single comma must be a decimal mark.
pub(crate) fn from_line(line: &str, max_values: usize) -> Option<Numbers> {
    let line = line.trim_start_matches('\u{feff}').split('#').next()?.trim();
    if line.is_empty() {
        return None;
    }
    let bare = line
        .trim_start_matches(['[', '('])
        .trim_end_matches([']', ')'])
        .replace(", ", " ")
        .replace(';', " ");
    let is_one_word = !bare.trim().contains(char::is_whitespace);
    let is_list = is_one_word
        && (bare.matches(',').count() > 1 || bare.contains('.') || line.starts_with(['[', '(']));
    if is_one_word
        && !is_list
        && bare.contains(',')
        && max_values > 1
        && !is_sofa_float(bare.trim())
    {
        return Some(Err(format!(
            "`{bare:.40}` may be one number or two. Use a space between two, or a decimal point"
        )));
    }
    Some(read(&if is_list { bare.replace(',', " ") } else { bare }, false))
}

fn is_sofa_float(word: &str) -> bool {
    word.rsplit_once(['.', ',']).is_some_and(|(_, decimals)| decimals.len() == 6)
}

/// How many numbers one element has, for a tag such as `Vec3d` or `Rigid3d`.
fn element_width(tag: &str) -> Option<usize> {
    match tag.strip_suffix("ui").or(tag.strip_suffix(['d', 'f', 'i']))? {
        "Rigid3" => Some(7),
        name => name.strip_prefix("Vec")?.parse().ok().filter(|width| (1..=6).contains(width)),
    }
}

/// The index of each list's count, or `None` if the words are not complete lists.
fn counts_at(words: &[&str], width: usize) -> Option<Vec<usize>> {
    let (mut places, mut at) = (Vec::new(), 0);
    while let Some(count) = words.get(at) {
        places.push(at);
        at += 1 + usize::from(count.parse::<u16>().ok()?) * width;
    }
    (at == words.len()).then_some(places)
}

fn lists(words: &[&str], width: usize) -> Numbers {
    let counts = counts_at(words, width).ok_or("a list's count does not match its numbers")?;
    let values = words.iter().enumerate().filter(|(at, _)| counts.binary_search(at).is_err());
    numbers(&values.map(|(_, word)| *word).collect::<Vec<_>>())
}

fn numbers(words: &[&str]) -> Numbers {
    let number = |word: &&str| {
        word.replace(',', ".")
            .replace('−', "-")
            .parse()
            .map_err(|_| format!("`{word:.40}` is not a number"))
    };
    words.iter().map(number).collect()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn every_form_that_sofa_sends_is_read() {
        for (message, values) in [
            ("double 0.250000 1.500000 -0.030000 ", &[0.25, 1.5, -0.03][..]),
            ("double 40,500000 ", &[40.5]),
            ("int 4 -5 ", &[4.0, -5.0]),
            ("unsigned int 7 ", &[7.0]),
            ("Vec1d 2 0.100000 0.200000 1 7.000000 ", &[0.1, 0.2, 7.0]),
            ("Vec3d 1 1,000000 2,000000 3,000000 0 ", &[1.0, 2.0, 3.0]),
            ("Vec2ui 1 8 9 ", &[8.0, 9.0]),
            ("Rigid3d 1 1 2 3 0 0 0 1 ", &[1.0, 2.0, 3.0, 0.0, 0.0, 0.0, 1.0]),
            ("2.000000 40,000000 ", &[2.0, 40.0]),
            ("2 40.000000 50.000000 ", &[40.0, 50.0]),
            ("1 1.000000 2.000000 3.000000 ", &[1.0, 2.0, 3.0]),
            ("2 40 50.5", &[2.0, 40.0, 50.5]),
        ] {
            assert_eq!(from_sofa(message.as_bytes()).as_deref(), Ok(values), "{message}");
        }
    }

    #[test]
    fn a_bad_message_is_refused_completely() {
        for message in [
            "",
            "double ",
            "string 4",
            "double 4 x",
            "Vec1d 3 1.0 2.0 ",
            "Vec1d 1 1.0 2.0 ",
            "Vec1d -1 ",
            "Vec0d 1 ",
            "5 40.000000 ",
            "1,2,3",
        ] {
            assert!(from_sofa(message.as_bytes()).is_err(), "{message}");
        }
    }

    #[test]
    fn a_line_is_read_as_people_write_it_and_never_guessed() {
        for line in
            ["40 50.5", "40, 50.5", "40,50.5", "40;50,5", "[40, 50.5]", "\u{feff}40\t50,5 # two\r"]
        {
            assert_eq!(from_line(line, 2), Some(Ok(vec![40.0, 50.5])), "{line}");
        }
        assert_eq!(from_line("40,5", 1), Some(Ok(vec![40.5])));
        assert_eq!(from_line("40,500000 ", 2), Some(Ok(vec![40.5])));
        assert_eq!(from_line("1 40.000000", 2), Some(Ok(vec![1.0, 40.0])));
        assert!(from_line("40,5", 2).unwrap().is_err());
        assert_eq!(from_line(" # nothing", 1), None);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(1), cases: 4000, ..Default::default() })]

        #[test]
        fn any_text_gives_numbers_or_an_error(text in "(Vec[0-9]d |double )?([0-9]{1,2}([.,][0-9]{6})? |[-,;é(−e]|nan){0,9}") {
            for read in [Some(from_sofa(text.as_bytes())), from_line(&text, 2)].into_iter().flatten() {
                match read {
                    Ok(values) => prop_assert!(!values.is_empty() && values.len() <= text.len()),
                    Err(reason) => prop_assert!(!reason.is_empty()),
                }
            }
        }
    }
}
