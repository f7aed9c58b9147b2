//! The output of `nginx -T`: every file of a config, each after a line that names it.

use std::path::PathBuf;

use crate::MemoryFiles;
use crate::files::path_of;

pub(super) struct Dump {
    pub(super) files: MemoryFiles,
    /// The main file comes first.
    pub(super) paths: Vec<PathBuf>,
}

fn heading(line: &[u8]) -> Option<PathBuf> {
    line.trim_ascii_end().strip_prefix(b"# configuration file ")?.strip_suffix(b":").map(path_of)
}

/// What nginx says about the config, which lands before or after the files.
fn is_message(line: &[u8]) -> bool {
    let is_dated = matches!(line, [b'0'..=b'9', _, _, _, b'/', _, _, b'/', _, _, b' ', ..]);
    is_dated || line.starts_with(b"nginx: ")
}

/// A command that was copied from the terminal together with its output.
fn is_command(line: &[u8]) -> bool {
    line.trim_ascii_end().ends_with(b"nginx -T")
}

impl Dump {
    /// `None` for an ordinary config.
    pub(super) fn parse(text: &[u8]) -> Option<Self> {
        let is_noise =
            |line: &&[u8]| line.trim_ascii().is_empty() || is_message(line) || is_command(line);
        let mut lines = text.split_inclusive(|&byte| byte == b'\n').skip_while(is_noise);
        let mut sections = vec![(heading(lines.next()?)?, Vec::new())];
        for line in lines.filter(|line| !line.starts_with(b"nginx: ")) {
            match heading(line) {
                Some(path) => sections.push((path, Vec::new())),
                None => sections.last_mut()?.1.extend_from_slice(line),
            }
        }
        let mut dump = Self { files: MemoryFiles::new(), paths: Vec::new() };
        for (path, text) in sections {
            // A file may itself start with such a line, if it was once cut from a dump.
            let earlier = dump.files.get(&path).map(|earlier| [earlier, b"\n"].concat());
            dump.paths.extend(earlier.is_none().then(|| path.clone()));
            dump.files = dump.files.with(path, [earlier.unwrap_or_default(), text].concat());
        }
        Some(dump)
    }
}
