//! Guards that are the host's, and those that are nobody's.

use http::StatusCode;
use ngxvar_http::testing::{self, Probe, TestFile};
use ngxvar_http::{BodyPart, Config, ConfigBuilder, Connection, Reply, Step};

use crate::Outcome;

/// What the host was asked, and the status. It allows or stays silent.
fn ask(config: &Config, probe: &Probe, allows: bool) -> (Vec<String>, u16) {
    let peer = Connection::new().remote(([192, 0, 2, 1], 1).into());
    let (mut exchange, mut asked) = (config.exchange(probe.head(), peer), Vec::new());
    loop {
        match exchange.step() {
            Step::Access(rules) => asked.extend(rules.into_iter().map(|rule| rule.name)),
            Step::Password(it) => {
                asked.push(format!("{}:{}", testing::text(&it.user), testing::text(&it.password)))
            }
            Step::Respond(response) => return (asked, response.status.as_u16()),
            other => panic!("{other:?}"),
        }
        if allows {
            exchange.allow();
        }
    }
}

#[test]
fn a_host_s_rule_reaches_it_once_before_anything_in_its_reach_answers() -> Outcome {
    for (name, server) in [
        ("limit_except", "location / { limit_except PUT { deny all; } return 200 a; }"),
        (
            "limit_except",
            "location /a { limit_except PUT { deny all; } rewrite ^ /b last; } location /b { echo b; }",
        ),
        ("valid_referers", "valid_referers a.test; location / { return 200 a; }"),
        ("valid_referers", "valid_referers a.test; return 200 a;"),
        (
            "ssl_verify_client",
            "ssl_verify_client on; error_page 404 = /b; location /a { return 404; } location /b { echo b; }",
        ),
        ("modsecurity", "modsecurity on; location / { if ($uri) { return 200 a; } }"),
        (
            "rewrite_by_lua_block",
            "location /a { auth_request /b; echo a; } location /b { rewrite_by_lua_block { } return 204; }",
        ),
    ] {
        let config = Config::builder()
            .host_handles(name)
            .load_text("a.conf", format!("server {{ {server} }}"))?;
        assert_eq!(ask(&config, &Probe::get("/a"), true), (vec![name.to_owned()], 200), "{server}");
        assert_eq!(ask(&config, &Probe::get("/a"), false).1, 403, "{server}");
    }
    Ok(())
}

#[test]
fn foreign_code_refuses_its_requests_until_the_host_speaks() -> Outcome {
    for rule in [
        "rewrite_by_lua_file a.lua;",
        "set_by_lua $a 'return 1';",
        "SecRulesEnabled;",
        "set_real_ip_from proxy.test;",
    ] {
        let text =
            format!("server {{ location /a {{ {rule} echo a; }} location /b {{ echo b; }} }}");
        let name = rule.split([' ', ';']).next().ok_or("a name")?;
        let status = |builder: ConfigBuilder, target| {
            builder.load_text("a.conf", &text).map(|it| Probe::get(target).send(&it).status())
        };
        assert_eq!(
            [status(Config::builder(), "/a")?, status(Config::builder(), "/b")?],
            [500, 200],
            "{rule}"
        );
        assert_eq!(status(Config::builder().host_ignores(name), "/a")?, 200);
        assert_eq!(status(Config::builder().host_handles(name), "/a")?, 200);
    }
    let switched_off =
        testing::config("testcookie on; server { location / { testcookie off; echo a; } }");
    Probe::get("/").send(&switched_off).assert_body("a\n");
    Ok(())
}

