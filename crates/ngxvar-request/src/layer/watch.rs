//! One request, from its arrival to its log line.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use http::Response;
use http_body::Body;
use ngxvar::Scope;

use super::Observed;
use super::rules::{Rules, Side};
use super::sending::{has_sent_all, implied_length, unanswered_status};
use crate::RenderHeader;

/// Dropping it writes the lines, so that none can be lost.
pub(super) struct Watch {
    rules: Arc<Rules>,
    pub(super) observed: Observed,
    /// Only where the headers made values that the lines must share, such as a request id.
    scope: Option<Box<Scope<Observed>>>,
    /// Stays set if the app panics or fails.
    pub(super) is_apps_turn: bool,
}

impl Watch {
    #[inline]
    pub(super) fn start<B>(rules: Arc<Rules>, request: &http::Request<B>) -> Box<Self> {
        let observed = Observed::default();
        let mut watch = Box::new(Self { rules, observed, scope: None, is_apps_turn: true });
        let Self { rules, observed, .. } = &mut *watch;
        shielded(|| observed.keep_request(request, rules));
        watch
    }

    #[inline]
    pub(super) fn respond<B: Body>(&mut self, response: &mut Response<B>) {
        let Self { rules, observed, scope, .. } = self;
        observed.status = Some(response.status().as_u16());
        observed.response_length = implied_length(response);
        shielded(|| {
            observed.keep_extensions(response.extensions(), Side::Response, rules);
            observed.keep_response_headers(response.headers(), &rules.reads);
            for rule in &rules.options.headers {
                let scope = scope.get_or_insert_with(|| Box::new(rules.engine.scope()));
                rule.apply(response.headers_mut(), |value| scope.render_header(value, observed))
                    .unwrap_or_else(|error| rules.options.report(&error));
                observed.keep_response_headers(response.headers(), &rules.reads);
                if rules.reads.response.cover(rule.name.as_ref()) {
                    // What was read before this header was set must not hide it.
                    scope.invalidate_computed();
                }
            }
        });
        observed.is_complete = response.body().is_end_stream();
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        let Self { rules, observed, scope, is_apps_turn } = self;
        observed.is_complete |= has_sent_all(observed);
        observed.status.get_or_insert(unanswered_status(*is_apps_turn));
        if !rules.logs.is_empty() {
            match scope {
                Some(scope) => write_logs(rules, scope, observed),
                None => write_logs(rules, &mut rules.engine.scope(), observed),
            }
        }
    }
}

fn write_logs(rules: &Rules, scope: &mut Scope<Observed>, observed: &Observed) {
    for (format, sink) in &rules.logs {
        shielded(|| {
            let (line, error) = format.render(scope, observed);
            sink(line);
            error.iter().for_each(|error| rules.options.report(error));
        });
    }
}

/// A panic in a sink or in a variable of the host's must not cost the app its answer. The panic
/// hook has reported it.
#[inline]
fn shielded(work: impl FnOnce()) {
    let _ = catch_unwind(AssertUnwindSafe(work));
}
