//! What a config may have beyond stock nginx.

use ngxvar::Builder;
use ngxvar_conf::{Loader, Parser};
use ngxvar_http::Config;
use ngxvar_http::testing::Probe;

use crate::Outcome;

#[test]
fn an_extension_is_refused_until_it_is_asked_for() -> Outcome {
    for text in [
        "map $v $m { default ${v|lower}; }",
        "map ${$} $m { }",
        "map $v $m { tracked; }",
        "geo $v $m { tracked; }",
        "split_clients $v $m { tracked; * a; }",
    ] {
        let tree = Parser::new().parse_text("a.conf", format!("{text} map a $v {{ }}"))?;
        let loader = || Loader::new(Builder::<()>::new());
        for error in [Config::builder().load(&tree).unwrap_err(), loader().load(&tree).unwrap_err()]
        {
            assert!(error.to_string().contains("--extensions"), "{error}");
        }
        Config::builder().extensions().load(&tree)?;
        loader().extensions().load(&tree)?;
    }
    let typo =
        Config::builder().extensions().load_text("a.conf", "server { return 200 ${uri|lowr}; }");
    let said = typo.unwrap_err().to_string();
    assert!(said.starts_with("a.conf:1:27") && said.contains("did you mean `lower`?"), "{said}");
    Ok(())
}

#[test]
fn tracked_is_the_remedy_only_where_extensions_are_on() -> Outcome {
    let text =
        "map $args $m { default $args; } server { set $a $m; set $args new; return 200 $a$m; }";
    for (builder, word) in
        [(Config::builder(), "volatile"), (Config::builder().extensions(), "tracked")]
    {
        let config = builder.load_text("a.conf", text)?;
        assert!(config.check()[0].help().is_some_and(|help| help.contains(word)));
        assert!(Probe::get("/").send(&config).trace().to_string().contains(word));
    }
    let mended = Config::builder()
        .extensions()
        .load_text("a.conf", text.replace("default", "tracked; default"))?;
    assert_eq!(mended.check(), []);
    Probe::get("/?old").send(&mended).assert_body("oldnew");
    Ok(())
}

#[test]
fn encoded_text_is_not_warned_of_and_is_not_escaped_twice() -> Outcome {
    for (script, warnings) in [
        ("return 302 /?to=${uri|urlencode};", 0),
        ("return 302 /?to=${uri|lower};", 1),
        ("return 302 ${arg_to|urldecode};", 1),
        ("set_escape_uri $to $uri; return 302 /?to=$to;", 0),
        ("set_unescape_uri $to $arg_to; return 302 $to;", 1),
        ("more_set_headers 'X: $uri';", 1),
    ] {
        let config =
            Config::builder().extensions().load_text("a.conf", format!("server {{ {script} }}"))?;
        assert_eq!(config.check().len(), warnings, "{script}");
    }
    let text = "server { rewrite ^/(.*) /?a=${1|urlencode}&b=${1|upper}; return 200 $args; }";
    let outcome =
        Probe::get("/x%26y").send(&Config::builder().extensions().load_text("a.conf", text)?);
    assert!(
        outcome
            .assert_body("a=x%26y&b=X%26Y")
            .trace()
            .to_string()
            .contains("filter upper gives X&Y")
    );
    Ok(())
}

#[test]
fn any_host_has_set_misc() -> Outcome {
    let text = "set_if_empty $a 'a b'; set_escape_uri $b $a; if ($a) { set_hmac_sha1 $c key $b; set_encode_hex $c; }";
    let loaded =
        Loader::new(Builder::<()>::new()).load(&Parser::new().parse_text("a.conf", text)?)?;
    let mut scope = loaded.engine().scope();
    scope.run(loaded.script(), &mut ())?;
    assert_eq!(scope.get_by_name("b", &())?, Some(&b"a%20b"[..]));
    assert_eq!(
        scope.get_by_name("c", &())?,
        Some(&b"083a3a3178f931424fd75303b92d23791548feb6"[..])
    );
    Ok(())
}
