//! Plots as SVG text, drawn by `plotters`, which escapes every label.

mod axis;
mod canvas;
mod chart;
mod graph;

pub use axis::Scale;
pub use chart::{Chart, Mark, Point, Width};
pub use graph::{MOST_EDGES, draw_graph};
pub use plotters::style::RGBColor as Color;

pub const INK: Color = Color(40, 46, 56);
pub const GREY: Color = Color(112, 120, 132);
pub const PALE: Color = Color(190, 196, 205);
pub const BLUE: Color = Color(0, 114, 178);
pub const RED: Color = Color(213, 94, 0);

/// For lines with names. All are dark enough to be read as text on white.
pub const PALETTE: [Color; 10] = [
    BLUE,
    RED,
    Color(0, 140, 102),
    Color(190, 90, 150),
    Color(196, 136, 0),
    Color(104, 76, 180),
    Color(50, 160, 205),
    Color(140, 86, 60),
    Color(120, 140, 30),
    Color(170, 30, 60),
];
