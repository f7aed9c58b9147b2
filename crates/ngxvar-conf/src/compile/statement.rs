//! `set` and `return`.

use std::str::FromStr;

use ngxvar::{Host, Template, Var};

use super::{Compiler, variable_name};
use crate::{Diagnostic, Directive};

const FOUND: u16 = 302;

#[derive(Clone, Debug)]
pub struct Assignment {
    /// In lower case.
    pub name: String,
    pub target: Var,
    pub value: Template,
}

#[derive(Debug)]
pub struct Return {
    pub code: u16,
    pub text: Option<Template>,
}

/// Decimal digits and nothing else.
pub fn number<T: FromStr>(digits: &[u8]) -> Option<T> {
    str::from_utf8(digits)
        .ok()
        .filter(|text| text.bytes().all(|byte| byte.is_ascii_digit()))?
        .parse()
        .ok()
}

/// Whether `return` and `rewrite` take the text for the target of a redirect.
pub fn is_url(text: &[u8]) -> bool {
    ["http://", "https://", "$scheme"].iter().any(|start| text.starts_with(start.as_bytes()))
}

impl<H: Host> Compiler<H> {
    pub fn set(&mut self, directive: &Directive<'_>) -> Result<Assignment, Diagnostic> {
        let args = directive.expect_args(2..=2)?;
        let name = variable_name(&args[0])?.to_ascii_lowercase();
        let target = self.build(&args[0], |builder| builder.declare_word(&name))?;
        Ok(Assignment { name, target, value: self.template(&args[1])? })
    }

    pub fn return_(&mut self, directive: &Directive<'_>) -> Result<Return, Diagnostic> {
        let args = directive.expect_args(1..=2)?;

        let (code, text) = match number(args[0].bytes()) {
            Some(code @ 0..=999) => (code, args.get(1)),
            _ if is_url(args[0].bytes()) && args.len() == 1 => (FOUND, args.first()),
            _ => {
                return Err(args[0]
                    .error(format_args!("`{}` is neither a code up to 999 nor a URL", args[0])));
            }
        };
        Ok(Return { code, text: text.map(|word| self.template(word)).transpose()? })
    }
}
