//! What the host gets for caches, limits and gateways, and what depends on the clock.

use std::time::{Duration, SystemTime};

use http::StatusCode;
use ngxvar_http::testing::{self, Probe, header_lines};
use ngxvar_http::{Allowance, CacheStatus, Config, Connection, Reply, RequestHead, Step};

use crate::Outcome;

fn head(target: &str) -> RequestHead {
    RequestHead::new("GET", target).header("Host", "a.test")
}

#[test]
fn expires_counts_from_now_from_midnight_or_from_the_last_change() {
    // 2023-11-14 22:13:20 UTC, in a zone where it is an hour later.
    let now = SystemTime::UNIX_EPOCH + Duration::from_secs(1_700_000_000);
    let reply = Reply::new(StatusCode::OK).header("Last-Modified", "Tue, 14 Nov 2023 22:00:00 GMT");
    for (rule, expires, control) in [
        ("1h30m", "Tue, 14 Nov 2023 23:43:20 GMT", "max-age=5400"),
        ("0", "Tue, 14 Nov 2023 22:13:20 GMT", "max-age=0"),
        ("-1", "Tue, 14 Nov 2023 22:13:19 GMT", "no-cache"),
        ("@23h30m", "Tue, 14 Nov 2023 22:30:00 GMT", "max-age=1000"),
        ("@1h", "Wed, 15 Nov 2023 00:00:00 GMT", "max-age=6400"),
        ("modified +1h", "Tue, 14 Nov 2023 23:00:00 GMT", "max-age=2800"),
        ("modified 1m", "Tue, 14 Nov 2023 22:01:00 GMT", "no-cache"),
    ] {
        let config = testing::config(&format!(
            "server {{ expires {rule}; location / {{ proxy_pass http://10.0.0.5; }} }}"
        ));
        let outcome = Probe::get("/").clock(now, 3600).upstream(reply.clone(), "").send(&config);
        outcome.assert_header("expires", expires).assert_header("cache-control", control);
    }
}

#[test]
fn the_host_gets_the_key_and_both_verdicts_and_gives_the_status() {
    let config = testing::config(
        "server { location / {
            fastcgi_cache php; fastcgi_cache_key $host$uri; fastcgi_cache_bypass $arg_fresh;
            fastcgi_no_cache $upstream_http_x_private; fastcgi_pass 10.0.0.5:9000;
            add_header X-Cache '$upstream_cache_status [$upstream_status]';
        } }",
    );
    let hit = Reply::new(StatusCode::OK).cache_status(CacheStatus::Hit);
    let private = Reply::new(StatusCode::OK).header("X-Private", "1");
    for (target, reply, verdicts, shown) in [
        ("/a", hit, (false, Some(false)), "HIT []"),
        ("/a?fresh=1", private, (true, Some(true)), "BYPASS [200]"),
    ] {
        let mut exchange = config.exchange(head(target), Connection::new());
        let Step::Gateway(gateway) = exchange.step() else { panic!() };
        let cache = gateway.cache.expect("a cache");
        assert_eq!(
            (&*cache.zone, &*cache.key, cache.no_cache),
            (&b"php"[..], &b"a.test/a"[..], None)
        );
        exchange.reply(reply);
        let Step::Respond(response) = exchange.step() else { panic!() };
        assert_eq!((cache.bypass, exchange.caches()[0].no_cache), verdicts);
        assert_eq!(response.headers.get("x-cache"), Some(shown.as_bytes()));
    }
}

const LIMITS: &str = "server {
        limit_req zone=slow burst=5 nodelay; limit_req_status 429; limit_conn few 2;
        add_header X-Limit '$limit_req_status $limit_conn_status' always;
        location / { echo ok; }
        location /dry { limit_req_dry_run on; echo ok; }
    }
    limit_req_zone $binary_remote_addr zone=slow:1m rate=30r/m; limit_conn_zone $host zone=few:1m;";

#[test]
fn a_host_that_counts_gets_each_key_and_may_refuse() {
    let config = testing::config(LIMITS);
    let passed = Probe::get("/").send(&config);
    let [slow, few] = passed.assert_header("x-limit", "PASSED PASSED").limit_keys() else {
        panic!()
    };
    assert_eq!((&*slow.key, &*few.key), (&[127, 0, 0, 1][..], &b"localhost"[..]));
    assert!(matches!(
        slow.allowance,
        Allowance::Requests { per_minute: 30, burst: 5, undelayed: 5, .. }
    ));
    assert!(matches!(few.allowance, Allowance::Connections { max: 2, .. }));

    Probe::get("/")
        .over_limit("slow")
        .send(&config)
        .assert_status(429)
        .assert_header("x-limit", "REJECTED ");
    Probe::get("/").over_limit("few").send(&config).assert_status(503);
    Probe::get("/dry")
        .over_limit("slow")
        .send(&config)
        .assert_header("x-limit", "REJECTED_DRY_RUN PASSED");
}