#[test]
fn a_content_handler_never_falls_back_to_files() -> Outcome {
    for rule in [
        "content_by_lua_block { }",
        "js_content a.b;",
        "stub_status;",
        "ajp_pass a;",
        "echo_flush;",
    ] {
        let text = format!(
            "server {{ root www; location / {{ {rule} if ($arg_a) {{ }} limit_except GET {{ }} }} }}"
        );
        let config = Config::builder().ignore_access_rules().load_text("a.conf", text)?;
        for probe in [Probe::get("/a"), Probe::get("/a?a=1"), Probe::new("POST", "/a")] {
            assert_eq!(
                probe.file("www/a", "secret").send(&config).assert_status(501).unevaluated().len(),
                1
            );
        }
    }
    let config = Config::builder()
        .host_handles("stub_status")
        .load_text("a.conf", "server { location / { stub_status; add_header A b; } }")?;
    let mut exchange = config.exchange(Probe::get("/").head(), Connection::new());
    let Step::Content(content) = exchange.step() else { return Err("no content step".into()) };
    exchange.reply(Reply::new(StatusCode::OK));
    let Step::Respond(response) = exchange.step() else { return Err("no answer".into()) };
    assert_eq!(
        (response.headers.get("a"), response.body),
        (Some(&b"b"[..]), vec![BodyPart::Upstream(content.id)])
    );
    Ok(())
}

#[test]
fn a_password_is_the_host_s_to_judge_and_silence_refuses() -> Outcome {
    let config = testing::config(
        "server { auth_basic staff; auth_basic_user_file users; location / { echo in; } }",
    );
    let probe = Probe::get("/").header("Authorization", "Basic dTpwOnE=");
    assert_eq!(ask(&config, &probe, true), (vec!["u:p:q".to_owned()], 200));
    assert_eq!(ask(&config, &probe, false).1, 401);
    assert_eq!(ask(&config, &Probe::get("/"), true), (vec![], 401));
    assert_eq!(
        probe.send(&config).assert_status(200).notes(),
        ["the password of u was accepted unchecked"]
    );
    Ok(())
}

#[test]
fn under_satisfy_any_only_a_proof_from_the_host_lets_in_alone() -> Outcome {
    let load = |rule: &str| {
        let text = format!(
            "server {{ satisfy any; deny 192.0.2.1; {rule} x; location / {{ echo in; }} }}"
        );
        Config::builder().host_handles(rule).load_text("a.conf", text)
    };
    assert_eq!(
        [true, false].map(|allows| ask(&load("auth_jwt").unwrap(), &Probe::get("/"), allows).1),
        [200, 403]
    );
    assert_eq!(ask(&load("js_access")?, &Probe::get("/"), true).1, 403);
    Ok(())
}

#[test]
fn a_long_list_keeps_its_order_and_an_unknown_client_is_refused() -> Outcome {
    let lines: String = (0..50_000).map(|n| format!("deny 10.{}.{}.1;", n >> 8, n & 255)).collect();
    let config = testing::config(&format!(
        "server {{ allow 10.0.0.0/24; {lines} allow 10.0.0.0/8; location / {{ echo in; }} }}"
    ));
    for (address, status) in [
        ("10.0.0.1", 200),
        ("10.0.1.1", 403),
        ("10.195.79.1", 403),
        ("10.195.80.1", 200),
        ("::1", 200),
    ] {
        Probe::get("/").remote_addr(address.parse()?).send(&config).assert_status(status);
    }
    let mut exchange = config.exchange(Probe::get("/").head(), Connection::new());
    assert!(matches!(exchange.step(), Step::Respond(it) if it.status == 403));
    assert!(exchange.errors()[0].to_string().contains("client's address"));
    Ok(())
}

#[test]
fn a_case_fails_on_a_rule_that_it_met_and_does_not_name() -> Outcome {
    let run = |named: &str, target: &str| {
        let text = format!(
            "[[case]]\nname = 'a'\n{named}\nrequest = [{{ target = '{target}', expect.status = 200 }}]\n\
             config = 'server {{ location /a {{ auth_jwt x; echo a; }} location /b {{ echo b; }} location /c {{ deny all; }} }}'"
        );
        TestFile::parse("a.toml", text)
            .map(|file| Vec::from_iter(file.cases()[0].run().into_iter().map(|it| it.key)))
    };
    assert_eq!(run("", "/a")?, ["unevaluated"]);
    assert_eq!(run("", "/c")?, ["status"]);
    assert!(run("", "/b")?.is_empty() && run("unevaluated = ['auth_jwt']", "/a")?.is_empty());
    Ok(())
}
