//! Several ranks: on threads through the library, and under `mpirun` with the feature `mpi`.

use quell::Problem;
use quell::mesh::parallel::Ranks;
use serde_json::Value;

use crate::{Desk, LAYERS};

const RICH: [&str; 7] = [
    "mesh.refine=5",
    "tables.k.points=[[0, 1], [2, 2]]",
    "region.steel.diffusion=k(u)",
    "equation.source=x*y",
    "boundary.rest.inflow=-u/10",
    "exact.value=2*x",
    "output={probes=[[1, 0.5], [0.3, 0.9]], integrals.a={formula='u*ux', boundary='rest'}}",
];

/// Checks that two summaries have the same figures and warnings.
#[track_caller]
fn assert_same(one: &Value, many: &Value) {
    fn is_same(a: &Value, b: &Value) -> bool {
        match (a, b) {
            (Value::Number(a), Value::Number(b)) => {
                (a.as_f64().unwrap() - b.as_f64().unwrap()).abs() < 1e-5
            }
            (Value::Array(a), Value::Array(b)) => {
                a.len() == b.len() && a.iter().zip(b).all(|(a, b)| is_same(a, b))
            }
            (Value::Object(a), Value::Object(b)) => {
                a.len() == b.len() && a.iter().all(|(key, a)| is_same(a, &b[key]))
            }
            _ => a == b,
        }
    }
    for key in ["mesh", "solution", "error", "flows", "regions", "probes", "integrals", "warnings"]
    {
        assert!(is_same(&one[key], &many[key]), "{key}: {} and {}", one[key], many[key]);
    }
}

#[test]
fn ranks_give_the_figures_of_one_process() {
    let desk = Desk::new(LAYERS);
    let one = desk.solve(&RICH).says(0, &["the table `k`"]).json(0);
    let solve = |ranks| {
        Problem::read_on(&ranks, desk.path("p.toml"), &RICH).unwrap().solve().unwrap().to_json()
    };
    for json in Ranks::on_threads(3, solve) {
        let many: Value = serde_json::from_str(&json).unwrap();
        assert_same(&one, &many);
        assert!(many["ranks"] == 3 && many["communication"]["bytes"].as_u64() > Some(0));
    }
}

#[test]
fn a_file_that_one_rank_lacks_is_an_error_on_all() {
    let desk = Desk::new(LAYERS);
    let read = |ranks: Ranks| {
        let path = desk.path(if ranks.rank() == 2 { "q.toml" } else { "p.toml" });
        Problem::read_on(&ranks, path, &[]).unwrap_err().to_string()
    };
    assert!(
        Ranks::on_threads(3, read)
            .iter()
            .all(|message| message.starts_with("on rank 2: cannot read"))
    );
}

#[cfg(not(feature = "mpi"))]
#[test]
fn a_build_without_mpi_says_so_once() {
    let desk = Desk::new(LAYERS);
    let [first, second] = ["0", "1"].map(|rank| {
        let mut command = desk.command(crate::QUELL);
        command.envs([("OMPI_COMM_WORLD_RANK", rank), ("OMPI_COMM_WORLD_SIZE", "2")]);
        crate::Ended::from(command.args(["solve", "p.toml"]).output().unwrap())
    });
    first.says(2, &["2 ranks", "--features mpi"]);
    assert!(second.stdout.is_empty() && second.stderr.is_empty() && !desk.path("results").exists());
}

#[cfg(feature = "mpi")]
mod mpi {
    use super::{RICH, assert_same};
    use crate::{BRATU, Desk, Ended, LAYERS, QUELL, decode, is_root};

    /// Runs on this machine alone, and ends a run that hangs.
    fn mpirun(desk: &Desk, ranks: &str, arguments: &[&str]) -> Ended {
        let mut command = desk.command("mpirun");
        command.args(["--oversubscribe", "--timeout", "120", "--mca", "btl", "self,vader"]);
        command
            .args(["--mca", "oob_tcp_if_include", "lo"])
            .args(is_root().then_some("--allow-run-as-root"));
        command
            .args(["-n", ranks, QUELL])
            .args(arguments)
            .output()
            .expect("mpirun is installed")
            .into()
    }

    #[test]
    fn figures_and_pictures_come_once_and_equal_the_serial_ones() {
        let solid = ["mesh.grid=[9, 8, 7]", "equation.flux=['u', 0, 0]"];
        for (problem, settings) in [(LAYERS, &RICH[..]), (BRATU, &solid)] {
            let desk = Desk::new(problem);
            let settings = settings.iter().flat_map(|setting| ["--set", setting]);
            let arguments: Vec<_> =
                ["solve", "p.toml", "--json"].into_iter().chain(settings).collect();
            let (one, (_, picture)) =
                (desk.run(&arguments).json(0), decode(&desk.results()["p.png"]));
            let many = mpirun(&desk, "3", &arguments).json(0);
            assert_same(&one, &many);
            let cores = std::thread::available_parallelism().unwrap().get() as u64;
            assert!(many["ranks"] == 3 && 3 * many["threads"].as_u64().unwrap() <= cores.max(3));

            let (_, merged) = decode(&desk.results()["p.png"]);
            let differing = picture.iter().zip(&merged).filter(|(a, b)| a != b).count();
            assert!(
                merged.len() == picture.len() && differing < picture.len() / 1000,
                "{differing}"
            );
            let joined = (0..3).map(|rank| {
                assert!(desk.read("results/p.pvtu").contains(&format!("\"p.rank-{rank}.vtu\"")));
                desk.run(&["mesh", &format!("results/p.rank-{rank}.vtu"), "--json"]).json(0)["cells"].as_u64()
            });
            assert_eq!(joined.sum::<Option<u64>>(), one["mesh"]["cells"].as_u64());
        }
    }

    #[test]
    fn a_failure_on_any_rank_ends_all_with_one_message() {
        let desk = Desk::new(BRATU);
        std::fs::create_dir_all(desk.path("results/p.rank-2.vtu")).unwrap();
        for (setting, code, word) in [
            ("boundary.lfet.value=0", 2, "lfet"),
            ("equation.source=sqrt(1.9 - x - y)", 2, "not finite"),
            ("parameters.load=1", 1, "on rank 2"),
        ] {
            let ended =
                mpirun(&desk, "3", &["solve", "p.toml", "--set", setting]).says(code, &[word]);
            assert!(
                ended.stderr.matches("error:").count() == 1 && desk.results().is_empty(),
                "{ended:?}"
            );
        }
        let unsolvable = ["solve", "p.toml", "--json", "--set", "parameters.load=20"];
        assert_eq!(mpirun(&desk, "2", &unsolvable).json(3)["converged"], false);
        mpirun(&desk, "5", &["solve", "p.toml", "--set", "mesh.grid=[1, 1]"]).says(2, &["5 ranks"]);
    }

    #[test]
    fn sweeps_and_comparisons_run() {
        let desk = Desk::new(BRATU);
        mpirun(
            &desk,
            "2",
            &["solve", "p.toml", "--set", "sweep={parameter='load', values=[1, 2]}"],
        )
        .says(0, &[]);
        assert!(desk.read("results/p.pvd").contains("p.step-2.pvtu"));
        assert!(desk.path("results/p.step-2.rank-1.vtu").exists());
        let json = mpirun(
            &desk,
            "2",
            &["compare", "p.toml", "--json", "--methods", "newton/direct,newton"],
        )
        .json(0);
        assert!(
            json["methods"][0]["outcome"] == "refused" && json["methods"][1]["converged"] == true
        );
    }
}
