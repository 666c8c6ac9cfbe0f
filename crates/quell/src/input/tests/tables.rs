//! CSV files as spreadsheets and people save them.

use proptest::prelude::*;
use proptest::sample::select;
use quell_formula::Table;

use super::{GRID, assert_says, read_among, seeded};
use crate::input::Result;

fn table(csv: &str, options: &str) -> Result<Table> {
    let text = format!("{GRID}[tables.k]\nfile = 'k.csv'\n{options}");
    let problem = read_among(text.as_bytes(), &[("k.csv", csv.as_bytes())], &[])?;
    Ok(Table::clone(&problem.definitions.tables[0].table))
}

#[test]
fn every_way_of_saving_gives_the_same_curve() {
    let expected = Table::new([(300.0, -0.5), (1400.0, 1500.25)]).unwrap();
    for (csv, options) in [
        ("300,-0.5\n1400,1500.25", ""),
        ("Steel, 2020\n\nT [°C];k\n1400;1500,25\n;\n300;−0,5\n300;-0,5\n;\n", ""),
        ("sep=;\nT;k\n300;-0,5\n1.400;1.500,25\n", ""),
        ("T\tk\n300\t-0,5\n1\u{a0}400\t1 500,25\n", ""),
        ("300;-.5\n1'400;1’500.25\n", ""),
        ("\"T\n[K]\",\"k, \"\"dry\"\"\"\n\"300\", \"-0.5\"\n\"1,400\",\"1,500.25\"\n", ""),
        ("# T k\n  3.0D+02   -5E-1 \n# 1 2\n 1400  1500.25\n", ""),
        ("3.0E+02;-0,5\n1400.0;1500,25\n", ""),
        ("300 -0,5\n1400 1500,25\n", ""),
        ("Samples,2\nT,k,\n-,-,\n300,-0.5,run 1 of 2\n1400,1500.25,\n\nmean,750\nSource: lab", ""),
        (",T,k\n,３００,-0.5\n,1400,1500.25\n", ""),
        ("| T | k |\n|---|---|\n| 300 | -0.5 |\n| 1400 | 1500.25 |\n", ""),
        ("n,k,T\n1,-0.5,300\n2,1500.25,1400\n3,,\n", "columns = [3, 2]"),
        ("K (W/mK);t [K]\n-0,5;300\n1500,25;1400\n", "columns = ['T', 'k']"),
        ("T,10,20\n300,1,-0.5\n1400,2,1500.25\n", "columns = ['T', '20']"),
        ("300;-0,500\n1400;1500,250\n", "decimal = ','"),
    ] {
        assert_eq!(table(csv, options).unwrap_or_else(|e| panic!("{csv}\n{e}")), expected, "{csv}");
    }
}

#[test]
fn a_doubtful_decimal_mark_is_the_users_choice() {
    let csv = "1;1.250\n2;2.500\n";
    assert_says(table(csv, ""), &["k.csv:1:3", "1.25 or 1250", "decimal = \".\""]);
    assert_eq!(table(csv, "decimal = '.'").unwrap().value(1.0), 1.25);
    assert_eq!(table(csv, "decimal = ','").unwrap().value(1.0), 1250.0);
    assert_eq!(table("1,1.250\n2,2.500\n", "").unwrap().value(1.0), 1.25);
}

#[test]
fn no_measurement_is_dropped_or_guessed_at() {
    for (csv, options, words) in [
        (
            "300,15.5\n400,16.5\n400,17.5\n",
            "",
            &["k.csv:3:1", "two values at 400", "k.csv:2:1"][..],
        ),
        ("T,k\n1,n/a\n2,3\n4,5\n", "", &["k.csv:2:3", "`n/a`"]),
        ("T,k\n#N/A,1\n2,3\n4,5\n", "", &["`#N/A`"]),
        ("T,k\n1 K,1 W\n2,3\n4,5\n", "", &["`1 K`"]),
        ("T,k\n1,NaN\nn/a,n/a\n2,3\n4,5\n", "", &["k.csv:2:3"]),
        ("1,2\n2,3\n4,\n", "", &["k.csv:3:3", "empty"]),
        ("1,2\n2,3\n4O,5\n", "", &["`4O`"]),
        ("1,2\n2,3\n\nT,k\n4,5\n", "", &["`T`"]),
        ("1;2.5\n2;3,5\n3;4,125\n", "", &["`4,125` is ambiguous", "both"]),
        ("1;2.5\n2;3.5\n", "decimal = ','", &["`2.5` has the other decimal mark"]),
        ("1,\"1,400\"\n2,900\n", "", &["1400 or 1.4"]),
        ("1,15,5\n2,16,5\n", "", &["3 columns", "columns = [1, 2]"]),
        ("T,k\n1,15\n2,16,5\n", "columns = [1, 2]", &["k.csv:3:1", "does not fit"]),
        ("1 2 3\n4 6\n7 8 9\n", "columns = [1, 2]", &["k.csv:2:1", "does not fit"]),
        ("k [W/mK],T\n15,300\n16,400\n", "", &["columns = [2, 1]"]),
        ("temperature,k\n1,2\n3,4\n", "columns = ['temprature', 2]", &["`temperature`"]),
        ("1,2\n3,4\n", "columns = [1, 3]", &["problem.toml:4:8", "columns 1 and 3"]),
        ("1 2\n3\t4\n5\t6\n", "", &["k.csv:1:1", "`1 2`"]),
        ("1;2\n3;4\n5,6.5\n", "", &["k.csv:3:1"]),
        ("T,k\n", "", &["k.csv has no row"]),
        ("T,k\n1,2\n", "", &["at least two"]),
    ] {
        assert_says(table(csv, options), words);
    }
}

#[test]
fn a_sheet_of_empty_rows_is_read_but_a_huge_one_is_not() {
    let padded = format!("1;2\n3;4\n{}", ";\n".repeat(600_000));
    assert_eq!(table(&padded, "").unwrap().value(2.0), 3.0);
    assert_says(table(&format!("1;2\n3;4{}", ";".repeat(20_000)), ""), &["16384 columns"]);
    assert_says(table(&format!("1;2{}\n", ";".repeat(10_000)).repeat(101), ""), &["1000000 cells"]);
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_saved_table_is_read_back_or_called_ambiguous(
        values in prop::collection::vec((-3_000_000..3_000_000, 0..4), 2..6),
        separator in select(&[",", ", ", ";", "\t", "  "][..]),
        mark in select(&[".", ","][..]),
        header in select(&["", "Title\n\n", "# 1 2\n"][..]),
    ) {
        let point = |(i, &(digits, places)): (usize, &(i32, i32))| {
            (i as f64 * 700.0, f64::from(digits) / 10f64.powi(places))
        };
        let points: Vec<_> = values.iter().enumerate().map(point).collect();
        let quote = if separator.contains(mark) { "\"" } else { "" };
        let row = |(x, y): &(f64, f64)| {
            format!("{x}{separator}{quote}{}{quote}\n", y.to_string().replace('.', mark))
        };
        match table(&(header.to_owned() + &points.iter().map(row).collect::<String>()), "") {
            Ok(found) => prop_assert_eq!(found, Table::new(points).unwrap()),
            Err(error) => prop_assert!(error.to_string().contains("ambiguous"), "{error}"),
        }
    }

    #[test]
    fn any_text_is_read_or_refused(csv in "[0-9 ,;.\"#\t\né−-]{0,40}") {
        prop_assert!(table(&csv, "").err().is_none_or(|error| error.to_string().contains("-->")));
    }
}
