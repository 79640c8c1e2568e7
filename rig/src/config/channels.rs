//! Lists of channels, such as `1,5-8`.

use bipneu_formats::{Problem, Result};

/// The channels' numbers, in the order given.
pub fn select_channels(list: &str, available: usize) -> Result<Vec<usize>> {
    if list.trim().eq_ignore_ascii_case("all") {
        return Ok((1..=available).collect());
    }
    let mut channels = Vec::new();
    for item in list.split(',') {
        let (first, last) = item.split_once('-').unwrap_or((item, item));
        let (first, last) = match (first.trim().parse::<usize>(), last.trim().parse::<usize>()) {
            (Ok(first), Ok(last)) if first <= last => (first, last),
            _ => {
                return Err(Problem::new(
                    format!("`{list}` is not a list of channels"),
                    "write it like 1,5-8, or `all`",
                ));
            }
        };
        [first, last].into_iter().try_for_each(|number| check_exists(number, available))?;
        if let Some(twice) = channels.iter().find(|number| (first..=last).contains(number)) {
            return Err(Problem::new(
                format!("`{list}` names channel {twice} twice"),
                "name each channel once",
            ));
        }
        channels.extend(first..=last);
    }
    Ok(channels)
}

/// Refuses a list that is empty, repeats a channel, or names one that the rig does not have.
pub(crate) fn check_channels(numbers: &[usize], available: usize) -> Result<()> {
    if numbers.is_empty() {
        return Err(Problem::new("the run has no channel", "name at least one"));
    }
    for (index, &number) in numbers.iter().enumerate() {
        check_exists(number, available)?;
        if numbers[..index].contains(&number) {
            return Err(Problem::new(
                format!("the run names channel {number} twice"),
                "name each channel once",
            ));
        }
    }
    Ok(())
}

fn check_exists(number: usize, available: usize) -> Result<()> {
    if (1..=available).contains(&number) {
        return Ok(());
    }
    Err(Problem::new(
        format!("the rig has no channel {number}"),
        format!(
            "channels count from 1, and the last of this rig is {available}; its key `channels` sets that"
        ),
    ))
}
