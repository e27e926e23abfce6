//! The flow graph without its text: procedures side by side, each in layers, and the calls and returns between them.
//!
//! A call runs up a lane beside its procedure and over the top to the callee's entry. A return comes back underneath.

use std::ops::Range;

use itertools::Itertools;
use rayon::prelude::*;

use super::{
    canvas::{Canvas, Fill, Ink, LINE, Point, Rect, width_of},
    layers::{self, Layout, Link},
};
use crate::{
    collections::Interner,
    program::{Block, Edge, EdgeKind, Program},
};

/// The most effort for one procedure, and for all. The rest are drawn as columns.
const MAX_EFFORT: usize = 1_500;
const MAX_TOTAL_EFFORT: usize = 100_000;
const MARGIN: f64 = 14.0;
const LANE: f64 = 11.0;
const MAX_LABEL: usize = 24;

/// One procedure, laid out.
pub struct Panel<'a> {
    name: &'a str,
    /// Its blocks, by position.
    pub blocks: Range<usize>,
    links: Vec<Link>,
    layout: Layout,
}

/// `sizes` has a box for each of `blocks`.
pub fn panels<'a>(program: &'a Program, blocks: &[Block], sizes: &[Point], edges: &[Edge<usize>]) -> Vec<Panel<'a>> {
    let mut start = 0;
    let runs = blocks.chunk_by(|a, b| a.procedure == b.procedure).map(|own| {
        start += own.len();
        start - own.len()..start
    });
    let runs = runs.collect_vec();
    let mut links = runs.iter().map(|_| Vec::new()).collect_vec();
    // The side for true comes first, and so stands on the left.
    for edge in edges.iter().filter(|it| it.kind == EdgeKind::Next).sorted_by_key(|it| (it.from, it.case != "true")) {
        let run = runs.partition_point(|run| run.end <= edge.from);
        let label = if edge.case.len() > MAX_LABEL {
            format!("{}, …", edge.case.split(',').next().unwrap_or_default())
        } else {
            edge.case.clone()
        };
        let link = |to: usize| Link { from: edge.from - runs[run].start, to: to - runs[run].start, label };
        links[run].extend(Some(edge.to).filter(|to| runs[run].contains(to)).map(link));
    }
    let (mut total, mut is_layered) = (0, vec![false; runs.len()]);
    let branching = links.iter().enumerate().filter(|(_, links)| !layers::is_chain(links));
    for (effort, run) in branching.map(|(run, links)| (layers::effort(links) + runs[run].len(), run)).sorted() {
        total += effort;
        is_layered[run] = effort <= MAX_EFFORT && total <= MAX_TOTAL_EFFORT;
    }
    let panel = |((run, links), is_layered): ((Range<usize>, Vec<Link>), bool)| {
        let place = if is_layered { layers::layered } else { layers::column };
        let layout = place(&sizes[run.clone()], &links);
        Panel { name: &program.procedures[blocks[run.start].procedure].name, blocks: run, links, layout }
    };
    runs.into_par_iter().zip(links).zip(is_layered).map(panel).collect()
}

