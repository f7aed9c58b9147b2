//! Small inputs, each of a kind that real configs have.

use std::fs::File;
use std::path::Path;
use std::process::Command;

/// Runs the command in `tests/inputs`. Each text must be in the output once, or with `!` not at all.
#[track_caller]
fn assert_gives(arguments: &str, exit_code: i32, texts: &[&str]) {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/inputs");
    let mut command = Command::new(env!("CARGO_BIN_EXE_ngxvar"));
    command.args(arguments.split(' ')).stdin(File::open(folder.join("dump.txt")).expect("a file"));
    let done = command.current_dir(folder).env_remove("CLICOLOR_FORCE").output().expect("it runs");
    let output = String::from_utf8_lossy(&[done.stderr, done.stdout].concat()).into_owned();
    assert_eq!(done.status.code(), Some(exit_code), "{output}");
    for text in texts {
        let (text, is_wanted) = text.strip_prefix('!').map_or((*text, true), |text| (text, false));
        assert_eq!(output.matches(text).count(), usize::from(is_wanted), "{text:?} in\n{output}");
    }
}

#[test]
fn a_dump() {
    assert_gives("run dump.txt /", 0, &["200 OK", "kiosk"]);
    assert_gives("explain - /", 0, &["return 200  [/srv/edge/vhosts/kiosk.conf:1]"]);
}

#[test]
fn a_copied_folder() {
    assert_gives(
        "run --standalone copied/nginx.conf / -H Host:kiosk.test",
        0,
        &["200 OK", "is taken for"],
    );
    assert_gives(
        "run --path /srv/edge=copied copied/nginx.conf / -H Host:kiosk.test",
        0,
        &["200 OK", "!note"],
    );
    assert_gives(
        "check --deny-warnings copied/nginx.conf",
        0,
        &["matches no file", "--standalone"],
    );
}

#[test]
fn a_site_without_its_document_root() {
    assert_gives("explain no-docroot.conf /menu", 0, &["/srv/kiosk/web/front.php", "respond 404"]);
    assert_gives("run no-docroot.conf /menu --file /srv/kiosk/web/front.php", 0, &["fastcgi to"]);
}

#[test]
fn a_file_that_is_included_twice() {
    assert_gives("run repeat/site.conf /c", 0, &["!proxy_next_upstream"]);
    assert_gives("run repeat/site.conf /a", 0, &["proxy_next_upstream"]);
    assert_gives("check repeat/site.conf", 0, &["proxy_next_upstream", "0 warnings"]);
    assert_gives("check --all repeat/site.conf", 0, &["warning[ignored-directive]"]);
    assert_gives("check --json repeat/site.conf", 0, &["\"warnings\":2"]);
    assert_gives("check --deny-warnings repeat/site.conf", 1, &["ignored-directive"]);
}

#[test]
fn a_variable_that_is_defined_elsewhere() {
    assert_gives("run site-alone.conf /", 1, &["a `map` in another file", "!did you mean"]);
    assert_gives("run site-alone.conf / --var connection_upgrade=close", 0, &["Connection: close"]);
    assert_gives("run site-alone.conf / --standalone", 0, &["warning[unknown-variable]", "200 OK"]);
    assert_gives("run module-variable.conf /", 1, &["--var", "--standalone"]);
    assert_gives("run module-variable.conf / --var vendor_trace_id=t7", 0, &["t7"]);
    assert_gives("check module-variable.conf --standalone", 0, &["1 warning"]);
}

#[test]
fn a_test_of_a_locked_location() {
    assert_gives("test lock.toml", 1, &["+ 403"]);
}

#[test]
fn what_nginx_would_send() {
    assert_gives("run tls-variable.conf https://shop.test/", 0, &["200 OK", "secure"]);
    assert_gives("run charset.conf /", 0, &["text/plain; charset=koi8-r"]);
    let params = ["!HTTP_X_DROP", "HTTP_HOST=localhost", "HTTP_X_SEAT=4"];
    assert_gives("run fastcgi-http.conf / -H X-Seat:4", 0, &params);
}

#[test]
fn an_auth_request_set_in_the_auth_location() {
    assert_gives("check dead-auth-set.conf", 0, &["warning[dead-auth-set]"]);
}

#[test]
fn lone_cr_line_ends() {
    assert_gives("run old-mac.conf /", 1, &["lone CR"]);
}

#[test]
fn annotations_for_a_pull_request() {
    let start =
        "::warning file=dead-auth-set.conf,line=4,col=59,title=dead-auth-set::`auth_request_set`";
    assert_gives("check --format github dead-auth-set.conf", 0, &[start, "%0Ahelp: move it", "\n"]);
    assert_gives("check --format github old-mac.conf", 1, &["::error file=old-mac.conf,line=1,"]);
}

#[test]
fn completions() {
    assert_gives("completions bash", 0, &["_ngxvar()"]);
    assert_gives("completions zsh", 0, &["#compdef ngxvar"]);
    assert_gives("completions dos", 2, &["possible values"]);
}
