//! Diagnostics as the workflow commands that GitHub shows beside a pull request's lines.

use ngxvar::Printable;
use ngxvar_conf::{Diagnostic, Severity};

/// `as_notice` keeps what is only the server's business from looking like a fault.
pub fn annotation(diagnostic: &Diagnostic, as_notice: bool) -> String {
    let level = match diagnostic.severity() {
        Severity::Error => "error",
        Severity::Warning if !as_notice => "warning",
        _ => "notice",
    };
    let place = diagnostic.excerpt().map(|excerpt| {
        let (position, file) = (
            &excerpt.position,
            excerpt.position.file.strip_prefix(".").unwrap_or(&excerpt.position.file),
        );
        let file = Printable::new(file.as_os_str().as_encoded_bytes()).to_string();
        format!(
            "file={},line={},col={},",
            escaped(&file).replace(':', "%3A").replace(',', "%2C"),
            position.line,
            position.column
        )
    });
    let related =
        diagnostic.related().map(|(label, excerpt)| format!("{}: {label}", excerpt.position));
    let lines = std::iter::once(diagnostic.message().to_owned())
        .chain(related)
        .chain(diagnostic.help().map(|help| format!("help: {help}")));
    format!(
        "::{level} {}title={}::{}",
        place.unwrap_or_default(),
        diagnostic.code(),
        escaped(&Vec::from_iter(lines).join("\n"))
    )
}

fn escaped(text: &str) -> String {
    text.replace('%', "%25").replace('\r', "%0D").replace('\n', "%0A")
}
