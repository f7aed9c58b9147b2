use std::hash::{DefaultHasher, Hasher};

use ngxvar::{Builder, Escape, Flags, Host, TemplateSource};

use crate::Outcome;

struct Text;

impl Host for Text {
    type Context<'a> = [u8];
}

fn rendered(
    template: &str,
    value: &[u8],
    escape: Escape,
) -> Result<Vec<u8>, Box<dyn std::error::Error>> {
    let mut builder = Builder::<Text>::new();
    builder.field("v", Flags::NONE, |value| Some(value))?;
    builder.field("missing", Flags::NONE, |_| None::<&str>)?;
    let (template, mut out) = (builder.template(template)?, Vec::new());
    builder.build()?.scope().render_escaped(&template, value, escape, &mut out)?;
    Ok(out)
}

#[test]
fn only_values_are_escaped() -> Outcome {
    for (escape, expected) in [
        (Escape::None, "\"a \"é/\n\" "),
        (Escape::Log, r#""a \x22\xC3\xA9/\x0A" -"#),
        (Escape::Json, r#""a \"é/\n" "#),
        (Escape::UriComponent, r#""a%20%22%C3%A9%2F%0A" "#),
    ] {
        assert_eq!(
            rendered("\"$v\" $missing", "a \"é/\n".as_bytes(), escape)?,
            expected.as_bytes()
        );
    }
    Ok(())
}

#[test]
fn a_byte_is_copied_and_escaped_wherever_it_stands() -> Outcome {
    for length in (1..140).chain([500, 511, 512, 513]) {
        for position in [0, length / 2, length - 1] {
            let mut value: Vec<u8> = (b'a'..=b'z').cycle().take(length).collect();
            value[position] = b'\n';
            let escaped = [&value[..position], b"\\n", &value[position + 1..]].concat();
            assert_eq!(
                rendered("\"$v$v", &value, Escape::None)?,
                [b"\"", &value[..], &value].concat()
            );
            assert_eq!(rendered("\"$v", &value, Escape::Json)?, [b"\"", &escaped[..]].concat());
        }
    }
    Ok(())
}

#[test]
fn a_key_goes_to_a_hasher_or_a_writer_without_allocating() -> Outcome {
    let mut builder = Builder::<Text>::new();
    builder.field("v", Flags::NONE, |value| Some(value))?;
    let key = builder.template("k:$v")?;
    let mut scope = builder.build()?.scope();
    let (mut ours, mut theirs, mut written) = (DefaultHasher::new(), DefaultHasher::new(), [0; 4]);
    assert!(scope.render_string(&key, b"\xff").is_err());
    let counted = allocation_counter::measure(|| {
        scope.reset();
        scope
            .render_to_hasher(&key, b"ab", &mut ours)
            .and_then(|()| scope.render_to_writer(&key, b"", &mut written[..]))
            .expect("it renders");
    });
    theirs.write(b"k:ab");
    assert_eq!((ours.finish(), &written, counted.count_total), (theirs.finish(), b"k:ab", 0));
    assert!(scope.render_to_writer(&key, b"", &mut written[..1]).is_err());
    Ok(())
}

#[derive(Debug, serde::Deserialize, serde::Serialize)]
struct Settings {
    key: TemplateSource,
}

#[test]
fn a_template_field_is_checked_as_it_is_read() -> Outcome {
    let read = |key: &str| {
        [
            toml::from_str::<Settings>(&format!("key = '{key}'"))
                .map_err(|error| error.to_string()),
            serde_norway::from_str(&format!("key: '{key}'")).map_err(|error| error.to_string()),
            serde_json::from_str(&format!("{{\"key\": \"{key}\"}}"))
                .map_err(|error| error.to_string()),
        ]
    };
    for settings in read("${host}x") {
        assert_eq!(serde_json::to_string(&settings?)?, r#"{"key":"${host}x"}"#);
    }
    assert!(
        read("${host")
            .iter()
            .all(|result| result.as_ref().is_err_and(|error| error.contains("bytes 0..6")))
    );
    Ok(())
}

#[test]
fn each_uri_escape_keeps_just_its_own_marks() {
    for (escape, marks) in [
        (Escape::UriComponent, "-._~"),
        (Escape::RewriteCaptures, "!$'()*,-./:=@[]_~"),
        (Escape::UriPath, "!$&'()*+,-./:;=@[]_~"),
    ] {
        for byte in 0..=u8::MAX {
            let is_kept = byte.is_ascii_alphanumeric() || marks.as_bytes().contains(&byte);
            let mut out = Vec::new();
            escape.append(&[byte], &mut out);
            let expected = if is_kept { vec![byte] } else { format!("%{byte:02X}").into_bytes() };
            assert_eq!(out, expected, "{escape:?}");
        }
    }
}
