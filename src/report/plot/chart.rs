//! A chart: marks on two axes that are fitted to them.

use plotters::coord::cartesian::Cartesian2d;
use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use super::axis::{Axis, Scale};
use super::canvas::{Canvas, Drawn, UNIT, font, label, stroke, svg};
use super::{GREY, INK, PALE};
use crate::io::stored::spread;
use crate::text::shortened;

/// A longer line is thinned to this many points.
const MOST_POINTS: usize = 1000;
/// The most stems on each side of zero.
const MOST_STEMS: usize = 600;
const GRID: RGBColor = RGBColor(234, 237, 241);
/// In pixels: the size of text, the width of its usual character, and the distance between names.
const TEXT: f64 = 12.0;
const CHARACTER: i32 = 7;
const NAME_SPACING: i32 = 14;
const NAME_LENGTH: usize = 26;

pub type Point = (f64, f64);
type Plot<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<Axis, Axis>>;

/// How much of the page's width a figure takes.
#[derive(Clone, Copy, PartialEq)]
pub enum Width {
    Full,
    Half,
}

/// Points that are not finite are left out.
pub enum Mark {
    /// With its width in pixels. A line of one point is a dot.
    Line(Vec<Point>, f64),
    /// With their radius in pixels.
    Dots(Vec<Point>, f64),
    /// Opposite corners, and the opacity.
    Block([Point; 2], f64),
    /// The middle, and the distance to either end.
    ErrorBar(Point, f64),
    /// A name in the right margin, led to from the end of a line.
    Name(Point, String),
    /// A name beside a point. It is left out if earlier ones leave it no room.
    Label(Point, String),
    /// A dashed line at an x, named above the chart on the given side.
    Upright(f64, String, HPos),
    /// A dashed line at a y.
    Level(f64),
}

pub struct Chart {
    pub width: Width,
    x: (Scale, String),
    y: (Scale, String),
    marks: Vec<(Mark, RGBColor)>,
}

impl Chart {
    /// Each axis has a scale and a title.
    pub fn new(width: Width, x: (Scale, &str), y: (Scale, &str)) -> Self {
        Self { width, x: (x.0, x.1.into()), y: (y.0, y.1.into()), marks: Vec::new() }
    }

    /// Later marks cover earlier ones.
    pub fn add(&mut self, mark: Mark, color: RGBColor) {
        self.marks.push((mark, color));
    }

    pub fn line(&mut self, xs: &[f64], ys: &[f64], color: RGBColor) {
        self.add(Mark::Line(xs.iter().copied().zip(ys.iter().copied()).collect(), 1.75), color);
    }

    /// A stem from zero to each of `values` that is not zero, at its index. Where they crowd, only the
    /// longest are drawn, which hide the others anyway.
    pub fn stems(&mut self, values: &[f64], color: RGBColor) {
        let (run, mut tips) = (values.len().div_ceil(MOST_STEMS).max(1), Vec::new());
        for (values, first) in values.chunks(run).zip((0..).step_by(run)) {
            let points = || values.iter().enumerate().map(|(index, &value)| ((first + index) as f64, value));
            tips.extend(points().filter(|point| point.1 > 0.0).max_by(|a, b| a.1.total_cmp(&b.1)));
            tips.extend(points().filter(|point| point.1 < 0.0).min_by(|a, b| a.1.total_cmp(&b.1)));
        }
        self.add(Mark::Line(vec![(-0.5, 0.0), (values.len() as f64 - 0.5, 0.0)], 1.0), PALE);
        tips.iter().for_each(|&tip| self.add(Mark::Line(vec![(tip.0, 0.0), tip], 1.0), color));
        let radius = if tips.len() > 150 { 1.5 } else { 2.75 };
        self.add(Mark::Dots(tips, radius), color);
    }

