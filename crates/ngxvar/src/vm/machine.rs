//! The interpreter. It makes one pass, left to right, and uses the output buffer as a stack: a
//! variable is computed at the buffer's end, and copied to the arena only if it is to be kept.
//!
//! The loop is bound by taken branches, so `cold_path` marks all but its straightest way: a short
//! literal, or a field that is not cached yet.

use std::hint::cold_path;

use super::buffer::Full;
use super::escaped::OnFailure;
use super::tracking::Input;
use super::{Event, Lifetime, Output, State};
use crate::compiler::{Code, Op, Reuse};
use crate::engine::Program;
use crate::registry::{GetFn, Getter, VarId, Variable};
use crate::span::Span;
use crate::{Error, Escape, Flags, Host, Template};

/// What a getter left at the end of the buffer.
#[derive(Clone, Copy)]
pub(super) struct Computed {
    pub(super) found: bool,
    pub(super) cacheable: bool,
}

impl Computed {
    const FOUND: Self = Self { found: true, cacheable: true };
    pub(super) const NOT_FOUND: Self = Self { found: false, cacheable: true };
}

pub(crate) struct Machine<'a, H: Host> {
    pub(crate) program: &'a Program<H>,
    pub(crate) state: &'a mut State<H>,
}

/// As wide as an error, so that a `Result` of the two comes back in registers.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(usize)]
pub(super) enum Found {
    No,
    Yes,
    /// With nothing to escape in a log or in JSON.
    Plain,
    /// The template's own text.
    Text,
}

impl From<bool> for Found {
    #[inline(always)]
    fn from(found: bool) -> Self {
        if found { Self::Yes } else { Self::No }
    }
}

