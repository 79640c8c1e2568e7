//! Levenberg-Marquardt least squares, with a finite-difference Jacobian.

use std::cell::RefCell;

use levenberg_marquardt::{LeastSquaresProblem, LevenbergMarquardt};
use nalgebra::storage::Owned;
use nalgebra::{DMatrix, DVector, Dyn};
use rayon::prelude::*;

/// The finite-difference step, for parameters that are scaled to about 1. A smaller step would be
/// disturbed by the corner in the leak model at 0 kPa.
const DIFFERENCE_STEP: f64 = 1e-3;

pub(crate) struct Solution {
    pub steps: usize,
    pub values: Vec<f64>,
    pub residuals: Vec<f64>,
    /// Each parameter's standard deviation if the residuals have a standard deviation of 1. It is
    /// infinite for a parameter that the data do not determine.
    pub sensitivities: Vec<f64>,
}

/// It is not generic, so that the solver is compiled only once.
type Residuals<'a> = &'a (dyn Fn(&[f64]) -> Vec<f64> + Sync);

struct Fit<'a> {
    values: DVector<f64>,
    residuals: Residuals<'a>,
    /// The latest Jacobian, which is the slow part of a fit.
    slopes: RefCell<Option<DMatrix<f64>>>,
}

fn evaluate(residuals: Residuals, at: &DVector<f64>) -> Option<DVector<f64>> {
    let residuals = residuals(at.as_slice());
    residuals.iter().all(|residual| residual.abs() < 1e100).then(|| residuals.into())
}

impl LeastSquaresProblem<f64, Dyn, Dyn> for Fit<'_> {
    type ResidualStorage = Owned<f64, Dyn>;
    type JacobianStorage = Owned<f64, Dyn, Dyn>;
    type ParameterStorage = Owned<f64, Dyn>;

    fn set_params(&mut self, values: &DVector<f64>) {
        self.values.copy_from(values);
    }

    fn params(&self) -> DVector<f64> {
        self.values.clone()
    }

    fn residuals(&self) -> Option<DVector<f64>> {
        evaluate(self.residuals, &self.values)
    }

    fn jacobian(&self) -> Option<DMatrix<f64>> {
        let (here, Self { values, residuals, .. }) = (self.residuals()?, self);
        let slope = |index: usize| {
            let mut perturbed = values.clone();
            perturbed[index] += DIFFERENCE_STEP;
            Some((evaluate(*residuals, &perturbed)? - &here) / DIFFERENCE_STEP)
        };
        let columns = (0..values.len()).into_par_iter().map(slope).collect::<Option<Vec<_>>>()?;
        let slopes = DMatrix::from_columns(&columns);
        self.slopes.replace(Some(slopes.clone()));
        Some(slopes)
    }
}

/// Returns `None` if there are fewer residuals than parameters, or if a residual is not finite.
pub(crate) fn solve(
    start: &[f64],
    residuals: impl Fn(&[f64]) -> Vec<f64> + Sync,
) -> Option<Solution> {
    solve_within(1e-9, start, residuals)
}

/// Stops once a step lowers the sum of squares by less than the share `tolerance` of it.
pub(crate) fn solve_within(
    tolerance: f64,
    start: &[f64],
    residuals: impl Fn(&[f64]) -> Vec<f64> + Sync,
) -> Option<Solution> {
    minimise(20, tolerance, start, &residuals)
}

/// Like [`solve_within`], with at most `patience` steps for each parameter.
pub(crate) fn minimise(
    patience: usize,
    tolerance: f64,
    start: &[f64],
    residuals: Residuals,
) -> Option<Solution> {
    let fit =
        Fit { values: DVector::from_column_slice(start), residuals, slopes: RefCell::default() };
    (!start.is_empty() && fit.residuals()?.len() >= start.len()).then_some(())?;
    let method =
        LevenbergMarquardt::new().with_ftol(tolerance).with_xtol(1e-7).with_patience(patience);
    let (fit, report) = method.minimize(fit);
    // The last step was small, so the Jacobian before it is good enough for the uncertainties.
    let (residuals, slopes) = (fit.residuals()?, fit.slopes.take().or_else(|| fit.jacobian())?);
    let covariance = slopes.tr_mul(&slopes).try_inverse();
    let sensitivity = |index: usize| {
        let variance = covariance.as_ref().map(|covariance| covariance[(index, index)]);
        variance.filter(|variance| *variance > 0.0).map_or(f64::INFINITY, f64::sqrt)
    };
    Some(Solution {
        steps: report.number_of_evaluations,
        values: fit.values.as_slice().to_vec(),
        residuals: residuals.as_slice().to_vec(),
        sensitivities: (0..start.len()).map(sensitivity).collect(),
    })
}

pub(crate) fn sum_of_squares(values: &[f64]) -> f64 {
    values.iter().map(|value| value * value).sum()
}

/// Returns NaN for an empty slice.
pub(crate) fn root_mean_square(values: &[f64]) -> f64 {
    (sum_of_squares(values) / values.len() as f64).sqrt()
}

impl Solution {
    /// The residuals' standard deviation, given that `other_parameters` more values were fitted. It
    /// is increased for autocorrelated residuals, which hold less information than independent
    /// ones.
    pub fn residual_deviation(&self, other_parameters: usize, noise: f64) -> f64 {
        let squares = sum_of_squares(&self.residuals);
        let degrees_of_freedom =
            self.residuals.len().saturating_sub(other_parameters + self.values.len()).max(1);
        let neighbours: f64 = self.residuals.windows(2).map(|pair| pair[0] * pair[1]).sum();
        let autocorrelation = (neighbours / squares.max(1e-12)).clamp(0.0, 0.99);
        (squares / degrees_of_freedom as f64 * (1.0 + autocorrelation) / (1.0 - autocorrelation))
            .sqrt()
            .max(noise)
    }
}