    pub fn svg(&self) -> String {
        let (size, x_ticks) = if self.width == Width::Full { ([960, 380], 10) } else { ([468, 290], 6) };
        let extent = || self.marks.iter().flat_map(|(mark, _)| mark.extent());
        let x = Axis::new(&self.x.0, extent().map(|point| point.0), x_ticks);
        let y = Axis::new(&self.y.0, extent().map(|point| point.1), 7);
        let longest_name = self.names().map(|(_, name, _)| name.chars().count() as i32).max();
        svg(size, |canvas| {
            let mut plot = ChartBuilder::on(canvas)
                .margin_top(20 * UNIT)
                .margin_right(longest_name.map_or(18, |length| 26 + CHARACTER * length) * UNIT)
                .margin_left(2 * UNIT)
                .margin_bottom(2 * UNIT)
                .x_label_area_size(40 * UNIT)
                .y_label_area_size((32 + CHARACTER * y.widest_tick().max(3) as i32) * UNIT)
                .build_cartesian_2d(x, y)?;
            plot.configure_mesh()
                .bold_line_style(stroke(GRID, 1.0))
                .axis_style(stroke(PALE, 1.0))
                .set_all_tick_mark_size(4 * UNIT)
                .label_style(font(TEXT, GREY))
                .axis_desc_style(font(TEXT + 1.0, INK))
                .x_desc(&self.x.1)
                .y_desc(&self.y.1)
                .draw()?;
            self.marks.iter().try_for_each(|(mark, color)| mark.draw(*color, &plot, canvas))?;
            self.draw_labels(&plot, canvas)?;
            self.draw_names(&plot, canvas)
        })
    }

    fn names(&self) -> impl Iterator<Item = (Point, String, RGBColor)> {
        self.marks.iter().filter_map(|(mark, color)| match mark {
            Mark::Name(end, name) if is_finite(end) => Some((*end, shortened(name, NAME_LENGTH), *color)),
            _ => None,
        })
    }

    /// Each goes to the right of its point, or else to the left, and a little lower or higher if it must.
    fn draw_labels(&self, plot: &Plot<'_, '_>, canvas: &Canvas<'_>) -> Drawn {
        let (across, _) = plot.plotting_area().get_pixel_range();
        let mut taken: Vec<([i32; 2], i32)> = Vec::new();
        for (mark, color) in &self.marks {
            let Mark::Label(point, name) = mark else { continue };
            let ((x, y), name) = (plot.backend_coord(point), shortened(name, NAME_LENGTH));
            let (gap, width) = (6 * UNIT, CHARACTER * (name.chars().count() as i32 + 1) * UNIT);
            let sides =
                [([x, x + gap + width], x + gap, HPos::Left), ([x - gap - width, x], x - gap, HPos::Right)];
            let is_free = |[left, right]: [i32; 2], y: i32| {
                let is_clear = |&(other, height): &([i32; 2], i32)| {
                    (y - height).abs() >= NAME_SPACING * UNIT || right < other[0] || other[1] < left
                };
                across.start <= left && right <= across.end && taken.iter().all(is_clear)
            };
            let heights = [0, 1, -1].map(|step| y + step * NAME_SPACING * UNIT / 2);
            let mut places = heights.into_iter().flat_map(|y| sides.map(|side| (side, y)));
            let place = places.find(|&(side, y)| is_finite(point) && is_free(side.0, y));
            let Some(((ends, start, anchor), y)) = place else { continue };
            canvas.draw_text(&name, &label(TEXT, *color, anchor), (start, y))?;
            taken.push((ends, y));
        }
        Ok(())
    }

    fn draw_names(&self, plot: &Plot<'_, '_>, canvas: &Canvas<'_>) -> Drawn {
        let (across, down) = plot.plotting_area().get_pixel_range();
        let mut names: Vec<_> =
            self.names().map(|(end, name, color)| (plot.backend_coord(&end), name, color)).collect();
        names.sort_by_key(|(end, _, _)| end.1);
        let wanted: Vec<i32> = names.iter().map(|(end, _, _)| end.1).collect();
        let heights = set_apart(&wanted, NAME_SPACING * UNIT, [down.start, down.end]);
        for ((end, name, color), height) in names.into_iter().zip(heights) {
            let leader = vec![(end.0 + 3 * UNIT, end.1), (across.end + 8 * UNIT, height)];
            canvas.draw(&PathElement::new(leader, stroke(color.mix(0.45), 0.75)))?;
            canvas.draw_text(&name, &label(TEXT, color, HPos::Left), (across.end + 11 * UNIT, height))?;
        }
        Ok(())
    }
}

