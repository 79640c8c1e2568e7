//! The options of the commands that make many runs.

use std::num::NonZeroUsize;

use clap::Args;

#[derive(Debug, Args)]
pub(super) struct BatchOptions {
    /// How many seeds each case runs with, counting from --seed
    #[arg(long, value_name = "N", default_value_t = 5, value_parser = clap::value_parser!(u64).range(1..=10_000))]
    seeds: u64,
    /// The number of threads; it does not change the results [default: one for each core]
    #[arg(long, value_name = "N")]
    pub threads: Option<NonZeroUsize>,
}

impl BatchOptions {
    pub fn seeds(&self, first: u64) -> Vec<u64> {
        (0..self.seeds).map(|count| first.wrapping_add(count)).collect()
    }
}
