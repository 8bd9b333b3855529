//! Axes that fit any data: one value, none, zeros among logarithms, or numbers of any size.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};

use crate::text::shortened;

/// The share of the data's extent that is left free at an end.
const MARGIN: f64 = 0.04;
/// Differences of values up to this size are finite.
const LARGEST: f64 = 1e300;
/// The characters that fit between two ticks of a horizontal axis.
const CHARACTERS_PER_TICK: usize = 12;
const STRETCH_NAME_LENGTH: usize = 12;

#[derive(Clone)]
pub enum Scale {
    Linear,
    /// Linear from zero, with whole numbers as ticks.
    Count,
    /// Zero has a place of its own, beyond the smallest positive value.
    Log,
    /// As `Log`, with the largest value first.
    FallingLog,
    /// So many cells, numbered from 0.
    Cells(usize),
    /// As `Cells`, from the top down.
    Rows(usize),
    /// As `Rows`, with a name for each.
    Named(Vec<String>),
    /// Stretches that follow each other from zero: the end of each, and the name at its middle.
    Stretches(Vec<(f64, String)>),
}

#[derive(Clone)]
pub struct Axis {
    /// The positions of the two ends. A position is a value, or its logarithm.
    ends: [f64; 2],
    /// On a logarithmic axis, the position of zero.
    zero: Option<f64>,
    ticks: Vec<(f64, String)>,
}

impl Axis {
    /// An axis that holds the finite `values`, with about `most` ticks at most.
    pub fn new(scale: &Scale, values: impl Iterator<Item = f64>, most: usize) -> Self {
        let values: Vec<f64> = values.filter(|value| value.abs() < LARGEST).collect();
        let plain = |ends, ticks| Self { ends, zero: None, ticks };
        let cells = |count: usize| labelled(round_values([0.0, count as f64 - 1.0], most, 1.0));
        match scale {
            Scale::Linear => {
                let ends = padded(extremes(values.into_iter()), 0.0);
                plain(ends, labelled(round_values(ends, most, 0.0)))
            }
            Scale::Count => {
                let ends = [0.0, (1.0 + MARGIN) * values.into_iter().fold(1.0, f64::max)];
                plain(ends, labelled(round_values(ends, most, 1.0)))
            }
            Scale::Log => Self::logarithmic(&values, most),
            Scale::FallingLog => {
                let rising = Self::logarithmic(&values, most);
                Self { ends: [rising.ends[1], rising.ends[0]], ..rising }
            }
            &Scale::Cells(count) => plain([-0.5, count as f64 - 0.5], cells(count)),
            &Scale::Rows(count) => plain([count as f64 - 0.5, -0.5], cells(count)),
            Scale::Named(names) => {
                plain([names.len() as f64 - 0.5, -0.5], (0..).map(f64::from).zip(names.clone()).collect())
            }
            Scale::Stretches(stretches) => {
                let length = stretches.last().map_or(1.0, |last| last.0);
                plain([0.0, length], stretch_names(stretches, length / (CHARACTERS_PER_TICK * most) as f64))
            }
        }
    }

    fn logarithmic(values: &[f64], most: usize) -> Self {
        let positive = || values.iter().filter(|&&value| value > 0.0).map(|value| value.log10());
        if positive().next().is_none() {
            return Self { ends: [-1.0, 1.0], zero: Some(0.0), ticks: vec![(0.0, "0".into())] };
        }
        let [low, high] = padded(extremes(positive()), 0.3);
        let is_inside = |value: &f64| (low..=high).contains(&value.log10());
        let multiples = |factors: &[f64]| -> Vec<f64> {
            let decades = (low.floor() as i32..=high as i32).map(|power| 10_f64.powi(power));
            decades
                .flat_map(|decade| factors.iter().map(move |factor| factor * decade))
                .filter(is_inside)
                .collect()
        };
        let mut ticks = labelled(match high - low {
            ..1.0 => round_values([low, high].map(|end| 10_f64.powf(end)), most, 0.0),
            ..2.5 => multiples(&[1.0, 2.0, 5.0]),
            _ => {
                round_values([low, high], most + 1, 1.0).into_iter().map(|power| 10_f64.powf(power)).collect()
            }
        });
        let zero = low - 2.0 * MARGIN * (high - low);
        let has_zero = values.iter().any(|&value| value <= 0.0);
        ticks.extend(has_zero.then(|| (0.0, "0".into())));
        Self {
            ends: [if has_zero { zero - MARGIN * (high - low) } else { low }, high],
            zero: Some(zero),
            ticks,
        }
    }

    /// The characters in the longest tick.
    pub fn widest_tick(&self) -> usize {
        self.ticks.iter().map(|(_, text)| text.chars().count()).max().unwrap_or(0)
    }