impl Mark {
    /// The points that the axes must hold. NaN asks nothing of an axis.
    fn extent(&self) -> Vec<Point> {
        match self {
            Self::Line(points, _) | Self::Dots(points, _) => {
                points.iter().copied().filter(is_finite).collect()
            }
            Self::Block(corners, _) => corners.to_vec(),
            &Self::ErrorBar((x, y), reach) => vec![(x, y - reach), (x, y + reach)],
            Self::Name(end, _) | Self::Label(end, _) => vec![*end],
            &Self::Upright(x, ..) => vec![(x, f64::NAN)],
            &Self::Level(y) => vec![(f64::NAN, y)],
        }
    }

    fn draw(&self, color: RGBColor, plot: &Plot<'_, '_>, canvas: &Canvas<'_>) -> Drawn {
        let (across, down) = plot.plotting_area().get_pixel_range();
        let extent = self.extent();
        let mut places: Vec<_> = extent.iter().map(|point| plot.backend_coord(point)).collect();
        let dot = |&place: &(i32, i32), radius: f64| {
            canvas.draw(&Circle::new(place, (radius * f64::from(UNIT)) as i32, color.filled()))
        };
        let dashes = |ends: [(i32, i32); 2]| {
            let style = stroke(color, 1.0);
            canvas.draw(&plotters::element::DashedPathElement::new(ends, 4 * UNIT, 3 * UNIT, style))
        };
        match self {
            Self::Line(..) if places.len() == 1 => dot(&places[0], 3.0),
            Self::Line(_, width) => {
                places = spread(places.len(), MOST_POINTS).map(|index| places[index]).collect();
                canvas.draw(&PathElement::new(places, stroke(color, *width)))
            }
            Self::Dots(_, radius) => places.iter().try_for_each(|place| dot(place, *radius)),
            Self::Block(..) | Self::ErrorBar(..) if !extent.iter().all(is_finite) => Ok(()),
            Self::Block(_, opacity) => {
                canvas.draw(&Rectangle::new([places[0], places[1]], color.mix(*opacity).filled()))
            }
            Self::ErrorBar(..) => {
                let cap = |(x, y): (i32, i32)| [(x, y), (x - 2 * UNIT, y), (x + 2 * UNIT, y), (x, y)];
                canvas.draw(&PathElement::new([cap(places[0]), cap(places[1])].concat(), stroke(color, 1.0)))
            }
            Self::Name(..) | Self::Label(..) => Ok(()),
            Self::Upright(_, name, anchor) => {
                let x = places[0].0;
                dashes([(x, down.start), (x, down.end)])?;
                canvas.draw_text(name, &label(TEXT, color, *anchor), (x, down.start - 9 * UNIT))
            }
            Self::Level(_) => dashes([(across.start, places[0].1), (across.end, places[0].1)]),
        }
    }
}

fn is_finite(point: &Point) -> bool {
    point.0.is_finite() && point.1.is_finite()
}

/// The places nearest to the increasing `wanted` ones that are `spacing` apart: an isotonic
/// regression, by pooling adjacent violators, once the spacing has been taken out.
fn set_apart(wanted: &[i32], spacing: i32, [first, last]: [i32; 2]) -> Vec<i32> {
    let mut pools: Vec<(i32, i32)> = Vec::new();
    for (index, place) in (0..).zip(wanted) {
        let (mut sum, mut count) = (place - index * spacing, 1);
        while let Some(pool) = pools.pop_if(|pool| pool.0 * count > sum * pool.1) {
            (sum, count) = (sum + pool.0, count + pool.1);
        }
        pools.push((sum, count));
    }
    let latest = last - (wanted.len() as i32 - 1) * spacing;
    let means = pools.into_iter().flat_map(|(sum, count)| std::iter::repeat_n(sum / count, count as usize));
    (0..).zip(means).map(|(index, mean)| mean.min(latest).max(first) + index * spacing).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn crowded_names_move_apart_and_stay_inside() {
        assert_eq!(set_apart(&[0, 0, 50, 50, 50, 100, 100], 10, [0, 100]), [0, 10, 40, 50, 60, 90, 100]);
    }
}
