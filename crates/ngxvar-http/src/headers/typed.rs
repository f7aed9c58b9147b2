//! Header lines to and from the types of the `http` crate.

use std::cell::RefCell;

use bytes::Bytes;
use http::{HeaderMap, HeaderName, HeaderValue};
use smallvec::SmallVec;

use super::{Headers, same_name};

const RECENT_NAMES: usize = 128;
const LONGEST_RECENT_NAME: usize = 64;

thread_local! {
    /// Most names come again and again, and a clone spares the parsing and the allocation.
    static RECENT: RefCell<[Option<HeaderName>; RECENT_NAMES]> =
        const { RefCell::new([const { None }; _]) };
}

impl Headers {
    /// The lines for the `http` crate.
    ///
    /// # Errors
    /// That crate refuses a name, a value, or so many lines.
    pub fn to_header_map(&self) -> Result<HeaderMap, http::Error> {
        // The values share one copy of the text, which lies beside its count if it is short.
        let text = Bytes::from_owner(SmallVec::<[u8; 768]>::from_slice(&self.text));
        let mut map = HeaderMap::try_with_capacity(self.len()).unwrap_or_default();
        for line in &self.lines {
            let name = typed_name(line.split(&self.text).0)?;
            let value = text.slice(line.start + line.name_length..line.end);
            map.try_append(name, HeaderValue::from_maybe_shared(value)?)?;
        }
        Ok(map)
    }
}

#[inline]
fn typed_name(name: &[u8]) -> Result<HeaderName, http::Error> {
    let recall = |recent: &RefCell<[Option<HeaderName>; _]>| match &mut recent.borrow_mut()
        [place_of(name)?]
    {
        Some(known) if same_name(known.as_ref(), name) => Some(known.clone()),
        place => Some(place.insert(HeaderName::from_bytes(name).ok()?).clone()),
    };
    match RECENT.try_with(recall) {
        Ok(Some(known)) => Ok(known),
        _ => Ok(HeaderName::from_bytes(name)?),
    }
}

/// Two names that meet in one place only cost time, so the length and three letters will do.
#[inline]
fn place_of(name: &[u8]) -> Option<usize> {
    let letters = [name.first()?, name.get(name.len() / 2)?, name.last()?];
    let mix = letters.iter().fold(name.len(), |mix, &&byte| mix * 31 + usize::from(byte | 0x20));
    (name.len() <= LONGEST_RECENT_NAME).then_some(mix % RECENT_NAMES)
}

impl From<&HeaderMap> for Headers {
    fn from(map: &HeaderMap) -> Self {
        /// Counting the names too would take longer than now and then growing the text.
        const USUAL_NAME: usize = 20;
        let bytes = map.values().map(|value| USUAL_NAME + value.len()).sum();
        let mut headers = Self::with_room(map.len(), bytes);
        for (name, value) in map {
            headers.append(name, value);
        }
        headers
    }
}
