use std::fmt;
use std::sync::Arc;

use arc_swap::ArcSwap;

/// A config that can be replaced while requests are served. Clones share it, and reading it takes
/// no lock.
///
/// ```
/// let live = ngxvar_request::Live::new(1);
/// let in_flight = live.current();
///
/// assert!(live.reload(|| "two".parse()).is_err());
/// live.reload(|| "2".parse())?;
/// assert_eq!((*in_flight, *live.current()), (1, 2));
/// # Ok::<(), std::num::ParseIntError>(())
/// ```
pub struct Live<T>(Arc<ArcSwap<T>>);

impl<T> Live<T> {
    /// Starts with `value`.
    pub fn new(value: T) -> Self {
        Self(Arc::new(ArcSwap::from_pointee(value)))
    }

    /// The value of this moment. A request keeps it to its end.
    pub fn current(&self) -> Arc<T> {
        self.0.load_full()
    }

    /// Puts in what `load` returns, for the requests that start afterwards.
    ///
    /// # Errors
    /// `load` failed, and the old value stays.
    pub fn reload<E>(&self, load: impl FnOnce() -> Result<T, E>) -> Result<(), E> {
        load().map(|value| self.0.store(Arc::new(value)))
    }
}

impl<T> From<T> for Live<T> {
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

impl<T> Clone for Live<T> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

impl<T: fmt::Debug> fmt::Debug for Live<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Live").field(&self.current()).finish()
    }
}
