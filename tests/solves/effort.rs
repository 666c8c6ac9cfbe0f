//! Budgets of steps. Many of the solver's constants change no answer, only the work that it takes.
//!
//! Each budget has room for changes of rounding, and is broken if what its comment names is taken out.

use quell::Problem;
use quell::newton::Step;

use crate::solve_file;
use crate::steep_laws::SOIL;

const ZERO: &str = "boundary.rest.value = 0";
const RAMP: &str = "boundary = { left.value = 0, right.value = 1 }";

/// Checks how a problem on a grid ends, and its outer and its Krylov steps on all meshes together.
#[track_caller]
fn within(grid: &[usize], problem: &str, cause: &str, budget: [usize; 2]) -> Vec<Step> {
    let report = match solve_file(&format!("mesh.grid = {grid:?}\n{problem}")) {
        Ok(solution) => solution.report().clone(),
        Err(report) => *report,
    };
    let steps = report.history.len();
    let krylov_steps: usize = report.history.iter().map(|step| step.linear_iterations).sum();
    assert_eq!(report.reason.cause(), cause, "{problem}");
    assert!(steps <= budget[0] && krylov_steps <= budget[1], "{steps}, {krylov_steps}: {problem}");
    report.history
}

#[track_caller]
fn converges(cells: usize, problem: &str, budget: [usize; 2]) -> Vec<Step> {
    within(&[cells; 2], problem, "converged", budget)
}

#[test]
fn a_mild_problem_takes_no_needless_step() {
    // Loose solves on the coarse mesh, and a new Jacobian after every long step.
    let mild = format!("equation = {{ diffusion = '1 + u^2', source = 50 }}\n{ZERO}");
    let steps = converges(104, &mild, [9, 23]);
    // The preconditioner alone gives the last correction.
    assert_eq!(steps.last().unwrap().linear_iterations, 0);
    // An accurate spread of the boundary values, which here is the solution.
    converges(24, "equation.source = '400*u*(1 - u)'\nboundary.left.value = 1", [2, 3]);
}

#[test]
fn the_line_search_saves_steps() {
    // Steps longer than the correction.
    let steep = "equation.reaction = 'sinh(u)'\nboundary = { left.value = 0, right.value = 30 }";
    converges(24, steep, [22, 33]);
    // The search for the energy's minimum.
    let degenerate = format!("equation = {{ diffusion = '1e-10 + grad2^4', source = 1 }}\n{ZERO}");
    converges(24, &degenerate, [20, 60]);
    // A sufficient decrease, and a new preconditioner after a long way.
    converges(24, &format!("equation.diffusion = 'exp(12*u)'\n{RAMP}"), [12, 28]);
    // Deep cuts where the residual soars, and an early end to a GMRES that stagnates.
    let shock = "equation = { diffusion = 0.03, flux = ['-u^2/2', 0] }\n\
                 boundary = { left.value = 1, right.value = -0.9 }";
    converges(24, shock, [12, 38]);
}

#[test]
fn a_law_that_all_but_jumps_is_entered() {
    let clay = format!(
        "parameters = {{ a = 0.8, n = 1.1 }}\nequation = {{ diffusion = '{SOIL}', flux = [0, '{SOIL}'] }}"
    );
    // The search for a kink, when backtracking creeps.
    let dam = "mesh.scale = 10\nboundary.left.value = '10 - y'\n\
               boundary.right.inflow = 'if(y < 2, 100*(2 - y - u), -100*max(u, 0))'";
    converges(12, &format!("{clay}\n{dam}"), [120, 120]);
    // A stronger preconditioner when a solve has gained only a few digits.
    let rain = "mesh.scale = 2\nboundary = { bottom.value = 0, top.inflow = 0.3 }";
    converges(20, &format!("{clay}\n{rain}"), [38, 540]);
}

#[test]
fn the_preconditioner_is_renewed_in_time() {
    // A refresh when the diagonal changes.
    converges(24, "equation.reaction = '600*u/(0.01 + u)'\nboundary.rest.value = 1", [20, 26]);
    // Only a few steps with an old one.
    let lenses =
        concat!(env!("CARGO_MANIFEST_DIR"), "/../benchmarks/problems/hard/forchheimer.toml");
    let solution = Problem::read(lenses, &[]).unwrap().solve().unwrap();
    assert!(solution.report().linear_iterations() <= 100);
}

#[test]
fn a_wave_is_solved_closely_enough_for_one_step_to_do() {
    let wave = format!("equation = {{ reaction = '-600*u', source = 1 }}\n{ZERO}");
    within(&[16; 3], &wave, "converged", [3, 800]);
}

#[test]
fn the_rungs_choose_their_steps_well() {
    // A balanced start; the regularized steps' accuracy, aim, dampings and patience; a rung's own tolerance.
    let ice = "mesh.scale = 1.5\nboundary.right.value = 0\n\
               equation = { diffusion = 'max(u, 0)^5*grad2', reaction = '1e5*min(u, 0)', source = '1 - 2*x' }";
    within(&[120, 3], ice, "converged", [46, 100]);
    // Steps in time that are short beside the growth.
    converges(16, &format!("equation.source = '9*exp(u/(1 + 0.1*u))'\n{ZERO}"), [65, 65]);
}

#[test]
fn a_problem_without_a_solution_is_soon_given_up() {
    // The end of a blow-up in time, and the homotopy's patience and shortest stride.
    let bratu = format!("equation.source = '7.5*exp(u)'\n{ZERO}");
    within(&[16, 16], &bratu, "turning-point", [250, 250]);
    // A turning point that a coarser mesh has clearly met is not sought again.
    let steps = within(&[104, 104], &bratu, "turning-point", [300, 2000]);
    assert!(steps.iter().filter(|step| step.depth == 0).count() < 30);

    let sagging = |diffusion: &str| {
        format!(
            "equation = {{ diffusion = '{diffusion}', source = -20, range = [0, inf] }}\n\
             boundary = {{ left.value = 1, right.value = 1 }}"
        )
    };
    // The end of steps that the range holds back.
    within(&[12, 12], &sagging("1"), "range", [20, 20]);
    // The look beyond the end of the homotopy's path.
    within(&[12, 12], &sagging("1 + u^2"), "range", [400, 400]);
}

#[test]
fn an_insulated_body_under_a_weak_sink_goes_straight_to_zero() {
    // The pin in a part that is not held firmly, and the look at where its balance is heading.
    converges(12, "equation.reaction = '1e-9*u^3'\ninitial.value = '5 + x'", [4, 4]);
}
