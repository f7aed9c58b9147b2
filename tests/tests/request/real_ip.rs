use ngxvar_request::{Connection, Definitions, RequestRef};

use crate::Outcome;

fn client(
    config: &str,
    peer: &Connection,
    lines: &[(&str, &str)],
) -> Result<String, Box<dyn std::error::Error>> {
    let mut builder = RequestRef::builder();
    let line = builder.template("$remote_addr:$remote_port $realip_remote_addr")?;
    let mut scope = Definitions::load_text(builder, "a.conf", config)?.engine().scope();
    let request =
        lines.iter().fold(http::Request::get("/"), |it, &(name, value)| it.header(name, value));
    Ok(scope.render_string(&line, &RequestRef::new(&request.body(())?, peer))?)
}

#[test]
fn only_a_trusted_peer_names_the_client() -> Outcome {
    let (config, lines) = (
        "set_real_ip_from 10.0.0.0/8; set_real_ip_from unix:;",
        [("x-real-ip", "192.0.2.7:99"), ("x-real-ip", "6.6.6.6")],
    );
    let from = |address: &str| address.parse().map(|address| Connection::new().remote(address));
    assert_eq!(client(config, &from("10.1.1.1:5")?, &lines)?, "192.0.2.7:99 10.1.1.1");
    assert_eq!(client(config, &from("11.1.1.1:5")?, &lines)?, "11.1.1.1:5 11.1.1.1");
    assert_eq!(client(config, &Connection::new().unix("a.sock"), &lines)?, "192.0.2.7:99 unix:");
    assert_eq!(client(config, &Connection::new(), &lines)?, ": ");
    Ok(())
}

#[test]
fn the_list_is_read_from_its_end_for_as_long_as_it_is_believed() -> Outcome {
    let peer = Connection::new().remote("10.0.0.1:5".parse()?);
    for (recursive, lines, expected) in [
        ("off", &["6.6.6.6, 192.0.2.7, 10.0.0.2"][..], "10.0.0.2:"),
        ("on", &["6.6.6.6, 192.0.2.7, 10.0.0.2"], "192.0.2.7:"),
        ("on", &["6.6.6.6, [2001:db8::1]:7", "10.0.0.3,10.0.0.2"], "2001:db8::1:7"),
        ("on", &["6.6.6.6, junk, 10.0.0.2"], "10.0.0.2:"),
        ("on", &["6.6.6.6", ""], "10.0.0.1:5"),
    ] {
        let config = format!(
            "set_real_ip_from 10.0.0.0/8; real_ip_header X-Forwarded-For; real_ip_recursive {recursive};"
        );
        let lines: Vec<_> = lines.iter().map(|&line| ("x-forwarded-for", line)).collect();
        assert_eq!(client(&config, &peer, &lines)?, format!("{expected} 10.0.0.1"));
    }
    Ok(())
}
