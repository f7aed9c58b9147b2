//! Every directive and variable of stock nginx, from the tables in `tests/nginx/`.

use ngxvar_conf::Code;
use ngxvar_http::{Config, Http};

const BLOCKS: [(&str, &str); 9] = [
    ("main", "% events { }"),
    ("events", "events { % }"),
    ("http", "http { % }"),
    ("upstream", "upstream u { server 10.0.0.1; % }"),
    ("server", "server { % }"),
    ("server-if", "server { if ($uri) { % } }"),
    ("location", "server { location / { % } }"),
    ("location-if", "server { location / { if ($uri) { % } } }"),
    ("limit_except", "server { location / { limit_except GET { % } } }"),
];

fn rows(table: &'static str) -> impl Iterator<Item = Vec<&'static str>> {
    table.lines().skip(1).map(|row| row.split('\t').collect())
}

/// All that a load says.
fn messages(block: &str, directive: &str) -> String {
    let loaded = Config::builder().load_text("a.conf", block.replace('%', directive));
    let found =
        loaded.map_or_else(|error| error.diagnostics().to_vec(), |it| it.warnings().to_vec());
    assert!(found.iter().all(|it| it.code() != Code::UNKNOWN_DIRECTIVE), "{directive}");
    found.iter().map(|it| format!("{it}\n")).collect()
}

#[test]
fn each_directive_is_refused_for_its_place_its_count_its_block_and_its_switch() {
    let all = Vec::from_iter(rows(include_str!("../../nginx/directives.tsv")));
    assert!(all.len() > 600);
    for row in all.iter().filter(|row| row[0] != "include") {
        let [name, places, counts, block] = row[..] else { panic!("{row:?}") };
        let (right_end, wrong_end) = if block == "block" { (" { }", ";") } else { (";", " { }") };
        let takes = |count: usize| match counts.strip_suffix('+') {
            Some(least) => count >= least.parse().unwrap(),
            None => counts.replace("on|off", "1").split(',').any(|it| it == count.to_string()),
        };
        let words = |count| format!("{name}{}", " on".repeat(count));
        let usual = words((0..).find(|&count| takes(count)).unwrap());
        let home =
            BLOCKS.iter().find(|(place, _)| places.split(',').any(|it| it == *place)).unwrap().1;

        let is_allowed =
            |place| all.iter().any(|it| it[0] == name && it[1].split(',').any(|it| it == place));
        for (place, block) in BLOCKS.into_iter().filter(|(place, _)| !is_allowed(*place)) {
            assert!(
                messages(block, &format!("{usual}{right_end}")).contains("is not allowed in"),
                "{name} in {place}"
            );
        }
        for count in 0..5 {
            let said = messages(home, &format!("{}{right_end}", words(count)));
            assert!(takes(count) || said.contains(" arguments"), "{name} with {count}: {said}");
        }
        assert!(messages(home, &format!("{usual}{wrong_end}")).contains(" block"), "{name}");
        assert!(
            counts != "on|off" || messages(home, &format!("{name} yes;")).contains("neither `on`")
        );
    }
}

#[test]
fn each_variable_is_known() -> Result<(), Box<dyn std::error::Error>> {
    let mut builder = Http::builder();
    for row in rows(include_str!("../../nginx/variables.tsv")) {
        builder.template(format!(
            "${}{}",
            row[0],
            if row[1].contains("prefix") { "a" } else { "" }
        ))?;
    }
    assert!(builder.build()?.variables().count() > 160);
    Ok(())
}
