use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use http_body::{Body, Frame, SizeHint};
use pin_project_lite::pin_project;

use super::sending::Delivery;
use super::watch::Watch;

pin_project! {
    /// A response body that streams through and is counted. The log line is written at its end, or
    /// when it is dropped.
    pub struct ObservedBody<B> {
        #[pin]
        inner: B,
        watch: Option<Box<Watch>>,
    }
}

impl<B> ObservedBody<B> {
    pub(super) fn new(inner: B, watch: Option<Box<Watch>>) -> Self {
        Self { inner, watch }
    }
}

/// An empty body that logs nothing, for an outer layer that answers by itself.
impl<B: Default> Default for ObservedBody<B> {
    fn default() -> Self {
        Self::new(B::default(), None)
    }
}

impl<B: Body> Body for ObservedBody<B> {
    type Data = B::Data;
    type Error = B::Error;

    fn poll_frame(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<B::Data>, B::Error>>> {
        let mut this = self.project();
        let next = ready!(this.inner.as_mut().poll_frame(context));
        let delivery = Delivery::of(&next, &*this.inner);
        if let Some(Watch { observed, .. }) = this.watch.as_deref_mut() {
            observed.body_bytes_sent = observed.body_bytes_sent.saturating_add(delivery.bytes);
            observed.is_complete |= delivery.is_whole;
        }
        this.watch.take_if(|_| delivery.is_over);
        Poll::Ready(next)
    }

    fn is_end_stream(&self) -> bool {
        self.inner.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.inner.size_hint()
    }
}

impl<B> fmt::Debug for ObservedBody<B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ObservedBody").finish_non_exhaustive()
    }
}
