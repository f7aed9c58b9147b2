//! The directives of the set-misc module that encode, decode and hash.

use ngxvar::{Combine, Escape, Host, encode};

use super::{Assignment, Compiler};
use crate::{Diagnostic, Directive};

/// What such a directive makes of its arguments.
#[derive(Clone, Copy, Debug)]
pub struct Recipe {
    pub name: &'static str,
    operands: Operands,
    pub gives: Gives,
    pub(super) combine: Combine,
}

#[derive(Clone, Copy, Debug)]
enum Operands {
    /// A source, or else the variable itself.
    Source,
    #[cfg_attr(not(feature = "hashes"), allow(dead_code))]
    KeyAndMessage,
    ItselfAndDefault,
}

/// Whether the result can hold a line break or a space that the client chose.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Gives {
    Encoded,
    Decoded,
    ItsInput,
}

use Gives::{Decoded, Encoded, ItsInput};
use Operands::{ItselfAndDefault, Source};

type Made = Result<(), &'static str>;

#[rustfmt::skip]
const RECIPES: &[(&str, Operands, Gives, Combine)] = &[
    ("set_decode_base64", Source, Decoded, decode_base64),
    ("set_decode_hex", Source, Decoded, decode_hex),
    ("set_encode_base64", Source, Encoded, |_, value, out| surely(encode::base64, value, out)),
    ("set_encode_hex", Source, Encoded, |_, value, out| surely(encode::hex, value, out)),
    ("set_escape_uri", Source, Encoded, |_, value, out| surely(escape_uri, value, out)),
    #[cfg(feature = "hashes")]
    ("set_hmac_sha1", Operands::KeyAndMessage, ItsInput, sign::<hmac::Hmac<sha1::Sha1>>),
    #[cfg(feature = "hashes")]
    ("set_hmac_sha256", Operands::KeyAndMessage, ItsInput, sign::<hmac::Hmac<sha2::Sha256>>),
    ("set_if_empty", ItselfAndDefault, ItsInput, if_empty),
    #[cfg(feature = "hashes")]
    ("set_md5", Source, Encoded, |_, value, out| surely(encode::md5, value, out)),
    ("set_quote_json_str", Source, Encoded, |_, value, out| surely(quote_json, value, out)),
    #[cfg(feature = "hashes")]
    ("set_sha1", Source, Encoded, |_, value, out| surely(encode::sha1, value, out)),
    ("set_unescape_uri", Source, Decoded, |_, value, out| surely(unescape_uri, value, out)),
];

impl Recipe {
    /// `None` for a directive of another kind.
    pub fn find(name: &[u8]) -> Option<Self> {
        let &(name, operands, gives, combine) =
            RECIPES.iter().find(|row| row.0.as_bytes() == name)?;
        Some(Self { name, operands, gives, combine })
    }
}

impl<H: Host> Compiler<H> {
    pub(super) fn set_by(
        &mut self,
        recipe: Recipe,
        directive: &Directive<'_>,
    ) -> Result<Assignment, Diagnostic> {
        let args = directive.expect_args(match recipe.operands {
            Operands::Source => 1..=2,
            Operands::KeyAndMessage => 3..=3,
            Operands::ItselfAndDefault => 2..=2,
        })?;
        let (name, target) = self.target(&args[0])?;
        let mut operand = |index: usize| match index {
            0 => self.build(&args[0], |builder| Ok(builder.template_of_variable(&name))),
            _ => self.template(&args[index]),
        };
        let first = match recipe.operands {
            Operands::Source => None,
            Operands::KeyAndMessage => Some(operand(1)?),
            Operands::ItselfAndDefault => Some(operand(0)?),
        };
        let value = operand(args.len() - 1)?;
        Ok(Assignment { name, target, first, value, recipe: Some(recipe) })
    }
}

fn surely(write: fn(&[u8], &mut Vec<u8>), value: &[u8], out: &mut Vec<u8>) -> Made {
    write(value, out);
    Ok(())
}

fn if_empty(own: &[u8], default: &[u8], out: &mut Vec<u8>) -> Made {
    out.extend(if own.is_empty() { default } else { own });
    Ok(())
}

fn decode_base64(_: &[u8], value: &[u8], out: &mut Vec<u8>) -> Made {
    out.extend(encode::lenient_base64(value, &encode::STANDARD).ok_or("the value is not base64")?);
    Ok(())
}

fn decode_hex(_: &[u8], value: &[u8], out: &mut Vec<u8>) -> Made {
    out.extend(encode::from_hex(value).ok_or("the value is not pairs of hex digits")?);
    Ok(())
}

/// The module leaves more as it is than the filter `urlencode` does.
fn escape_uri(value: &[u8], out: &mut Vec<u8>) {
    for byte in value {
        let escape = if b"!$'()*,@`|".contains(byte) { Escape::None } else { Escape::UriComponent };
        escape.append(&[*byte], out);
    }
}

fn unescape_uri(value: &[u8], out: &mut Vec<u8>) {
    out.extend(encode::decode_leniently(
        value,
        encode::Plus::Space,
        |_| encode::Verdict::Decode,
        |_| false,
    ));
}

fn quote_json(value: &[u8], out: &mut Vec<u8>) {
    if value.is_empty() {
        return out.extend(b"null");
    }
    out.push(b'"');
    for byte in value {
        let start = out.len();
        Escape::Json.append(&[*byte], out);
        // The module spells its escapes in lower case.
        if byte.is_ascii_control() {
            out[start..].make_ascii_lowercase();
        }
    }
    out.push(b'"');
}

#[cfg(feature = "hashes")]
fn sign<M: hmac::Mac + hmac::KeyInit>(key: &[u8], message: &[u8], out: &mut Vec<u8>) -> Made {
    let mac = M::new_from_slice(key).map_err(|_| "the key is refused")?;
    out.extend(mac.chain_update(message).finalize().into_bytes());
    Ok(())
}
