//! Where config files come from.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fs;
use std::io::{self, Read};
use std::path::{Component, Path, PathBuf};

/// Reads config files for a [`Parser`](crate::Parser).
pub trait FileSource {
    /// Opens a file.
    ///
    /// # Errors
    /// It cannot be read.
    fn open(&self, path: &Path) -> io::Result<Box<dyn Read + '_>>;

    /// The names in a folder, in any order. An empty path is the current folder.
    ///
    /// # Errors
    /// It is no folder, or cannot be read.
    fn list(&self, folder: &Path) -> io::Result<Vec<OsString>>;
}

/// The real file system.
#[derive(Clone, Copy, Debug, Default)]
pub struct DiskFiles;

impl FileSource for DiskFiles {
    fn open(&self, path: &Path) -> io::Result<Box<dyn Read + '_>> {
        Ok(Box::new(fs::File::open(path)?))
    }

    fn list(&self, folder: &Path) -> io::Result<Vec<OsString>> {
        let folder = if folder.as_os_str().is_empty() { Path::new(".") } else { folder };
        fs::read_dir(folder)?.map(|entry| Ok(entry?.file_name())).collect()
    }
}

/// Files in memory, for tests and reloads. A folder exists if a file lies in it.
///
/// ```
/// use ngxvar_conf::{MemoryFiles, Parser};
///
/// let files = MemoryFiles::new().with("main.conf", "include d/*.conf;").with("d/a.conf", "a 1;");
/// let tree = Parser::new().files(files).parse_file("main.conf")?;
/// assert_eq!(tree.root().count(), 1);
/// # Ok::<(), ngxvar_conf::LoadError>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct MemoryFiles(BTreeMap<PathBuf, Vec<u8>>);

impl MemoryFiles {
    /// No files.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds or replaces a file.
    #[must_use]
    pub fn with(mut self, path: impl AsRef<Path>, content: impl Into<Vec<u8>>) -> Self {
        self.0.insert(resolve_dots(path.as_ref()), content.into());
        self
    }

    /// A file's content.
    pub fn get(&self, path: impl AsRef<Path>) -> Option<&[u8]> {
        self.0.get(&resolve_dots(path.as_ref())).map(Vec::as_slice)
    }
}

impl FileSource for MemoryFiles {
    fn open(&self, path: &Path) -> io::Result<Box<dyn Read + '_>> {
        Ok(Box::new(self.get(path).ok_or(io::ErrorKind::NotFound)?))
    }

    fn list(&self, folder: &Path) -> io::Result<Vec<OsString>> {
        let folder = resolve_dots(folder);
        let inside =
            self.0.range(folder.clone()..).map_while(|(path, _)| path.strip_prefix(&folder).ok());
        let mut names: Vec<_> =
            inside.filter_map(|rest| Some(rest.iter().next()?.to_owned())).collect();
        names.dedup();
        if names.is_empty() { Err(io::ErrorKind::NotFound.into()) } else { Ok(names) }
    }
}

pub(crate) fn resolve_dots(path: &Path) -> PathBuf {
    let mut resolved = PathBuf::new();
    for component in path.components() {
        match component {
            Component::CurDir => {}
            Component::ParentDir if resolved.file_name().is_some() => drop(resolved.pop()),
            other => resolved.push(other),
        }
    }
    resolved
}

/// Config words are bytes, and so are paths on Unix.
pub fn path_of(bytes: &[u8]) -> PathBuf {
    #[cfg(unix)]
    return <std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(bytes).into();
    #[cfg(not(unix))]
    return String::from_utf8_lossy(bytes).into_owned().into();
}
