//! A header list answers as a plain list of pairs does, however long it is.

use ngxvar_http::Headers;
use ngxvar_http::testing::{self, Probe, header_lines};
use proptest::prelude::*;
use proptest::sample::select;

/// Some have the same length and the same ends.
const NAMES: [&str; 8] =
    ["a", "A", "X-One-Id", "x-one-id", "x-two-id", "Accept", "X-A-Rather-Long-Name", "te"];

proptest! {
    #![proptest_config(ProptestConfig { failure_persistence: None, ..Default::default() })]

    #[test]
    fn lines_are_found_and_converted_after_any_changes(changes in prop::collection::vec((select(&NAMES[..]), 0..12), 0..60)) {
        let (mut headers, mut plain) = (Headers::new(), Vec::<(&str, String)>::new());
        for (index, (name, kind)) in changes.into_iter().enumerate() {
            if kind == 0 {
                headers.remove(name);
                plain.retain(|(other, _)| !other.eq_ignore_ascii_case(name));
            } else {
                headers.append(name, index.to_string());
                plain.push((name, index.to_string()));
            }
        }
        let map = headers.to_header_map()?;
        for name in NAMES {
            let lines = plain.iter().filter(|(other, _)| other.eq_ignore_ascii_case(name));
            let values: Vec<_> = lines.map(|(_, value)| value.as_bytes()).collect();
            prop_assert_eq!(headers.get(name), values.first().copied());
            prop_assert_eq!(map.get_all(name).iter().map(|it| it.as_bytes()).collect::<Vec<_>>(), values);
        }
    }
}

#[test]
fn a_line_is_kept_back_wherever_it_stands() {
    let config = testing::config(
        "server { location / { proxy_set_header X-User $http_x_last; proxy_pass http://10.0.0.1; } }",
    );
    for count in 0..40 {
        let filler: Vec<_> = (0..count).map(|n| format!("X-{n}")).collect();
        let probe = filler.iter().fold(Probe::get("/"), |probe, name| probe.header(name, "v"));
        let probe = probe.header("x-user", "forged").header("TE", "gzip").header("X-Last", "z");
        let expected = ["Host: 10.0.0.1", "X-User: z"].map(str::to_owned).into_iter();
        let expected = expected.chain(filler.iter().map(|name| format!("{name}: v")));
        assert_eq!(
            header_lines(&probe.send(&config).upstream()[0].headers),
            expected.chain(["X-Last: z".to_owned()]).collect::<Vec<_>>()
        );
    }
}