#[test]
fn any_other_host_is_warned_and_never_asked() -> Outcome {
    let config = Config::builder().load_text("a.conf", LIMITS)?;
    assert_eq!(config.warnings().len(), 2);
    assert!(matches!(config.exchange(head("/"), Connection::new()).step(), Step::Respond(_)));
    Ok(())
}

#[test]
fn a_gateway_gets_the_clients_headers_unless_a_parameter_hides_them() {
    let config = testing::config(
        "server { location / { uwsgi_param HTTP_PROXY ''; uwsgi_param HTTP_X_A $arg_a; uwsgi_pass 10.0.0.5:1; } }",
    );
    let lines = [
        ("Host", "A.test:81"),
        ("Proxy", "x"),
        ("X-A", "x"),
        ("X-B", "1"),
        ("x-b", "2"),
        ("Cookie", "a"),
        ("Cookie", "b"),
    ];
    let outcome = lines
        .iter()
        .fold(Probe::get("/"), |probe, (name, value)| probe.header(name, value))
        .send(&config);
    let gateway = &outcome.gateways()[0];
    assert_eq!(
        header_lines(&gateway.all_params),
        ["HTTP_X_A: ", "HTTP_HOST: a.test:81", "HTTP_X_B: 1, 2", "HTTP_COOKIE: a; b"]
    );
    assert_eq!(header_lines(&gateway.params), ["HTTP_PROXY: ", "HTTP_X_A: "]);
}

#[test]
fn a_body_of_the_configs_own_replaces_the_clients() {
    let config = testing::config(
        "server { location / { proxy_set_body id=$arg_id; proxy_pass http://10.0.0.5; } }",
    );
    let outcome = Probe::new("POST", "/?id=7").body("the client's").send(&config);
    let proxy = &outcome.upstream()[0];
    assert_eq!((proxy.with_body, proxy.body.as_deref()), (false, Some(&b"id=7"[..])));
    assert_eq!(proxy.headers.get("content-length"), Some(&b"4"[..]));
}

#[test]
fn a_probe_can_come_in_other_ways() -> Outcome {
    let config = testing::config(
        "server { listen 80; return 200 '$server_protocol [$host] $http2 $ssl_protocol $ssl_server_name'; }
         server { listen [::1]:80; return 200 'v6 $server_addr'; }
         server { listen unix:/run/a.sock; return 200 $remote_addr; }",
    );
    Probe::get("/")
        .version(http::Version::HTTP_10)
        .without_host()
        .send(&config)
        .assert_body("HTTP/1.0 []   ");
    Probe::get("/").without_host().send(&config).assert_status(400);
    Probe::get("/")
        .version(http::Version::HTTP_2)
        .tls()
        .send(&config)
        .assert_body("HTTP/2.0 [localhost] h2 TLSv1.3 localhost");
    Probe::get("/").local_addr("::1".parse()?).send(&config).assert_body("v6 ::1");
    Probe::get("/").unix("/run/a.sock").send(&config).assert_body("unix:");
    Ok(())
}

#[test]
fn an_outcome_names_only_what_its_request_met() {
    let config = testing::config(
        "upstream pool { least_conn; server 10.0.0.5; }
         server {
             proxy_next_upstream error; fastcgi_keep_conn on; proxy_ssl_verify on;
             location /pool { proxy_pass http://pool; }
             location /geo { etag off; return 200 $geoip_city$ssl_cipher$upstream_header_time; }
             location /plain { return 204; }
         }",
    );
    let met = |target| {
        let outcome = Probe::get(target).send(&config);
        let names = outcome.warnings().into_iter().filter_map(|it| config.left_to_the_host(it));
        names.map(str::to_owned).chain(outcome.unsupplied()).collect::<Vec<_>>()
    };
    assert_eq!(met("/pool"), ["least_conn", "proxy_next_upstream"]);
    assert_eq!(met("/geo"), ["etag", "geoip_city"]);
    assert_eq!(met("/plain"), [""; 0]);
}
