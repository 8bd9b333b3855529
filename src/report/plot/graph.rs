//! The network of agents, laid out so that distance on the page follows distance in hops.

use std::collections::VecDeque;
use std::f64::consts::TAU;

use plotters::prelude::*;
use plotters::style::text_anchor::HPos;
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

use super::canvas::{UNIT, label, stroke, svg};
use crate::io::stored::spread;

/// Of more edges than this, an even sample is drawn.
pub const MOST_EDGES: usize = 2500;
const MOST_DOTS: usize = 1024;
/// More agents than these stand on a circle, and go without their numbers.
const MOST_ARRANGED: usize = 256;
const MOST_NUMBERED: usize = 64;
const SIZE: [i32; 2] = [468, 320];
const SWEEPS: i32 = 100;

pub fn draw_graph(agents: usize, edges: &[[usize; 2]]) -> String {
    let is_complete = edges.len() == agents * (agents - 1) / 2;
    let turn = |agent: usize| TAU * agent as f64 / agents as f64;
    let mut places: Vec<[f64; 2]> =
        (0..agents).map(|agent| [-turn(agent).cos(), -turn(agent).sin()]).collect();
    if !is_complete && agents <= MOST_ARRANGED {
        reduce_stress(&mut places, edges);
        lay_flat(&mut places);
    }
    let radius = (400 / agents as i32).clamp(2, 11);
    let places = fitted(&places, radius + 6);
    let edge_style = stroke(super::GREY.mix((8.0 / (edges.len() as f64).sqrt()).min(0.7)), 1.0);
    svg(SIZE, |canvas| {
        for edge in spread(edges.len(), MOST_EDGES) {
            canvas.draw(&PathElement::new(edges[edge].map(|agent| places[agent]), edge_style))?;
        }
        for agent in spread(agents, MOST_DOTS) {
            canvas.draw(&Circle::new(places[agent], radius * UNIT, super::BLUE.filled()))?;
            if agents <= MOST_NUMBERED {
                let style = label(f64::from(radius + 2).min(12.0), WHITE, HPos::Center);
                canvas.draw_text(&agent.to_string(), &style, (places[agent].0, places[agent].1 + UNIT))?;
            }
        }
        Ok(())
    })
}

/// Minimises Σ (‖xᵢ − xⱼ‖ − dᵢⱼ)² / dᵢⱼ² over pairs dᵢⱼ hops apart, by stochastic gradient steps that shrink.
fn reduce_stress(places: &mut [[f64; 2]], edges: &[[usize; 2]]) {
    let mut pairs = hops(places.len(), edges);
    let first_step = pairs.iter().map(|&(_, _, hops)| hops * hops).fold(1.0, f64::max);
    let mut random = ChaCha8Rng::seed_from_u64(0);
    for sweep in 0..SWEEPS {
        let step = first_step * (0.01 / first_step).powf(f64::from(sweep) / f64::from(SWEEPS - 1));
        pairs.shuffle(&mut random);
        for &(a, b, hops) in &pairs {
            let apart = [0, 1].map(|axis| places[a][axis] - places[b][axis]);
            let distance = apart[0].hypot(apart[1]).max(1e-9);
            let pull = (step / (hops * hops)).min(1.0) * (distance - hops) / (2.0 * distance);
            places[a] = [0, 1].map(|axis| places[a][axis] - pull * apart[axis]);
            places[b] = [0, 1].map(|axis| places[b][axis] + pull * apart[axis]);
        }
    }
}

/// Every connected pair of agents, and the length of the shortest path between them.
fn hops(agents: usize, edges: &[[usize; 2]]) -> Vec<(usize, usize, f64)> {
    let mut neighbors = vec![Vec::new(); agents];
    for &[a, b] in edges {
        neighbors[a].push(b);
        neighbors[b].push(a);
    }
    let mut pairs = Vec::new();
    for start in 0..agents {
        let (mut seen, mut queue) = (vec![false; agents], VecDeque::from([(start, 0.0)]));
        seen[start] = true;
        while let Some((agent, hops)) = queue.pop_front() {
            pairs.extend((agent > start).then_some((start, agent, hops)));
            let unseen = neighbors[agent].iter().filter(|&&next| !std::mem::replace(&mut seen[next], true));
            queue.extend(unseen.map(|&next| (next, hops + 1.0)));
        }
    }
    pairs
}

/// Turns the layout to where it is least tall.
fn lay_flat(places: &mut Vec<[f64; 2]>) {
    let turned = |degrees: i32| -> Vec<[f64; 2]> {
        let (sine, cosine) = f64::from(degrees).to_radians().sin_cos();
        places.iter().map(|&[x, y]| [cosine * x - sine * y, sine * x + cosine * y]).collect()
    };
    let height = |places: &[[f64; 2]]| span(places, 1).1;
    *places = (0..180).map(turned).min_by(|a, b| height(a).total_cmp(&height(b))).unwrap_or_default();
}

/// The middle and the extent of the layout along an axis.
fn span(places: &[[f64; 2]], axis: usize) -> (f64, f64) {
    let along = || places.iter().map(|place| place[axis]);
    let (low, high) = (along().fold(f64::MAX, f64::min), along().fold(f64::MIN, f64::max));
    (low.midpoint(high), high - low)
}

/// The layout on the canvas, as large as fits within `margin` pixels of its edges.
fn fitted(places: &[[f64; 2]], margin: i32) -> Vec<(i32, i32)> {
    let spans = [0, 1].map(|axis| span(places, axis));
    let room = |axis: usize| f64::from(SIZE[axis] - 2 * margin) / spans[axis].1.max(1e-9);
    let zoom = room(0).min(room(1)) * f64::from(UNIT);
    let unit =
        |place: &[f64; 2], axis: usize| SIZE[axis] * UNIT / 2 + (zoom * (place[axis] - spans[axis].0)) as i32;
    places.iter().map(|place| (unit(place, 0), unit(place, 1))).collect()
}
