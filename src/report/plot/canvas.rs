//! The surface that every plot is drawn on.

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

/// Units to a pixel of the page. `plotters` rounds to whole units, which at 1 makes curves ragged.
pub const UNIT: i32 = 4;

pub type Canvas<'a> = DrawingArea<SVGBackend<'a>, Shift>;
pub type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;

/// The SVG of what `draw` puts on a canvas of so many pixels.
pub fn svg([width, height]: [i32; 2], draw: impl FnOnce(&Canvas<'_>) -> Drawn) -> String {
    let mut text = String::new();
    let size = ((width * UNIT) as u32, (height * UNIT) as u32);
    let canvas = SVGBackend::with_string(&mut text, size).into_drawing_area();
    draw(&canvas).and_then(|()| canvas.present()).expect("drawing into a string cannot fail");
    drop(canvas);
    text
}

pub fn font(pixels: f64, color: RGBColor) -> TextStyle<'static> {
    /// `plotters` divides sizes by this.
    const LINE_HEIGHT: f64 = 1.24;
    ("sans-serif", pixels * LINE_HEIGHT * f64::from(UNIT)).into_font().color(&color)
}

/// Text that is centred vertically on its position.
pub fn label(pixels: f64, color: RGBColor, anchor: HPos) -> TextStyle<'static> {
    font(pixels, color).pos(Pos::new(anchor, VPos::Center))
}

pub fn stroke(color: impl Color, pixels: f64) -> ShapeStyle {
    color.stroke_width((pixels * f64::from(UNIT)) as u32)
}
