//! Generated inputs. Each is the same on every run.

use std::{
    fs::{self, File},
    io::{BufWriter, Write},
    path::Path,
};

use anyhow::Result;
use fastrand::Rng;

const NODES: usize = 50;
const FACTS: usize = 1000;

/// A forward may-problem. Procedures have 50 nodes with branches and loops, and each node but a call generates one of
/// 1,000 facts and kills one. The calls are a ternary tree, with further calls down it and a few back up.
pub fn facts_directory(procedures: usize, directory: &Path) -> Result<()> {
    fs::create_dir_all(directory)?;
    fs::write(directory.join("Start.facts"), "0\n")?;
    let create = |name: &str| File::create(directory.join(format!("{name}.facts"))).map(BufWriter::new);
    let (mut edges, mut calls, mut gens, mut kills) =
        (create("Edge")?, create("Call")?, create("Gen")?, create("Kill")?);
    let mut rng = Rng::with_seed(1);
    for (procedure, offset) in
        (0..procedures).flat_map(|procedure| (0..NODES - 1).map(move |offset| (procedure, offset)))
    {
        let (node, child) = (procedure * NODES + offset, 3 * procedure + 1 + offset / 10);
        let callee = match (offset % 10, rng.u8(0..100)) {
            (5, _) if offset < 30 && child < procedures => Some(child),
            (5, 0..50) if procedure + 1 < procedures => Some(rng.usize(procedure + 1..procedures)),
            (5, 50..52) if procedure > 0 => {
                writeln!(edges, "{}\t{}", node - 1, node + 1)?;
                Some(rng.usize(1..procedures))
            }
            _ => None,
        };
        if let Some(callee) = callee {
            writeln!(calls, "{node}\t{}\t{}\t{}", node + 1, callee * NODES, (callee + 1) * NODES - 1)?;
            continue;
        }
        let jump = match rng.u8(0..100) {
            0..12 => Some((offset + rng.usize(2..9)).min(NODES - 1)),
            12..16 => offset.checked_sub(rng.usize(1..5)).filter(|target| *target > 0),
            _ => None,
        };
        for target in jump.into_iter().chain([offset + 1]) {
            writeln!(edges, "{node}\t{}", procedure * NODES + target)?;
        }
        writeln!(gens, "{node}\t{}", rng.usize(..FACTS))?;
        writeln!(kills, "{node}\t{}", rng.usize(..FACTS))?;
    }
    Ok([edges, calls, gens, kills].iter_mut().try_for_each(Write::flush)?)
}

#[derive(Clone, Copy)]
pub enum Shape {
    LongProcedure,
    CallChain,
    RecursiveCycle,
    SharedHelper,
}

/// A toy program with `size` units: ten statements of the long procedure, or one procedure of the others.
pub fn shaped(shape: Shape, size: usize, path: &Path) -> Result<()> {
    let (mut out, mut rng) = (BufWriter::new(File::create(path)?), Rng::with_seed(2));
    let mut assignment = || format!("g{} := g{} + g{}", rng.u8(0..20), rng.u8(0..20), rng.u8(0..20));
    let body = |index: usize, [a, b, c]: [String; 3]| match shape {
        Shape::LongProcedure => {
            format!("{a}; if (?) {{ {b}; {c} }} else {{ {c} }}; while (?) {{ {a}; {b} }}; {c}; {b}")
        }
        Shape::CallChain => format!("p{index}(n) {{ var t; t := n + g1; {a}; p{}(t); {b}; if (?) {c} }}", index + 1),
        Shape::RecursiveCycle => {
            format!("p{index}(n) {{ var t; t := n + g1; {a}; if (?) p{}(t); {b}; g0 := t }}", (index + 1) % size)
        }
        Shape::SharedHelper => format!("p{index}(n) {{ var t; {a}; t := helper(n + g1); {b}; print t }}; p{index}(g2)"),
    };
    (0..size).try_for_each(|index| writeln!(out, "{}", body(index, [(); 3].map(|()| assignment()))))?;
    match shape {
        Shape::LongProcedure => {}
        Shape::CallChain => writeln!(out, "p{size}(n) {{ print n }}; p0(1)")?,
        Shape::RecursiveCycle => writeln!(out, "p0(1)")?,
        Shape::SharedHelper => writeln!(out, "helper(v) {{ g3 := v * 2; return v + 1 }}")?,
    }
    Ok(out.flush()?)
}

/// 2,000 procedures of 50 statements, over 40 globals, that pass input around.
pub fn tainted(path: &Path) -> Result<()> {
    const PROCEDURES: usize = 2000;
    let (mut out, mut rng) = (BufWriter::new(File::create(path)?), Rng::with_seed(3));
    for procedure in 0..PROCEDURES {
        writeln!(out, "p{procedure}(a, b) {{ var c, d, e")?;
        for line in 0..45 {
            let [x, y, z] = [(); 3].map(|()| match rng.usize(0..8) {
                local @ 0..5 => ["a", "b", "c", "d", "e"][local].to_owned(),
                _ => format!("g{}", rng.u8(0..40)),
            });
            let callee =
                if line < 30 { 3 * procedure + 1 + line / 10 } else { rng.usize(procedure + 1..2 * PROCEDURES) };
            match (line % 10, rng.u8(0..100)) {
                (4, _) if callee < PROCEDURES => writeln!(out, "{x} := p{callee}({y}, {z})"),
                (8, _) => writeln!(out, "{} ({y} < 9) {x} := {z}", if line == 18 { "while" } else { "if" }),
                (_, 0..3) => writeln!(out, "read {x}"),
                (_, 3..30) => writeln!(out, "{x} := {line}"),
                _ => writeln!(out, "{x} := {y} + {z}"),
            }?;
        }
        writeln!(out, "return c }}")?;
    }
    writeln!(out, "read g0; g1 := p0(g0, 1)")?;
    Ok(out.flush()?)
}
