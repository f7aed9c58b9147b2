//! What `explain` and `check` say about surprises that users of nginx have reported.

use std::error::Error;
use std::fs;
use std::process::Command;

const COLUMNS: usize = 100;

#[test]
fn each_surprise_has_its_cause_named() -> Result<(), Box<dyn Error>> {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/conformance/surprises.toml");
    let (file, folder) = (fs::read_to_string(path)?.parse::<toml::Table>()?, tempfile::tempdir()?);
    let text = |value: &toml::Value| value.as_str().unwrap_or_default().to_owned();
    for case in file["case"].as_array().ok_or("no cases")? {
        fs::write(folder.path().join("site.conf"), text(&case["config"]))?;
        let request = &case["request"][0];
        let mut explain =
            vec!["explain".to_owned(), "site.conf".to_owned(), text(&request["target"])];
        let headers = request.get("headers").and_then(|it| it.as_array()).into_iter().flatten();
        explain.extend(headers.map(|line| format!("-H{}", text(line))));
        explain.extend(
            request
                .get("upstream_reply")
                .map(|reply| format!("--upstream-status={}", reply["status"])),
        );

        let mut shown = String::new();
        for arguments in [explain, vec!["check".to_owned(), "site.conf".to_owned()]] {
            let mut command = Command::new(env!("CARGO_BIN_EXE_ngxvar"));
            let done = command
                .args(&arguments)
                .current_dir(&folder)
                .env_remove("CLICOLOR_FORCE")
                .output()?;
            shown += &format!(
                "$ {}\n{}",
                arguments.join(" "),
                String::from_utf8([done.stderr, done.stdout].concat())?
            );
        }
        let shown =
            shown.replace(folder.path().canonicalize()?.to_str().ok_or("no text")?, "FOLDER");
        assert!(shown.lines().all(|line| line.chars().count() <= COLUMNS), "{shown}");
        insta::assert_snapshot!(
            text(&case["name"]).replace(|it: char| !it.is_alphanumeric(), "_"),
            shown
        );
    }
    Ok(())
}
