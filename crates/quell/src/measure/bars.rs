//! The error bars of a solve to a target, and the warnings about goals that miss it.

use crate::numbers::{grouped, point};
use crate::setup::Path;
use crate::study::{Answer, Figure, Shortfall};
use crate::summary::{Accuracy, Bars, FlowBars, Named, ProbeBar, Round, SolutionBar};

/// No more goals than this get a warning of their own.
const TOLD: usize = 5;

pub(crate) fn accuracy(answer: &Answer, paths: &[Path], target: f64) -> Accuracy {
    let mut bars = Bars::default();
    for (path, &Figure { error, .. }) in paths.iter().zip(&answer.figures) {
        match path {
            Path::Probe(_) => bars.probes.push(ProbeBar { value: error }),
            Path::Integral(name) => bars.integrals.0.push((name.clone(), error)),
            Path::Flow(label) => {
                let none = || FlowBars { boundaries: Named::default() };
                bars.flows.get_or_insert_with(none).boundaries.0.push((label.clone(), error));
            }
            Path::Solution => bars.solution = Some(SolutionBar { l2_norm: error }),
        }
    }
    let round = |round: &crate::study::Round| Round {
        order: round.order,
        cells: round.cells,
        unknowns: round.unknowns,
        error: round.error,
    };
    Accuracy {
        target: Some(target),
        reached: Some(answer.is_reached()),
        history: answer.history.iter().map(round).collect(),
        errors: Some(bars),
        ..Accuracy::of(answer.discretization.space())
    }
}

pub(crate) fn shortfalls(answer: &Answer, paths: &[Path], target: f64) -> Vec<String> {
    let unknowns = grouped(answer.u.len());
    let warning = |(path, figure): (&Path, &Figure)| {
        let goal = match path {
            Path::Probe(index) => format!("probe {}", index + 1),
            Path::Integral(name) => format!("the integral `{name}`"),
            Path::Flow(label) => format!("the flow through `{label}`"),
            Path::Solution => "u".into(),
        };
        let (place, share) = (point(&figure.place), figure.error / figure.size);
        let misses = format!(
            "{goal} misses the target of {target:.0e}: its error may be {share:.1e} of its size"
        );
        Some(match figure.shortfall? {
            Shortfall::NoLimit => format!(
                "{goal} has no limit: it keeps changing as the mesh is refined at {place}, so its value means \
                 nothing. Look there for a boundary value that jumps, or for a point that takes a finite load"
            ),
            Shortfall::Unknowns => format!(
                "{misses}, most of it from near {place}. That is with {unknowns} unknowns; raise \
                 accuracy.max_unknowns, or the target"
            ),
            Shortfall::Rounding => {
                format!(
                    "{misses}. The arithmetic has too few digits for more, or for smaller cells near {place}"
                )
            }
            _ => format!(
                "{misses}, most of it from near {place}, where refinement has stopped helping"
            ),
        })
    };
    let mut warnings: Vec<String> = paths.iter().zip(&answer.figures).filter_map(warning).collect();
    if warnings.len() > TOLD + 1 {
        let more = warnings.split_off(TOLD).len();
        warnings.push(format!("{more} more goals miss the target"));
    }
    warnings
}