    fn position(&self, value: f64) -> f64 {
        self.zero.map_or(value, |zero| if value > 0.0 { value.log10() } else { zero })
    }
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (first, last): (i32, i32)) -> i32 {
        let share = (self.position(*value) - self.ends[0]) / (self.ends[1] - self.ends[0]);
        first + (share.clamp(0.0, 1.0) * f64::from(last - first)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        let ticks = self.ticks.iter().map(|&(value, _)| value);
        if hint.weight().allow_light_points() { Vec::new() } else { ticks.collect() }
    }

    fn range(&self) -> Range<f64> {
        let [start, end] = self.ends.map(|end| if self.zero.is_some() { 10_f64.powf(end) } else { end });
        start..end
    }
}

impl ValueFormatter<f64> for Axis {
    fn format_ext(&self, value: &f64) -> String {
        self.ticks.iter().find(|(tick, _)| tick == value).map_or_else(String::new, |(_, text)| text.clone())
    }
}

/// A tick in the middle of each stretch whose name has room, if a character is so wide.
fn stretch_names(stretches: &[(f64, String)], character: f64) -> Vec<(f64, String)> {
    let (mut ticks, mut start, mut taken) = (Vec::new(), 0.0, f64::NEG_INFINITY);
    for (end, name) in stretches {
        let name = shortened(name, STRETCH_NAME_LENGTH);
        let (middle, reach) = ((start + end) / 2.0, character * (name.chars().count() as f64 + 0.5) / 2.0);
        if middle - reach >= taken {
            taken = middle + reach;
            ticks.push((middle, name));
        }
        start = *end;
    }
    ticks
}

fn extremes(values: impl Iterator<Item = f64>) -> [f64; 2] {
    values.map(|value| [value; 2]).reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]).unwrap_or([0.0; 2])
}

/// The interval with its margins, and at least `least_width` wide.
fn padded([low, high]: [f64; 2], least_width: f64) -> [f64; 2] {
    let size = low.abs().max(high.abs());
    let margin = match high - low {
        width if width < least_width => least_width / 2.0,
        width if width > 1e-6 * size && width > 1.0 / LARGEST => MARGIN * width,
        _ if size > 1.0 / LARGEST => 0.1 * size,
        _ => 1.0,
    };
    [low - margin, high + margin]
}

/// The multiples in an interval of a step that is 1, 2 or 5 times a power of ten.
fn round_values([low, high]: [f64; 2], most: usize, least_step: f64) -> Vec<f64> {
    let rough = ((high - low) / most as f64).max(least_step);
    let decade = 10_f64.powf(rough.log10().floor());
    let step = decade * [1.0, 2.0, 5.0].into_iter().find(|factor| factor * decade >= rough).unwrap_or(10.0);
    let multiples = (low / step).ceil() as i64..=(high / step).floor() as i64;
    multiples.take(most + 1).map(|multiple| multiple as f64 * step).collect()
}

/// All ticks in one notation, without the digits that rounding has added.
fn labelled(ticks: Vec<f64>) -> Vec<(f64, String)> {
    let is_plain = ticks.iter().all(|&tick| tick == 0.0 || (0.99e-4..1e6).contains(&tick.abs()));
    let text = |tick: f64| {
        let tick: f64 = format!("{tick:.9e}").parse().unwrap_or(tick);
        if is_plain || tick == 0.0 { format!("{tick}") } else { format!("{tick:e}") }.replace('-', "−")
    };
    ticks.into_iter().map(|tick| (tick, text(tick))).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ticks(scale: Scale, values: &[f64]) -> Vec<String> {
        Axis::new(&scale, values.iter().copied(), 6).ticks.into_iter().map(|(_, text)| text).collect()
    }

    #[test]
    fn ticks_are_round_numbers() {
        assert_eq!(ticks(Scale::Linear, &[-0.1, 0.31]), ["−0.1", "0", "0.1", "0.2", "0.3"]);
        assert_eq!(ticks(Scale::Log, &[1e-7, 1e-4, 0.0]), ["1e−7", "1e−6", "1e−5", "1e−4", "0"]);
        assert_eq!(ticks(Scale::Cells(1), &[]), ["0"]);
    }

    #[test]
    fn any_values_keep_their_order_inside_the_axis() {
        let cases: [&[f64]; 5] = [&[0.0], &[3.0], &[0.0, 1e-9, 2.0], &[1e-250, 1e250], &[1e9, 1e9 + 1e4]];
        for values in cases {
            for scale in [Scale::Linear, Scale::Log] {
                let axis = Axis::new(&scale, values.iter().copied().chain([f64::NAN, f64::INFINITY]), 6);
                let places: Vec<i32> = values.iter().map(|value| axis.map(value, (0, 1000))).collect();
                assert!(
                    places.is_sorted() && places.iter().all(|place| (1..1000).contains(place)),
                    "{values:?}"
                );
                assert!(!axis.ticks.is_empty(), "{values:?}");
            }
        }
    }
}
