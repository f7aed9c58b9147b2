//! Rendering with escapes. The template is rendered plainly, and one scan of the whole result
//! shows, as a rule, that no value needs any.

use std::mem;

use super::machine::Found;
use super::{Event, Machine};
use crate::compiler::{Code, Op};
use crate::escape::SCAN_WIDTH;
use crate::span::Span;
use crate::{Error, Escape, Host};

/// What becomes of the rest of a template when a value fails.
pub(super) enum OnFailure<'e> {
    Stop,
    /// The value counts as not found, and the first error is kept here.
    GoOn(&'e mut Option<Error>),
}

impl<H: Host> Machine<'_, H> {
    /// Appends the result to `out`, or nothing if it fails.
    #[inline(never)]
    pub(super) fn render_escaped(
        mut self,
        code: &Code,
        context: &H::Context<'_>,
        escape: Escape,
        mut on_failure: OnFailure<'_>,
        out: &mut Vec<u8>,
    ) -> Result<(), Error> {
        let start = self.state.out.len();
        self.state.notify(Some(context), |_| Event::Rendering { origin: code.origin });
        self.state.op_ends.clear();
        let mut before = start;
        for op in &code.ops {
            match self.run_op(code, op, context) {
                Ok(Found::Yes) => {}
                Ok(Found::No) => self.write_missing(escape),
                Err(error) => {
                    let OnFailure::GoOn(first) = &mut on_failure else { return Err(error) };
                    first.get_or_insert(error);
                    self.state.out.truncate(before);
                    self.write_missing(escape);
                }
            }
            before = self.state.out.len();
            self.state.op_ends.push(before as u32);
        }
        // After a failure some of the own text may be missing, and then the count proves nothing.
        if !matches!(on_failure, OnFailure::GoOn(Some(_)))
            && code.own_escapes.cover(escape, self.padded_tail(start))
        {
            out.extend_from_slice(self.state.out.get(Span::new(start..before)));
            return Ok(());
        }
        self.escape_values(code, start, escape, out)
    }

    /// A dash that does not fit is no reason to lose a line.
    #[inline(always)]
    fn write_missing(&mut self, escape: Escape) {
        let _ = self.state.out.push(escape.missing());
    }

    /// Fills the last vector of a scan with spaces, where there is room.
    #[inline(always)]
    fn padded_tail(&mut self, start: usize) -> &[u8] {
        let missing = start.wrapping_sub(self.state.out.len()) % SCAN_WIDTH;
        let _ = self.state.out.push_padded(&[b' '; SCAN_WIDTH], missing);
        self.state.out.tail(start)
    }

    fn escape_values(
        self,
        code: &Code,
        mut copied: usize,
        escape: Escape,
        out: &mut Vec<u8>,
    ) -> Result<(), Error> {
        let start = out.len();
        for (op, end) in code.ops.iter().zip(self.state.op_ends.iter().map(|&end| end as usize)) {
            let piece = self.state.out.get(Span::new(mem::replace(&mut copied, end)..end));
            match op {
                Op::Var(..) if escape != Escape::RewriteCaptures => escape.append(piece, out),
                Op::Capture(_) => escape.append(piece, out),
                _ => out.extend_from_slice(piece),
            }
            if out.len() - start > self.program.limits.bytes {
                out.truncate(start);
                return Err(self.too_large());
            }
        }
        Ok(())
    }
}
