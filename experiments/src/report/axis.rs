//! An axis: its range, its scale, and ticks with short labels.

use std::ops::Range;

use outcore_storage::Bytes;
use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};
use plotters::coord::types::RangedCoordf64;

const MOST_TICKS: usize = 6;
/// The share of an axis that stays empty beyond the outermost value.
const PADDING: f64 = 0.04;

/// A number to four significant digits, or whole if it has more before the point.
pub(crate) fn rounded(value: f64) -> String {
    if value != 0.0 && !(1e-4..1e15).contains(&value.abs()) {
        return format!("{value:.3e}").replace(".000e", "e");
    }
    let decimals = (3.0 - value.abs().log10().floor()).clamp(0.0, 8.0) as usize;
    let text = format!("{value:.decimals$}");
    if decimals == 0 { text } else { text.trim_end_matches('0').trim_end_matches('.').into() }
}

fn label(value: f64, bytes: bool) -> String {
    if bytes && value >= 1.0 {
        return Bytes(value.round() as usize).to_string();
    }
    let units = [(1e9, "G"), (1e6, "M"), (1e3, "k")];
    match units.into_iter().find(|(unit, _)| (*unit..1e12).contains(&value.abs())) {
        Some((unit, suffix)) => rounded(value / unit) + suffix,
        None if value.abs() >= 1e12 => format!("{value:.2e}").replace(".00e", "e"),
        None => rounded(value),
    }
}

fn extremes(values: impl Iterator<Item = f64>) -> Option<(f64, f64)> {
    values.map(|value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
}

fn even_ticks(range: Range<f64>, bytes: bool) -> Vec<f64> {
    if !bytes {
        return RangedCoordf64::from(range).key_points(MOST_TICKS);
    }
    let step = ((range.end - range.start) / MOST_TICKS as f64).log2().ceil().exp2();
    let first = (range.start / step).ceil();
    let ticks = (0..=MOST_TICKS).map(|at| (first + at as f64) * step);
    ticks.filter(|tick| range.contains(tick)).collect()
}

#[derive(Clone)]
pub(super) struct Axis {
    pub(super) range: Range<f64>,
    pub(super) log: bool,
    pub(super) ticks: Vec<(f64, String)>,
}

impl Axis {
    /// Covers `values`, which are finite, and also 0 if `from_zero`.
    pub(super) fn linear(values: impl Iterator<Item = f64>, from_zero: bool, bytes: bool) -> Self {
        let (low, high) = extremes(values.chain(from_zero.then_some(0.0))).unwrap_or((0.0, 1.0));
        let (low, high) = (low.clamp(-1e300, 1e300), high.clamp(-1e300, 1e300));
        let is_point = high - low <= high.abs() * 1e-9 + 1e-290;
        let pad = if is_point { high.abs().max(1.0) / 2.0 } else { (high - low) * PADDING };
        let range = if low == 0.0 { 0.0 } else { low - pad }..high + pad;
        Self::labelled(range.clone(), false, even_ticks(range, bytes), bytes)
    }

    /// Covers `values`, which are finite and positive.
    pub(super) fn log(values: impl Iterator<Item = f64>, bytes: bool) -> Self {
        let (low, high) = extremes(values.map(|v| v.clamp(1e-250, 1e250))).unwrap_or((1.0, 10.0));
        let pad = ((high.ln() - low.ln()) * PADDING).exp().max(1.05);
        let range = low / pad..high * pad;
        let base: f64 = if bytes { 2.0 } else { 10.0 };
        let powers = range.start.log(base).floor() as i32..=range.end.log(base).ceil() as i32;
        let multiples = |of: &[f64]| -> Vec<f64> {
            let all = powers.clone().flat_map(|power| of.iter().map(move |m| m * base.powi(power)));
            all.filter(|tick| range.contains(tick)).collect()
        };
        let mut ticks = multiples(&[1.0, 2.0, 5.0]);
        if bytes || ticks.len() > MOST_TICKS + 1 {
            ticks = multiples(&[1.0]);
            let every = ticks.len().div_ceil(MOST_TICKS + 1).max(1);
            ticks = ticks.into_iter().step_by(every).collect();
        }
        if ticks.len() < 3 {
            ticks = even_ticks(range.clone(), bytes);
        }
        Self::labelled(range, true, ticks, bytes)
    }

    /// Has these names at 0, -1, -2 and so on, so that they read downwards.
    pub(super) fn of_names(names: impl Iterator<Item = String>) -> Self {
        let ticks: Vec<_> = (0..).map(|at: i32| f64::from(-at)).zip(names).collect();
        Self { range: 0.4 - ticks.len() as f64..0.6, log: false, ticks }
    }

    fn labelled(range: Range<f64>, log: bool, ticks: Vec<f64>, bytes: bool) -> Self {
        let ticks = ticks.into_iter().map(|tick| (tick, label(tick + 0.0, bytes))).collect();
        Self { range, log, ticks }
    }

    pub(super) fn labels(&self) -> impl Iterator<Item = &str> {
        self.ticks.iter().map(|(_, label)| label.as_str())
    }
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (from, to): (i32, i32)) -> i32 {
        let scaled = |value: f64| if self.log { value.ln() } else { value };
        let [value, low, high] = [*value, self.range.start, self.range.end].map(scaled);
        from + (((value - low) / (high - low)).clamp(0.0, 1.0) * f64::from(to - from)).round()
            as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        let is_minor = hint.weight().allow_light_points();
        self.ticks.iter().filter(|_| !is_minor).map(|(tick, _)| *tick).collect()
    }

    fn range(&self) -> Range<f64> {
        self.range.clone()
    }
}

impl ValueFormatter<f64> for Axis {
    fn format_ext(&self, value: &f64) -> String {
        let tick = self.ticks.iter().find(|(tick, _)| tick == value);
        tick.map(|(_, label)| label.clone()).unwrap_or_default()
    }
}
