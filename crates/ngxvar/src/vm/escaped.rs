//! Rendering with escapes. Each value is written plainly and then looked at, because few need any.

use super::machine::Found;
use super::{Event, Machine};
use crate::compiler::{Code, Op};
use crate::{Error, Escape, Host};

/// What becomes of the rest of a template when a value fails.
pub(super) enum OnFailure<'e> {
    Stop,
    /// The value counts as not found, and the first error is kept here.
    GoOn(&'e mut Option<Error>),
}

impl<H: Host> Machine<'_, H> {
    #[inline(never)]
    pub(super) fn render_escaped(
        mut self,
        code: &Code,
        context: &H::Context<'_>,
        escape: Escape,
        mut on_failure: OnFailure<'_>,
    ) -> Result<(), Error> {
        self.program.check(code.engine)?;
        self.state.notify(Some(context), |_| Event::Rendering { origin: code.origin });
        if !code.filters.is_empty() {
            return self.render_filtered(code, context, escape, on_failure);
        }
        for op in &code.ops {
            if let Op::CopyShort(length, text) = op
                && self.state.out.push_padded(text, usize::from(*length)).is_ok()
            {
                continue;
            }
            let start = self.state.out.len();
            match self.run_op(code, op, context) {
                Ok(found) => self.escape_value(op, start, found, escape)?,
                Err(error) => {
                    let OnFailure::GoOn(first) = &mut on_failure else { return Err(error) };
                    first.get_or_insert(error);
                    self.state.out.truncate(start);
                    self.write_missing(escape);
                }
            }
        }
        Ok(())
    }

    /// Escapes what `op` has left in the buffer from `start` on.
    #[inline(always)]
    pub(super) fn escape_value(
        &mut self,
        op: &Op,
        start: usize,
        found: Found,
        escape: Escape,
    ) -> Result<(), Error> {
        match found {
            Found::Text => {}
            Found::Plain if matches!(escape, Escape::Log | Escape::Json) => {}
            Found::Yes | Found::Plain => {
                if escape.changes(self.state.out.tail(start))
                    && (escape != Escape::RewriteCaptures || matches!(op, Op::Capture(_)))
                {
                    self.by_value().escape_tail(start, escape)?;
                }
            }
            Found::No => self.write_missing(escape),
        }
        Ok(())
    }

    /// A dash that does not fit is no reason to lose a line.
    #[inline]
    fn write_missing(&mut self, escape: Escape) {
        if escape == Escape::Log {
            let _ = self.state.out.push_padded(b"-", 1);
        }
    }

    #[cold]
    fn escape_tail(mut self, start: usize, escape: Escape) -> Result<(), Error> {
        self.replace_tail(start, |value, workspace| escape.append(value, &mut workspace.out))
    }
}
