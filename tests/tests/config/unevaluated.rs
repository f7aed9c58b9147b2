//! No directive vanishes, and no access rule becomes an open door.

use http::StatusCode;
use ngxvar_http::testing::{self, Probe};
use ngxvar_http::{Config, Connection, Exchange, Headers, Step};

use crate::Outcome;

#[test]
fn harmless_directives_are_quiet_and_the_rest_are_warnings() {
    let config = testing::config(
        "user www; events { worker_connections 9; } stream { server { deny all; } }
        http { sendfile on; ssl_protocols TLSv1.3; etag off; upstream u { least_conn; keepalive 4; server 10.0.0.1; }
        server { rewritte a b; auth_basic off; } }",
    );
    let warned: Vec<_> = config
        .warnings()
        .iter()
        .filter_map(|warning| warning.message().split('`').nth(1))
        .collect();
    assert_eq!(warned, ["stream", "etag", "least_conn", "rewritte"]);
    assert_eq!(config.warnings()[3].help(), Some("did you mean `rewrite`?"));
}

#[test]
fn a_variable_of_a_third_party_module_is_declared() {
    let config = testing::config(
        "geoip2 a.mmdb { $country iso_code; } js_set $js main.f; server { set_random $sum 1 9; return 200 [$country$js$sum]; }",
    );
    Probe::get("/").send(&config).assert_body("[]");
    assert_eq!(config.warnings().len(), 3);
}

#[test]
fn an_access_rule_is_refused_until_the_host_speaks_for_it() -> Outcome {
    for rule in [
        "auth_basic realm;",
        "disable_symlinks on;",
        "auth_jwt x;",
        "access_by_lua_block { }",
        "ssl_verify_client on;",
    ] {
        let (text, name) =
            (format!("server {{ {rule} }}"), rule.split(' ').next().ok_or("a name")?);
        assert!(
            Config::builder()
                .load_text("a.conf", &text)
                .is_err_and(|error| error.to_string().contains("access rule")),
            "{rule}"
        );
        assert!(Config::builder().host_handles("gzip_static").load_text("a.conf", &text).is_err());
        assert_eq!(
            Config::builder().host_handles(name).load_text("a.conf", &text)?.warnings().len(),
            0
        );
        assert_eq!(
            Config::builder().ignore_access_rules().load_text("a.conf", &text)?.warnings().len(),
            1
        );
    }
    Ok(())
}

#[test]
fn an_access_rule_is_refused_where_nobody_would_be_asked_about_it() {
    assert!(
        Config::builder()
            .host_handles("deny")
            .load_text("a.conf", "server { if ($host) { deny all; } }")
            .is_err()
    );
}

#[test]
fn a_quic_line_shares_its_port() {
    let config = testing::config(
        "server { listen 443 quic; listen 443 ssl default_server; } server { listen 8443 quic; }",
    );
    assert_eq!(
        config.listen_addresses().map(|address| address.port()).collect::<Vec<_>>(),
        [443, 8443]
    );
}

fn answer(mut exchange: Exchange, judge: fn(&mut Exchange)) -> (Vec<String>, u16) {
    let mut asked = Vec::new();
    loop {
        match exchange.step() {
            Step::Access(rules) => {
                asked.extend(
                    rules
                        .iter()
                        .map(|rule| format!("{} {}", rule.name, testing::text(&rule.args[0]))),
                );
                judge(&mut exchange);
            }
            Step::Respond(response) => return (asked, response.status.as_u16()),
            other => panic!("{other:?}"),
        }
    }
}

#[test]
fn the_host_is_asked_with_the_inherited_rules_and_silence_refuses() -> Outcome {
    let text = "auth_basic outer; deny 10.0.0.1;
        server { location /a { allow 10.0.0.2; deny all; echo a; } location /b { auth_basic off; if ($uri) { } echo b; } }";
    let config = Config::builder()
        .host_handles("deny")
        .host_handles("auth_basic")
        .load_text("a.conf", text)?;
    let ask = |target, judge| {
        answer(config.exchange(Probe::get(target).head(), Connection::new()), judge)
    };
    assert_eq!(
        ask("/a", Exchange::allow),
        (["allow 10.0.0.2", "deny all", "auth_basic outer"].map(String::from).to_vec(), 200)
    );
    assert_eq!(
        ask("/b", |_| {}),
        (["auth_basic off", "deny 10.0.0.1"].map(String::from).to_vec(), 403)
    );
    assert_eq!(
        ask("/b", |exchange| exchange.deny(StatusCode::UNAUTHORIZED, Headers::new())).1,
        401
    );
    Ok(())
}

#[test]
#[ignore = "needs Debian's nginx"]
fn debians_own_config_loads_without_a_warning_and_answers() -> Outcome {
    let config = Config::builder().load_file("/etc/nginx/nginx.conf")?;
    assert_eq!(config.check(), []);
    let welcome = Probe::get("/").real_files().send(&config);
    assert!(
        testing::text(welcome.assert_header("content-type", "text/html").body())
            .contains("Welcome to nginx")
    );
    assert_eq!(Probe::get("/absent").real_files().send(&config).assert_status(404).log().len(), 1);

    let site = r"server { listen 443 ssl; include snippets/snakeoil.conf; root /srv;
        location ~ \.php { include snippets/fastcgi-php.conf; fastcgi_pass unix:/run/php.sock; }
        location / { include proxy_params; proxy_pass http://127.0.0.1:8081; } }";
    let config = Config::builder().load_text("/etc/nginx/site.conf", site)?;
    assert_eq!(config.check(), []);
    let php = Probe::get("/a.php/b").port(443).file("/srv/a.php", "").send(&config);
    let param = |name| php.gateways()[0].params.get(name).map(testing::text);
    assert_eq!(
        ["SCRIPT_FILENAME", "PATH_INFO", "HTTPS"].map(param),
        ["/srv/a.php", "/b", "on"].map(|it| Some(it.to_owned()))
    );
    Ok(())
}
