//! What each command prints, and how it exits.

use std::process::{Command, Stdio};
use std::{fs, io};

use insta::assert_snapshot;
use serde_json::{Value, json};

const SITE: &str = r#"map $uri $tag { default 0; ~^/s(ub) $1; }
server {
    set $tier basic;
    location /main { set $tier gold; auth_request /sub; echo "$tag $tier"; echo_location /sub; }
    location /sub { return 200 $tag; }
    location ~ ^/old/(?<rest>.*) {
        if ($arg_x ~ y) { set $unread 1; }
        rewrite ^/old/x /gone last;
        return 200 $1;
    }
    location /gone { error_page 404 = @lost; return 404; }
    location @lost { fastcgi_param NAME $rest; fastcgi_pass unix:/run/app.sock; }
    location /raw { return 200 $uri; }
    location /split { add_header X $uri; return 204; }
    include rules.conf;
}
"#;

const CASES: &str = r#"[[case]]
name = "passes"
config_file = "site.conf"
request = [{ target = "/sub", expect = { body = "ub", vars = { tier = "basic" } } }]

[[case]]
name = "fails"
config = 'server { location / { add_header X-A 1; echo one; echo two; } }'
request = [{ target = "/", expect = { body = "one\n2\n", headers = ["X-B: 1"] } }]
"#;

struct Folder(tempfile::TempDir);

impl Folder {
    fn new() -> Self {
        let folder = Self(tempfile::tempdir().expect("a folder"));
        for (name, text) in [
            ("site.conf", SITE),
            ("rules.conf", "location /closed { auth_jwt all; }"),
            ("bad.conf", "server {\n\tset $a;\n\tinclude worse.conf;\n}"),
            ("worse.conf", "return 200 \"é $hots ${API_KEY}\";"),
            ("tls.conf", "server { listen 443 ssl; return 200 '$scheme $host $request'; }"),
            ("cases.toml", CASES),
            ("typo.toml", "[[case]]\nname = 'a'\nconfg = ''"),
        ] {
            fs::write(folder.0.path().join(name), text).expect("a file");
        }
        folder
    }

    /// The arguments are separated by spaces.
    fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_ngxvar"));
        command.args(arguments.split(' ')).current_dir(&self.0).env_remove("CLICOLOR_FORCE");
        command
    }
}

/// Standard error, standard output and the exit code.
fn shown(arguments: &str) -> String {
    let done = Folder::new().command(arguments).output().expect("it starts");
    format!(
        "{}{}exit {}",
        String::from_utf8_lossy(&done.stderr),
        String::from_utf8_lossy(&done.stdout),
        done.status.code().unwrap_or(-1)
    )
}

fn parsed(arguments: &str) -> Value {
    serde_json::from_slice(&Folder::new().command(arguments).output().expect("it starts").stdout)
        .expect("one JSON object")
}

#[test]
fn render_takes_each_part_of_a_request() {
    for (arguments, expected) in [
        (
            "$request_method:$http_x_a:$remote_addr:$host -X PUT -H X-A:1 --remote-addr ::1",
            "PUT:1:::1:localhost",
        ),
        (
            "$scheme:$server_port:$request_uri:$http_host HTTP://a.test:81?x#y",
            "http:81:/?x:a.test:81",
        ),
        ("$uri$arg_a$own --var uri=/stub --var args=a=1 --var $own=a=b", "/stub1a=b"),
        ("$uri,$arg_a /%20 --escape uri", "%2F%20,"),
        ("$uri,$arg_a /%22 --escape default", r"/\x22,-"),
        ("$uri /%1b[0m", "/\x1b[0m"),
    ] {
        assert_eq!(shown(&format!("render {arguments}")), format!("{expected}\nexit 0"));
    }
}

#[test]
fn rejected_input_is_underlined() {
    assert_snapshot!(
        [
            shown("render a${b"),
            shown("render $hots/$args_page"),
            shown("render $uri /.."),
            shown("run bad.conf /"),
            shown("vars absent.conf")
        ]
        .join("\n\n")
    );
}

#[test]
fn a_usage_error_is_exit_code_2() {
    for arguments in [
        "render",
        "render a -H nocolon",
        "render a --var x",
        "run site.conf",
        "run site.conf / --upstream-status 7",
        "check site.conf --allow nope",
        "test",
        "frobnicate",
    ] {
        assert!(shown(arguments).ends_with("exit 2"), "{arguments}");
    }
}