/// Draws the frames and edges of `panels`, whose blocks are one run. Returns the box of each of those blocks.
pub fn draw(canvas: &mut Canvas, panels: &mut [Panel<'_>], edges: &[Edge<usize>]) -> Vec<Rect> {
    let runs = panels.iter().map(|panel| panel.blocks.clone()).collect_vec();
    let (first, end) = (runs[0].start, runs[runs.len() - 1].end);
    let panel_of = |block: usize| runs.partition_point(|run| run.end <= block);
    // Each call and return, by its block in the caller and its block in the callee.
    let is_drawn = |edge: &&Edge<usize>| {
        edge.kind != EdgeKind::Next && [edge.from, edge.to].iter().all(|it| (first..end).contains(it))
    };
    let crossings = edges.iter().filter(is_drawn).map(|edge| match edge.kind {
        EdgeKind::Call => (edge.from, edge.to, edge.kind),
        _ => (edge.to, edge.from, edge.kind),
    });
    let crossings = crossings.collect_vec();
    let channels = |kind| crossings.iter().filter(|it| it.2 == kind).map(|it| it.1).collect::<Interner<_>>();
    let (above, below) = (channels(EdgeKind::Call), channels(EdgeKind::Return));
    let mut lanes = vec![Interner::default(); panels.len()];
    crossings.iter().for_each(|&(caller, callee, kind)| _ = lanes[panel_of(caller)].insert((callee, kind)));

    let (mut x, top, mut frames) = (MARGIN, MARGIN + LANE * above.len() as f64, Vec::new());
    for (panel, lanes) in panels.iter_mut().zip(&lanes) {
        // A call comes down on the entry, to the right of the name.
        let (name_end, entry) = (width_of(panel.name) + 10.0, panel.layout.boxes[0].middle()[0]);
        let ([width, height], indent) = (panel.layout.size, (name_end - entry).max(0.0));
        let frame = Rect { x, y: top, width: indent + width + 2.0 * MARGIN, height: height + LINE + 2.0 * MARGIN };
        panel.layout.shift([x + MARGIN + indent, top + LINE + MARGIN]);
        canvas.rect(frame, Fill::Panel, false);
        canvas.text([x + 10.0, top + 15.0], Ink::Plain, panel.name);
        for (route, link) in panel.layout.routes.iter().zip(&panel.links) {
            canvas.arrow(&route.points, route.radius, Ink::Plain, "");
            if !link.label.is_empty() {
                canvas.text(route.label, Ink::Faint, &link.label);
            }
        }
        x = frame.right() + LANE * lanes.len() as f64 + MARGIN;
        frames.push(frame);
    }

    let boxes = panels.iter().flat_map(|panel| panel.layout.boxes.clone()).collect_vec();
    let bottom = frames.iter().map(|frame| frame.bottom()).fold(0.0, f64::max);
    let step = |index: Option<usize>| LANE * (index.unwrap_or(0) + 1) as f64;
    for &(caller, callee, kind) in &crossings {
        let (panel, own, end) = (panel_of(caller), boxes[caller - first], boxes[callee - first]);
        let (lane, is_call) =
            (frames[panel].right() + step(lanes[panel].get_index_of(&(callee, kind))), kind == EdgeKind::Call);
        let channel =
            if is_call { top - step(above.get_index_of(&callee)) } else { bottom + step(below.get_index_of(&callee)) };
        let y = own.middle()[1] + if is_call { -6.0 } else { 6.0 };
        let is_in_way = |other: &Rect| other.x > own.x && (other.y..other.bottom()).contains(&y);
        let mut points = if panels[panel].layout.boxes.iter().any(is_in_way) {
            // It goes round that box, through the gap between two layers.
            let layer = panels[panel].layout.boxes.iter().filter(|it| is_in_way(it)).chain([&own]);
            let (x, edge) = (own.right() - 10.0, if is_call { own.y } else { own.bottom() });
            let gap = if is_call {
                layer.map(|it| it.y).fold(y, f64::min) - 9.0
            } else {
                layer.map(|it| it.bottom()).fold(y, f64::max) + 11.0
            };
            vec![[x, edge], [x, gap], [lane, gap]]
        } else {
            vec![[own.right(), y], [lane, y]]
        };
        let x = end.middle()[0];
        points.extend([[lane, channel], [x, channel], [x, if is_call { end.y } else { end.bottom() }]]);
        if !is_call {
            points.reverse();
        }
        canvas.arrow(&points, 7.0, if is_call { Ink::Call } else { Ink::Return }, "");
    }
    if !crossings.is_empty() {
        canvas.legend(&[(Ink::Call, "call"), (Ink::Return, "return")]);
    }
    boxes
}
