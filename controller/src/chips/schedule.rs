//! Which channels are sampled on which tick.

use alloc::vec::Vec;

use crate::setup::{Rates, Wiring};

/// One channel's position in the round-robin order.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Slot {
    pub channel: usize,
    /// The ADC's index in [`Schedule::adc_addresses`].
    pub adc: usize,
    pub input: u8,
    /// The input that this ADC reads next.
    pub next_input: u8,
}

/// Samples the channels in round-robin order, a few on each tick. The ADCs take turns, so each
/// settles while the others are read.
#[derive(Debug, Clone)]
pub(crate) struct Schedule {
    pub adc_addresses: Vec<u8>,
    round: Vec<Slot>,
    position: usize,
    /// The samples that are due, times the control rate, so that whole rates add up exactly.
    credit: f64,
    rates: Rates,
}

impl Schedule {
    pub fn new(wirings: &[Wiring], rates: Rates) -> Self {
        let mut adc_addresses: Vec<u8> = wirings.iter().map(|wiring| wiring.adc_address).collect();
        adc_addresses.sort_unstable();
        adc_addresses.dedup();
        let mut turns = Vec::new();
        for (adc, address) in adc_addresses.iter().enumerate() {
            let wired: Vec<_> = wirings
                .iter()
                .enumerate()
                .filter(|(_, wiring)| wiring.adc_address == *address)
                .collect();
            for (turn, &(channel, wiring)) in wired.iter().enumerate() {
                let next_input = wired[(turn + 1) % wired.len()].1.adc_input;
                turns.push((turn, Slot { channel, adc, input: wiring.adc_input, next_input }));
            }
        }
        turns.sort_by_key(|(turn, _)| *turn);
        let round = turns.into_iter().map(|(_, slot)| slot).collect();
        // Starting just below one sample puts the first sample on the first tick.
        Self { adc_addresses, round, position: 0, credit: rates.control.0 * (1.0 - 1e-9), rates }
    }

    pub fn channels(&self) -> usize {
        self.round.len()
    }

    /// How many samples the next tick takes.
    pub fn due(&mut self) -> usize {
        self.credit += self.rates.sample.0 * self.round.len() as f64;
        let due = (self.credit / self.rates.control.0) as usize;
        self.credit -= due as f64 * self.rates.control.0;
        due
    }

    pub fn next_slot(&mut self) -> Slot {
        let slot = self.round[self.position];
        self.position = if self.position + 1 == self.round.len() { 0 } else { self.position + 1 };
        slot
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_channel_gets_its_rate_and_the_adcs_take_turns() {
        let wirings: Vec<_> =
            (0..16).map(|channel| Wiring::standard(channel / 8, channel % 8)).collect();
        let mut schedule = Schedule::new(&wirings, Rates::default());
        let mut slots = Vec::new();
        for _ in 0..200 {
            let due = schedule.due();
            assert!((4..=5).contains(&due));
            slots.extend((0..due).map(|_| schedule.next_slot()));
        }
        assert!(
            (0..16)
                .all(|channel| slots.iter().filter(|slot| slot.channel == channel).count() == 60)
        );
        assert!(
            slots
                .windows(5)
                .all(|run| run[0].adc == run[4].adc && run[0].next_input == run[4].input)
        );
    }
}