#[test]
fn run_is_readable_and_escapes_control_bytes() {
    assert_snapshot!(
        ["/old/x", "/raw%1b[31m%ff", "/split%0a -X HEAD"]
            .map(|request| shown(&format!("run site.conf {request}")))
            .join("\n\n")
    );
}

#[test]
fn run_as_json() {
    let raw = parsed("run site.conf /raw%ff --json");
    assert_eq!(
        (&raw["status"], &raw["body_hex"], raw.get("body"), &raw["upstream"]),
        (&json!(200), &json!("2f726177ff"), None, &json!([]))
    );
    assert_eq!(raw["warnings"][0]["included_from"][0]["line"], 15);
    let handed = parsed("run site.conf /old/x --json --upstream-status=201 --upstream-body=-b");
    assert_eq!(
        (&handed["status"], &handed["body"], &handed["gateways"][0]["params"]),
        (&json!(201), &json!("-b"), &json!(["NAME=x", "HTTP_HOST=localhost"]))
    );
    assert_eq!(
        parsed("run tls.conf https://a.test/b --json")["body"],
        "https a.test GET /b HTTP/1.1"
    );
    assert_eq!(parsed("run tls.conf / --json")["status"], 200);
    assert_eq!(parsed("run tls.conf / --json --port 80")["status"], 444);
}

#[test]
fn explain_shows_each_step() {
    assert_snapshot!(
        ["/main", "/old/x%1b?x=y", "/main --only $tier", "/main --only nope"]
            .map(|request| shown(&format!("explain site.conf {request}")))
            .join("\n\n")
    );
    let trace = parsed("explain site.conf /main --json --only tag");
    let hit = trace["trace"]
        .as_array()
        .and_then(|entries| entries.iter().find(|entry| entry["stale"].is_string()))
        .expect("a stale hit");
    assert_eq!(
        (&hit["kind"], &hit["variable"], &hit["position"]["line"], &trace["status"]),
        (&json!("cache_hit"), &json!("tag"), &json!(4), &json!(200))
    );
}

#[test]
fn check_reports_allows_and_denies() {
    assert_snapshot!(shown("check site.conf"));
    let found = parsed("check site.conf --json");
    let allowed: String = found["diagnostics"]
        .as_array()
        .into_iter()
        .flatten()
        .filter_map(|it| Some(format!(" --allow {}", it["code"].as_str()?)))
        .collect();
    assert!(shown("check site.conf --deny-warnings").ends_with("exit 1"));
    assert_eq!(
        shown(&format!("check site.conf --deny-warnings{allowed}")),
        "0 errors, 0 warnings\nexit 0"
    );
    assert!(shown("check bad.conf").ends_with("3 errors, 0 warnings\nexit 1"));
    assert_eq!(
        parsed("check bad.conf --json")["diagnostics"][1]["position"],
        json!({ "file": "worse.conf", "line": 1, "column": 15 })
    );
}

#[test]
fn test_shows_a_diff_and_filters() {
    assert_snapshot!(
        [
            "cases.toml",
            "cases.toml --filter pass",
            "cases.toml --filter none",
            "typo.toml cases.toml --filter pass"
        ]
        .map(|it| shown(&format!("test {it}")))
        .join("\n\n")
    );
}

#[test]
fn vars_lists_definitions_and_uses() {
    assert_snapshot!(shown("vars site.conf"));
    assert!(
        parsed("vars tls.conf --json --all")["variables"]
            .as_array()
            .is_some_and(|all| all.len() > 100)
    );
}

#[test]
fn a_closed_pipe_is_no_error() -> io::Result<()> {
    for (arguments, code) in [
        ("render a", 0),
        ("explain site.conf /main", 0),
        ("run site.conf / --json", 0),
        ("vars site.conf", 0),
        ("check bad.conf", 1),
        ("test cases.toml", 1),
    ] {
        let (reader, writer) = io::pipe()?;
        drop(reader);
        let status = Folder::new()
            .command(arguments)
            .stdin(Stdio::null())
            .stdout(writer.try_clone()?)
            .stderr(writer)
            .status()?;
        assert_eq!(status.code(), Some(code), "{arguments}");
    }
    Ok(())
}
