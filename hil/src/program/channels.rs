//! Lists of channels, such as `1,5-8`.

use crate::error::{Problem, Result};

/// The channels' numbers, in the order given.
pub(crate) fn select_channels(list: &str, available: usize) -> Result<Vec<usize>> {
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
        if let Some(absent) =
            [first, last].into_iter().find(|number| !(1..=available).contains(number))
        {
            let remedy = format!(
                "channels count from 1, and the last of this rig is {available}; its key `channels` sets that"
            );
            return Err(Problem::new(format!("the rig has no channel {absent}"), remedy));
        }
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