impl<H: Host> Machine<'_, H> {
    /// What is not inlined takes a machine by value, which keeps both pointers in registers.
    #[inline(always)]
    pub(crate) fn by_value(&mut self) -> Machine<'_, H> {
        Machine { program: self.program, state: self.state }
    }

    #[inline(always)]
    pub(crate) fn write(&mut self, bytes: &[u8]) -> Result<(), Error> {
        self.state.out.push(bytes).map_err(|Full| self.too_large())
    }

    #[inline(never)]
    pub(super) fn render(mut self, code: &Code, context: &H::Context<'_>) -> Result<(), Error> {
        self.state.notify(Some(context), |_| Event::Rendering { origin: code.origin });
        if !code.filters.is_empty() {
            return self.render_filtered(code, context, Escape::None, OnFailure::Stop);
        }
        for op in &code.ops {
            self.run_op(code, op, context)?;
        }
        Ok(())
    }

    /// Renders a template from outside. A constant skips the loop.
    #[inline(always)]
    pub(super) fn render_whole(
        &mut self,
        template: &Template,
        context: &H::Context<'_>,
    ) -> Result<(), Error> {
        self.program.check(template.code().engine)?;
        match template.as_constant() {
            Some(text) => self.write(text),
            None => self.by_value().render(template.code(), context),
        }
    }

    /// Renders on behalf of a computed variable, which counts as work.
    #[inline(always)]
    pub(crate) fn render_nested(
        &mut self,
        code: &Code,
        context: &H::Context<'_>,
    ) -> Result<(), Error> {
        let start = self.state.out.len();
        match *code.ops {
            [Op::Var(id, reuse)] if !self.state.is_observed() => {
                self.append(id, reuse, context).map(drop)
            }
            _ => self.by_value().render(code, context),
        }?;
        self.spend(code.ops.len(), start)
    }

    #[inline(always)]
    pub(super) fn run_op(
        &mut self,
        code: &Code,
        op: &Op,
        context: &H::Context<'_>,
    ) -> Result<Found, Error> {
        // Tests in this order are cheaper than a jump table.
        if let Op::Var(id, reuse) = *op {
            return self.append(id, reuse, context);
        }
        if let Op::CopyShort(length, text) = op {
            let pushed = self.state.out.push_padded(text, usize::from(*length));
            return pushed.map(|()| Found::Text).map_err(|Full| self.too_large());
        }
        cold_path();
        self.by_value().copy(code, op)
    }

    #[inline(never)]
    fn copy(mut self, code: &Code, op: &Op) -> Result<Found, Error> {
        match *op {
            Op::Copy(span) => self.write(span.of(&code.text)).map(|()| Found::Text),
            Op::Capture(number) if self.state.is_recording() => {
                self.record(Input::Capture(number), |mut machine| machine.append_capture(number))
            }
            Op::Capture(number) => self.append_capture(number),
            Op::CopyShort(..) | Op::Var(..) | Op::Filter(_) => Ok(Found::No),
        }
    }

    #[inline]
    pub(super) fn append_capture(&mut self, number: u8) -> Result<Found, Error> {
        let span = self.state.captures.get(number).unwrap_or_default();
        self.write_kept(span).map(|()| Found::Yes)
    }

    #[inline(always)]
    fn write_kept(&mut self, span: Span) -> Result<(), Error> {
        let State { out, arena, .. } = self.state;
        out.push(arena.get(span)).map_err(|Full| self.too_large())
    }

    /// Appends a variable's value.
    #[inline(always)]
    pub(super) fn append(
        &mut self,
        id: VarId,
        reuse: Reuse,
        context: &H::Context<'_>,
    ) -> Result<Found, Error> {
        let variable = self.program.variable(id);
        let Getter::Field(peek, ask) = &variable.getter else {
            return self.by_value().append_in_general(id, reuse, context);
        };
        if reuse != Reuse::Only || self.state.is_watched() || self.state.slots.holds(variable.slot)
        {
            cold_path();
            return self.by_value().append_in_general(id, reuse, context);
        }
        // The first read of a field needs neither an `Output` nor a guard against cycles.
        let State { out, arena, slots, desk, .. } = self.state;
        let Some(value) = peek(context, desk) else {
            if ask.is_some() && desk.asks {
                return self.by_value().compute_and_keep(id, variable, reuse, context);
            }
            return self.keep(variable, 0, false, variable.lifetime);
        };
        if out.push(value).is_err() {
            return Err(self.too_large());
        }
        if let Some(lifetime) = variable.lifetime {
            let Ok(span) = arena.store(value) else { return Err(self.too_large()) };
            slots.fill(variable.slot, Some(span), lifetime);
        }
        Ok(if variable.flags.contains(Flags::PLAIN) { Found::Plain } else { Found::Yes })
    }

    #[inline(never)]
    fn append_in_general(
        mut self,
        id: VarId,
        reuse: Reuse,
        context: &H::Context<'_>,
    ) -> Result<Found, Error> {
        if self.state.is_recording() {
            return self.record(Input::Variable(id), |it| it.append_in_general(id, reuse, context));
        }
        let variable = self.program.variable(id);
        match self.state.slots.get(variable.slot, reuse) {
            Some(value) => self.append_kept(id, value, context),
            None => self.compute_and_keep(id, variable, reuse, context),
        }
    }

    #[inline(always)]
    pub(super) fn append_kept(
        &mut self,
        id: VarId,
        value: Option<Span>,
        context: &H::Context<'_>,
    ) -> Result<Found, Error> {
        let program = self.program;
        self.state.notify(Some(context), |bytes| Event::CacheHit {
            name: &program.variable(id).name,
            value: value.map(|span| bytes.arena.get(span)),
        });
        value.map_or(Ok(Found::No), |span| self.write_kept(span).map(|()| Found::Yes))
    }

    #[inline(always)]
    fn call(
        &mut self,
        get: &GetFn<H>,
        id: Option<VarId>,
        variable: &Variable<H>,
        context: &H::Context<'_>,
    ) -> Result<Computed, Error> {
        let mut output = Output::new(self.by_value(), id);
        let result = get(context, &mut output);
        output.finish(result, variable)
    }

    /// Keeps what the buffer holds from `start` on, if anything will want it again.
    #[inline(always)]
    fn keep(
        &mut self,
        variable: &Variable<H>,
        start: usize,
        found: bool,
        lifetime: Option<Lifetime>,
    ) -> Result<Found, Error> {
        let State { out, arena, .. } = self.state;
        match lifetime {
            Some(lifetime) if found => {
                let span = arena.store(out.tail(start)).map_err(|Full| self.too_large())?;
                self.state.slots.fill(variable.slot, Some(span), lifetime);
            }
            Some(lifetime) => self.state.slots.fill(variable.slot, None, lifetime),
            None => {}
        }
        Ok(found.into())
    }

    #[inline(never)]
    fn compute_and_keep(
        mut self,
        id: VarId,
        variable: &Variable<H>,
        reuse: Reuse,
        context: &H::Context<'_>,
    ) -> Result<Found, Error> {
        let start = self.state.out.len();
        let for_later_mentions = (reuse != Reuse::Only).then_some(Lifetime::Template);
        if variable.is_tracked {
            cold_path();
            let found = self.by_value().append_tracked(id, variable, context)?;
            return self.keep(variable, start, found != Found::No, for_later_mentions);
        }
        let Computed { found, cacheable } = self.compute(Some(id), variable, context)?;
        let lifetime = variable.lifetime.filter(|_| cacheable).or(for_later_mentions);
        self.keep(variable, start, found, lifetime)
    }

    /// A variable's value in the arena. The buffer ends as it began.
    pub(super) fn load(
        &mut self,
        id: VarId,
        context: &H::Context<'_>,
    ) -> Result<Option<Span>, Error> {
        let (start, variable) = (self.state.out.len(), self.program.variable(id));
        let result = self.append(id, Reuse::First, context);
        self.state.out.truncate(start);
        result.map(|_| self.state.slots.get(variable.slot, Reuse::Again).flatten())
    }

    /// Runs a variable's getter, which appends the value. A family's member may have no id.
    #[inline(always)]
    pub(super) fn compute(
        &mut self,
        id: Option<VarId>,
        variable: &Variable<H>,
        context: &H::Context<'_>,
    ) -> Result<Computed, Error> {
        let start = self.state.out.len();
        self.state.notify(Some(context), |_| Event::Computing { name: &variable.name });
        let result = self.run_getter(id, variable, context);
        let mut computed = result.inspect_err(|_| {
            self.state.notify(Some(context), |_| Event::Failed { name: &variable.name })
        })?;
        computed.cacheable &= variable.lifetime.is_some();
        self.state.notify(Some(context), |bytes| Event::Computed {
            name: &variable.name,
            value: computed.found.then(|| bytes.out.tail(start)),
            cached: computed.cacheable,
        });
        Ok(computed)
    }

    #[inline(always)]
    fn run_getter(
        &mut self,
        id: Option<VarId>,
        variable: &Variable<H>,
        context: &H::Context<'_>,
    ) -> Result<Computed, Error> {
        match &variable.getter {
            Getter::Map(map) => self.reading_for(id, |machine| map.append(machine, context))?,
            Getter::Geo(geo) => self.reading_for(id, |machine| geo.append(machine, context))?,
            Getter::SplitClients(split) => {
                self.reading_for(id, |machine| split.append(machine, context))?
            }
            Getter::Handler(get) => return self.call(get, id, variable, context),
            Getter::Field(peek, ask) => match (peek(context, &mut self.state.desk), ask) {
                (Some(value), _) => self.state.out.push(value).map_err(|Full| self.too_large())?,
                (None, Some(ask)) => {
                    let asks = self.state.desk.asks;
                    return if asks {
                        self.call(ask, id, variable, context)
                    } else {
                        Ok(Computed::NOT_FOUND)
                    };
                }
                (None, None) => return Ok(Computed::NOT_FOUND),
            },
            Getter::Empty => {}
            Getter::NotFound | Getter::Undefined => return Ok(Computed::NOT_FOUND),
        }
        Ok(Computed::FOUND)
    }
}
