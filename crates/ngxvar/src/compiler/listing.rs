//! Code in readable form.

use super::{Operand, Part, Step, Test};
use crate::engine::Program;
use crate::{Engine, Error, Host, Printable, Reference, Script, Template, Var};

impl Template {
    /// The ops, one on each line. The wording is for people and may change.
    pub fn listing(&self) -> String {
        self.op_names().enumerate().map(|(index, op)| format!("{index} {op}\n")).collect()
    }

    fn op_names(&self) -> impl Iterator<Item = String> {
        self.parts().flat_map(|part| {
            let (first, filters) = match part {
                Part::Text(text) => (format!("copy {}", quoted(text)), &[][..]),
                Part::Read(Reference::Variable(name), filters) => {
                    (format!("var ${}", Printable::new(name)), filters)
                }
                Part::Read(Reference::Capture(number), filters) => {
                    (format!("capture ${number}"), filters)
                }
            };
            std::iter::once(first)
                .chain(filters.iter().map(|it| format!("filter {}", Printable::new(&**it))))
        })
    }
}

impl<H: Host> Script<H> {
    /// The steps, one on each line. The wording is for people and may change.
    ///
    /// # Errors
    /// The script was not made for `engine`.
    pub fn listing(&self, engine: &Engine<H>) -> Result<String, Error> {
        let line =
            |(index, step)| Ok(format!("{index} {}\n", describe(step, index, &engine.program)?));
        self.steps.iter().enumerate().map(line).collect()
    }
}

fn describe<H: Host>(step: &Step<H>, index: usize, program: &Program<H>) -> Result<String, Error> {
    let variable = |var: &Var| program.id_of(*var).map(|id| program.variable(id));
    let name = |var| variable(var).map(|variable| Printable::new(&*variable.name));
    Ok(match step {
        Step::Push(Operand::Value(text)) => format!("value {}", quoted(text.source())),
        Step::Push(Operand::ComplexValue(template)) => {
            template.op_names().fold("complex-value".to_owned(), |text, op| text + "\n    " + &op)
        }
        Step::Push(Operand::Var(var)) => format!("var ${}", name(var)?),
        Step::Set(var) if variable(var)?.setter.is_some() => {
            format!("set-through-handler ${}", name(var)?)
        }
        Step::Set(var) => format!("set-var ${}", name(var)?),
        Step::Combine(label, _) => format!("apply {label}"),
        Step::Test(Test::Truth) => "truth".to_owned(),
        Step::Test(Test::Compare) => "compare".to_owned(),
        Step::Test(Test::Regex(regex)) => format!("regex {}", quoted(regex.pattern())),
        Step::Test(Test::Host(label, _)) => format!("test {label}"),
        Step::Jump { wanted, skip } => format!("jump-if-{} {}", !wanted, index + 1 + skip),
        Step::Break => "break".to_owned(),
        Step::Return(code, None) => format!("return {code}"),
        Step::Return(code, Some(text)) => format!("return {code} {}", quoted(text.source())),
        Step::Action(label, _) => format!("action {label}"),
    })
}

fn quoted(bytes: &[u8]) -> String {
    format!("\"{}\"", Printable::new(bytes))
}
