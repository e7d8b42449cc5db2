//! Fitting a power law to measurements.

/// The curve y = constant · x^slope.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Fit {
    /// The exponent, which is the slope on log-log axes.
    pub slope: f64,
    /// The value at x = 1.
    pub constant: f64,
}

/// Least squares on the logarithms of the positive points. It takes two with different x.
///
/// ```
/// let fit = outcore_experiments::report::fit(&[(1.0, 3.0), (2.0, 12.0), (4.0, 48.0)]).unwrap();
/// assert!((fit.slope - 2.0).abs() < 1e-9 && (fit.constant - 3.0).abs() < 1e-9);
/// ```
pub fn fit(points: &[(f64, f64)]) -> Option<Fit> {
    let logs = points.iter().map(|(x, y)| (x.ln(), y.ln()));
    let logs: Vec<_> = logs.filter(|(x, y)| x.is_finite() && y.is_finite()).collect();
    logs.iter().find(|(x, _)| *x != logs[0].0)?;
    let mean =
        |of: &dyn Fn(&(f64, f64)) -> f64| logs.iter().map(of).sum::<f64>() / logs.len() as f64;
    let (x, y) = (mean(&|p| p.0), mean(&|p| p.1));
    let slope = mean(&|p| (p.0 - x) * (p.1 - y)) / mean(&|p| (p.0 - x).powi(2));
    Some(Fit { slope, constant: (y - slope * x).exp() })
}
