//! The reader of `nginx -T` output.

use ngxvar_conf::{MemoryFiles, ParseLimit, Parser};

use super::write_out;

const PATHS: [&str; 3] = ["/n/nginx.conf", "/n/a.conf", "/n/d/b.conf"];

/// The input is up to three files, with a NUL after each. Their dump gives the tree that they give.
pub fn dump(input: &[u8]) {
    let mut parts = input.splitn(PATHS.len(), |&byte| byte == 0);
    let starts = ["include a.conf; include d/*.conf;", "", ""];
    let texts =
        starts.map(|start| [start.as_bytes(), parts.next().unwrap_or_default(), b"\n"].concat());
    let (mut files, mut dump) = (MemoryFiles::new(), Vec::new());
    for (path, text) in PATHS.iter().zip(texts) {
        dump.extend([b"# configuration file ", path.as_bytes(), b":\n", &text, b"\n"].concat());
        files = files.with(path, text);
    }
    let parser = |files| Parser::new().files(files).with_limit(ParseLimit::IncludedFiles, 100);
    let from_dump = parser(MemoryFiles::new()).parse_text("dump.txt", &dump);
    let away = parser(MemoryFiles::new()).standalone().parse_text("dump.txt", &dump);
    for error in [&from_dump, &away].into_iter().filter_map(|tree| tree.as_ref().err()) {
        assert!(!error.to_string().contains(['\x1b', '\r', '\0']), "{error:?}");
    }
    // A file with one of the dump's own lines cannot be told from it.
    let has = |text: &[u8]| input.windows(text.len()).any(|window| window == text);
    if let Ok(from_files) = parser(files).parse_file(PATHS[0])
        && !has(b"# configuration file ")
        && !has(b"nginx: ")
    {
        let from_dump = from_dump.expect("the dump of sound files is sound");
        assert_eq!(write_out(from_dump.root()), write_out(from_files.root()));
    }
}
