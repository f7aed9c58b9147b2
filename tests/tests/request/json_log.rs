use ngxvar::{Limit, Limits};
use ngxvar_request::{Connection, LogFields, LogFormat, RequestRef};
use proptest::prelude::*;
use serde::Deserialize;
use serde_json::{Map, Value};

use crate::Outcome;

fn line(
    fields: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<[u8]>)>,
    request: &http::Request<()>,
    limits: Limits,
) -> Vec<u8> {
    let (mut builder, mut out) =
        (ngxvar_request::builder_with_limits::<RequestRef<'static>>(limits), Vec::new());
    let format = LogFormat::json(&mut builder, fields).unwrap();
    let mut scope = builder.build().unwrap().scope();
    // A value that fails is reported, and the line is written all the same.
    let _ = format.append(&mut scope, &RequestRef::new(request, &Connection::new()), &mut out);
    out
}

proptest! {
    #[test]
    fn every_line_parses(
        names in prop::collection::btree_set("[a\"\\\\$\n{}é]{0,3}", 0..5),
        values in prop::collection::vec(
            r#"(\$uri/|\$\{host\}|\$\{http_x\}|\$\{arg_a\|urldecode(\|number|\|json|\|json:bare|\|first:2)?\}|\$\{status\|number\}|\$1|\$\{\$\}|["\\\n}é-]){0,3}"#,
            5,
        ),
        target in r"/(a|%22|%0a|%ff|%c3|%|\.\./){0,4}(\?a=(1|0|\.|e|-|%22|%5c|%e2%82|%ac|%00){0,5})?",
        header in prop::collection::vec(prop_oneof![Just(b'\t'), 0x20..0x7f_u8, 0x80..=0xff_u8], 0..40),
        bytes in prop_oneof![Just(1 << 20), 0..200_usize],
        work in prop_oneof![Just(1000), 2..6_usize],
    ) {
        let request = http::Request::get(target).header("x", &header[..]).header("host", header).body(())?;
        let limits = Limits::default().with_limit(Limit::RequestBytes, bytes).with_limit(Limit::EvaluationWork, work);
        let line = line(names.iter().zip(&values), &request, limits);
        prop_assert_eq!(line.iter().position(|&byte| byte < b' '), Some(line.len() - 1));
        let object: Map<String, Value> = serde_json::from_slice(&line)?;
        prop_assert!(object.keys().eq(&names) || object.is_empty() && bytes < 200);
    }
}

#[test]
fn fields_keep_their_order_in_toml_and_yaml() -> Outcome {
    #[derive(Deserialize)]
    struct Host {
        log: LogFields,
    }
    let hosts: [Host; 5] = [
        toml::from_str("log = [['z', '$uri'], ['a', '${arg_n|number}']]")?,
        toml::from_str("log = [{ z = '$uri' }, { a = '${arg_n|number}' }]")?,
        toml::from_str(
            "[[log]]\nname = 'z'\nvalue = '$uri'\n[[log]]\nname = 'a'\nvalue = '${arg_n|number}'",
        )?,
        serde_norway::from_str("log:\n  z: $uri\n  a: ${arg_n|number}")?,
        serde_norway::from_str("log:\n  - z: $uri\n  - a: ${arg_n|number}")?,
    ];
    let request = http::Request::get("/p?n=7").body(())?;
    for Host { log } in hosts {
        assert_eq!(line(log, &request, Limits::default()), b"{\"z\":\"/p\",\"a\":7}\n");
    }
    for wrong in ["log = [['a']]", "log = [{ a = '1', b = '2' }]", "log = [['a', '5$']]"] {
        assert!(toml::from_str::<Host>(wrong).is_err(), "{wrong}");
    }
    assert!(LogFormat::json(&mut ngxvar::Builder::<()>::new(), [("a", "1"), ("a", "2")]).is_err());
    Ok(())
}
