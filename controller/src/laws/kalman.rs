//! A Kalman filter's arithmetic, for states of which only one moves by more than a random walk.

#[derive(Debug, Clone)]
pub(super) struct Kalman<const N: usize> {
    pub mean: [f64; N],
    covariance: [[f64; N]; N],
}

impl<const N: usize> Default for Kalman<N> {
    fn default() -> Self {
        Self { mean: [0.0; N], covariance: [[0.0; N]; N] }
    }
}

fn dot<const N: usize>(a: &[f64; N], b: &[f64; N]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

impl<const N: usize> Kalman<N> {
    /// Forgets all that is known of one state.
    pub fn restart(&mut self, state: usize, value: f64, spread: f64) {
        self.mean[state] = value;
        self.covariance[state] = [0.0; N];
        self.covariance.iter_mut().for_each(|row| row[state] = 0.0);
        self.covariance[state][state] = spread * spread;
    }

    /// Keeps a state as it is, for as long as nothing has a slope by it.
    pub fn isolate(&mut self, state: usize) {
        self.restart(state, self.mean[state], libm::sqrt(self.covariance[state][state].max(0.0)));
    }

    /// Moves one state by a change that has these slopes by all states.
    pub fn advance(&mut self, state: usize, change: f64, slopes: &[f64; N]) {
        self.mean[state] += change;
        let shared = self.shared_with(slopes);
        for (other, shared) in shared.iter().enumerate() {
            self.covariance[state][other] += shared;
            self.covariance[other][state] += shared;
        }
        self.covariance[state][state] += dot(&shared, slopes);
    }

    /// Multiplies one state.
    pub fn fade(&mut self, state: usize, factor: f64) {
        self.mean[state] *= factor;
        self.covariance[state].iter_mut().for_each(|cell| *cell *= factor);
        self.covariance.iter_mut().for_each(|row| row[state] *= factor);
    }

    /// Adds to a state's variance, but not past `most`.
    pub fn widen(&mut self, state: usize, variance: f64, most: f64) {
        let own = &mut self.covariance[state][state];
        *own = own.max((*own + variance).min(most));
    }

    /// Takes in a sample that missed its prediction, and returns the miss in standard deviations.
    pub fn correct(&mut self, slopes: &[f64; N], miss: f64, noise_variance: f64) -> f64 {
        let shared = self.shared_with(slopes);
        let weight = 1.0 / (dot(&shared, slopes).max(0.0) + noise_variance);
        for ((mean, row), own) in self.mean.iter_mut().zip(&mut self.covariance).zip(shared) {
            *mean += own * weight * miss;
            row.iter_mut().zip(shared).for_each(|(cell, other)| *cell -= own * other * weight);
        }
        miss * libm::sqrt(weight)
    }

    /// Each state's covariance with a weighted sum of them.
    fn shared_with(&self, weights: &[f64; N]) -> [f64; N] {
        // The matrix is symmetric and many weights are 0, so adding its rows up is the quicker way.
        let mut shared = [0.0; N];
        for (row, weight) in
            self.covariance.iter().zip(weights).filter(|(_, weight)| **weight != 0.0)
        {
            shared.iter_mut().zip(row).for_each(|(sum, cell)| *sum += weight * cell);
        }
        shared
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_the_slope_of_a_line_as_least_squares_would() {
        let mut filter = Kalman::<2>::default();
        (0..2).for_each(|state| filter.restart(state, 0.0, 1e3));
        for sample in [1.0, 2.0, 4.0, 4.0] {
            filter.advance(0, filter.mean[1], &[0.0, 1.0]);
            filter.correct(&[1.0, 0.0], sample - filter.mean[0], 1.0);
        }
        assert!((filter.mean[0] - 4.4).abs() < 1e-4 && (filter.mean[1] - 1.1).abs() < 1e-4);
        assert!((filter.covariance[1][1] - 0.2).abs() < 1e-4);
    }
}
