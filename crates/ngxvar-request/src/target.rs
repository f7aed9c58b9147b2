use std::fmt;

use http::{Uri, Version};
use ngxvar::Printable;

/// A request's target as the client sent it, in borrowed pieces.
///
/// ```
/// use ngxvar_request::Target;
///
/// let target = Target::new("/a%20b?page=2").with_authority("https", "example.com");
/// assert_eq!((target.path(), target.query()), (&b"/a%20b"[..], Some(&b"page=2"[..])));
/// ```
#[derive(Clone, Copy)]
pub struct Target<'a> {
    scheme: &'a [u8],
    authority: Option<&'a [u8]>,
    path: &'a [u8],
    query: Option<&'a [u8]>,
}

impl<'a> Target<'a> {
    /// A path, perhaps with `?` and a query.
    #[inline]
    pub fn new(path_and_query: &'a (impl AsRef<[u8]> + ?Sized)) -> Self {
        let (path, query) = split_query(path_and_query.as_ref());
        Self { scheme: b"", authority: None, path, query }
    }

    /// Adds the start of an absolute target, or HTTP/2's `:scheme` and `:authority`.
    #[must_use]
    #[inline]
    pub fn with_authority(
        self,
        scheme: &'a (impl AsRef<[u8]> + ?Sized),
        authority: &'a (impl AsRef<[u8]> + ?Sized),
    ) -> Self {
        Self { scheme: scheme.as_ref(), authority: Some(authority.as_ref()), ..self }
    }

    /// The path, not decoded.
    #[inline]
    pub fn path(self) -> &'a [u8] {
        self.path
    }

    /// What follows the `?`.
    #[inline]
    pub fn query(self) -> Option<&'a [u8]> {
        self.query
    }

    /// The host and port, if the target names them.
    #[inline]
    pub fn authority(self) -> Option<&'a [u8]> {
        self.authority
    }

    #[cfg(feature = "tower")]
    #[inline]
    pub(crate) fn pieces(self) -> [Option<&'a [u8]>; 4] {
        [Some(self.scheme), self.authority, Some(self.path), self.query]
    }

    #[cfg(feature = "tower")]
    #[inline]
    pub(crate) fn of_pieces([scheme, authority, path, query]: [Option<&'a [u8]>; 4]) -> Self {
        Self {
            scheme: scheme.unwrap_or_default(),
            authority,
            path: path.unwrap_or_default(),
            query,
        }
    }

    /// Spells the target as in a request line, which from HTTP/2 on has no authority.
    #[doc(hidden)]
    #[inline]
    pub fn spell(self, version: Version, mut write: impl FnMut(&[u8])) {
        if let Some(authority) = self.authority.filter(|_| version < Version::HTTP_2) {
            if !self.scheme.is_empty() {
                write(self.scheme);
                write(b"://");
            }
            write(authority);
        }
        self.spell_path_and_query(write);
    }

    #[inline]
    pub(crate) fn spell_path_and_query(self, mut write: impl FnMut(&[u8])) {
        write(self.path);
        if let Some(query) = self.query {
            write(b"?");
            write(query);
        }
    }
}

impl<'a> From<&'a Uri> for Target<'a> {
    #[inline]
    fn from(uri: &'a Uri) -> Self {
        let authority = uri.authority().map(|authority| authority.as_str().as_bytes());
        Self {
            scheme: authority.and_then(|_| uri.scheme_str()).unwrap_or_default().as_bytes(),
            authority,
            path: uri.path().as_bytes(),
            query: uri.query().map(str::as_bytes),
        }
    }
}

impl fmt::Debug for Target<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut text = Vec::new();
        self.spell(Version::HTTP_11, |piece| text.extend_from_slice(piece));
        write!(f, "Target(\"{}\")", Printable::new(&text))
    }
}

/// The path and the query, if there is a `?`.
#[inline]
pub fn split_query(uri: &[u8]) -> (&[u8], Option<&[u8]>) {
    memchr::memchr(b'?', uri).map_or((uri, None), |mark| (&uri[..mark], Some(&uri[mark + 1..])))
}

/// `$server_protocol`.
#[inline]
pub fn protocol(version: Version) -> &'static str {
    match version {
        Version::HTTP_09 => "HTTP/0.9",
        Version::HTTP_10 => "HTTP/1.0",
        Version::HTTP_2 => "HTTP/2.0",
        Version::HTTP_3 => "HTTP/3.0",
        _ => "HTTP/1.1",
    }
}
