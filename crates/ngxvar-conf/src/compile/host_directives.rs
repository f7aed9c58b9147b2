//! The directives that a host adds, whose arguments are templates.

use std::ops::{Bound, RangeBounds};

use ngxvar::Host;

use super::Compiler;
use crate::{Diagnostic, Directive, HostDirective};

type Arity = (Bound<usize>, Bound<usize>);

#[derive(Debug, Default)]
pub struct HostDirectives(Vec<(String, Arity)>);

impl HostDirectives {
    pub fn accept(&mut self, name: &str, arguments: impl RangeBounds<usize>) {
        let arity = (arguments.start_bound().cloned(), arguments.end_bound().cloned());
        self.0.push((name.to_owned(), arity));
    }

    pub(crate) fn has(&self, name: &[u8]) -> bool {
        self.0.iter().any(|(known, _)| known.as_bytes() == name)
    }

    /// Gives `None` for a directive that the host did not add.
    pub fn compile<H: Host>(
        &self,
        directive: &Directive<'_>,
        compiler: &mut Compiler<H>,
    ) -> Result<Option<HostDirective>, Diagnostic> {
        let wanted = directive.name().bytes();
        let Some((name, arity)) = self.0.iter().find(|(name, _)| name.as_bytes() == wanted) else {
            return Ok(None);
        };
        let args = directive.expect_args(*arity)?.iter().map(|word| compiler.template(word));
        Ok(Some(HostDirective::new(name, args.collect::<Result<_, _>>()?, directive.origin())))
    }
}
