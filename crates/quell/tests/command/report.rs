//! The picture and the report.

use std::process::Stdio;

use crate::{BRATU, Desk, LAYERS, PLATE, decode, installed, is_root};

const HOSTILE: &str = "<script>document.title='run'</script>&amp;";

fn is_near(pixel: [u8; 3], colour: [u8; 3]) -> bool {
    pixel.iter().zip(colour).all(|(&a, b)| a.abs_diff(b) < 12)
}

#[test]
fn the_picture_has_the_right_colours_in_the_right_places() {
    let desk = Desk::new("mesh.grid = [3, 3]\nboundary.rest.value = 'x + 2*y'");
    desk.run(&["solve", "p.toml"]).says(0, &[]);
    let (width, pixels) = decode(&desk.results()["p.png"]);
    let places = |colour| {
        let found = (0..pixels.len()).filter(|&at| is_near(pixels[at], colour));
        found.map(|at| (at % width, at / width)).collect::<Vec<_>>()
    };
    // The least value is at the bottom left, and the greatest at the top right and atop the scale.
    let (least, greatest) = (places([0x44, 0x01, 0x54]), places([0xfd, 0xe7, 0x25]));
    let height = pixels.len() / width;
    assert!(
        least.iter().any(|&(x, _)| x < width / 5) && least.iter().all(|&(_, y)| y > 4 * height / 5)
    );
    assert!(
        greatest.len() > 100 && greatest.iter().all(|&(x, y)| x > 2 * width / 3 && y < height / 5)
    );
}

#[test]
fn a_cut_shows_the_inside_of_a_solid() {
    let desk = Desk::new(BRATU);
    desk.run(&["solve", "p.toml", "--set", "mesh.grid=[8, 8, 8]"]).says(0, &[]);
    let (width, pixels) = decode(&desk.results()["p.png"]);
    let is_hot = |[red, green, blue]: [u8; 3]| red > 150 && green > 150 && blue < 70;
    let hot_in = |columns: std::ops::Range<usize>| {
        pixels.chunks(width).flat_map(|row| &row[columns.clone()]).filter(|&&p| is_hot(p)).count()
    };
    assert!(hot_in(0..2 * width / 5) == 0 && hot_in(width / 2..5 * width / 6) > 1000);
    assert!(desk.read("results/p.html").contains("a cut at y = 0.5"));
}

#[test]
fn constants_slivers_and_extreme_units_can_be_drawn() {
    let desk = Desk::new("mesh.grid = [2, 2]\nboundary.rest.value = 0");
    for value in ["0", "300", "1e-300*x", "1e140*x", "1 + 1e-7*x"] {
        let value = format!("boundary.rest.value={value}");
        desk.run(&["solve", "p.toml", "--set", &value, "--set", "mesh.scale=1e-3"]).says(0, &[]);
        assert!(!desk.read("results/p.html").contains("undefined"), "{value}");
    }
    desk.write(
        "plate.msh",
        &PLATE.replace("0 1 0\n5 1 1 0\n6 2 1 0", "0 1e-6 0\n5 1 1e-6 0\n6 2 1e-6 0"),
    );
    desk.run(&["solve", "p.toml", "--set", "mesh.file=plate.msh"]).says(0, &[]);
    let (_, pixels) = decode(&desk.results()["p.png"]);
    assert!(pixels.iter().filter(|&&pixel| pixel != [255; 3]).count() > pixels.len() / 4);
}

#[test]
fn the_report_does_not_grow_with_the_mesh() {
    let desk = Desk::new(BRATU);
    desk.run(&["solve", "p.toml", "--set", "mesh.refine=4"]).says(0, &[]);
    let report = desk.read("results/p.html");
    assert!(
        report.len() < 600_000 && report.contains("refine = 4    # from --set"),
        "{}",
        report.len()
    );
}

#[test]
fn subdomains_are_shown_where_there_are_any() {
    let desk = Desk::new(BRATU);
    for (preconditioner, is_shown) in [("additive", true), ("multigrid", false)] {
        let solver =
            format!("solver={{method='newton', subdomains=7, preconditioner='{preconditioner}'}}");
        desk.run(&["solve", "p.toml", "--set", &solver]).says(0, &[]);
        assert_eq!(desk.read("results/p.html").contains("7 subdomains, without"), is_shown);
    }
}

#[test]
fn a_browser_shows_the_report_with_names_as_text() {
    let desk = Desk::new(LAYERS);
    desk.write("plate.msh", &PLATE.replace("steel", HOSTILE));
    desk.run(&["solve", "p.toml", "--set", "output.integrals.'</pre><u>'=1"]).says(0, &[]);
    let report = desk.read("results/p.html");
    assert!(!report.contains("<script") && !report.contains("<u>") && !report.contains("://"));

    let Some(browser) = installed(&["chromium", "chromium-browser", "google-chrome"]) else {
        return;
    };
    // The report allows no script, so the one that measures it goes in front of that rule.
    let measure = "<script>onload = () => document.title = [
        [...document.images].filter(image => image.naturalWidth > 500).length,
        [...document.querySelectorAll('.curve')].some(curve => curve.getBBox().height > 0),
        document.documentElement.scrollWidth <= innerWidth,
        [...document.querySelectorAll('td')].filter(cell => cell.innerText.startsWith('<script>')).length,
    ]</script>";
    desk.write("measured.html", &report.replacen("<head>", &format!("<head>{measure}"), 1));
    let mut command = desk.command(browser.to_str().unwrap());
    command.args([
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-sync",
    ]);
    command.args(["--disable-background-networking", "--disable-component-update", "--dump-dom"]);
    command.args(is_root().then_some("--no-sandbox")).stdin(Stdio::null());
    command.arg(format!("--user-data-dir={}", desk.path("profile").display()));
    let output =
        command.arg(format!("file://{}", desk.path("measured.html").display())).output().unwrap();
    let page = String::from_utf8_lossy(&output.stdout);
    let title = page.split_once("<title>").and_then(|(_, rest)| rest.split_once("</title>"));
    assert_eq!(
        title.map(|(title, _)| title),
        Some("2,true,true,1"),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
}
